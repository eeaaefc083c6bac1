"""The Jacobian at a point, from whatever evaluations lie around it."""

from __future__ import annotations

import numpy as np

from dfo_core.evaluations.archive import Archive, Point
from dfo_core.models.local import fitted_slopes, nearest_rows
from dfo_core.tools.arrays import SMALLEST, Array, Mask, row_lengths

NEAREST = 1e-6  # in first steps: differences over shorter distances are mostly rounding
MOST_POINTS = 150  # in one fit, whose cost grows with their cube
AGREEMENT = 0.1  # of a column, between the halves. The fit to all of the points is several times better


def jacobian_at(centre: Point, archive: Archive, categorical: Mask) -> tuple[Array, float]:
    """In the archive's coordinates, from the points with the centre's categories.

    A column is NaN unless two halves of the points agree on it. Also returns the largest share by which they
    differ on another.
    """
    n = int((~categorical).sum())
    count = max(4 * n, min(2 * (n + 1) * (n + 2), MOST_POINTS))
    moves = archive.xs - centre.x
    is_alike = (np.abs(moves[:, categorical]) < NEAREST).all(axis=1)
    rows = nearest_rows(moves, count, NEAREST, np.isfinite(archive.values) & is_alike)
    offsets = moves[rows][:, ~categorical]
    changes = archive.outputs(rows).reshape(-1, centre.outputs.size) - centre.outputs
    whole, one, other = (fitted_slopes(offsets[part], changes[part]) for part in np.s_[:, ::2, 1::2])
    gaps = row_lengths((one - other).T) / (row_lengths(whole.T) + SMALLEST)
    is_settled = gaps <= AGREEMENT
    jacobian = np.full((centre.outputs.size, centre.x.size), np.nan)
    jacobian[:, ~categorical] = np.where(is_settled, whole, np.nan)
    return jacobian, float(gaps[is_settled].max(initial=0.0))
