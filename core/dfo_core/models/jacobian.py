"""The Jacobian at a point, from whatever evaluations lie around it."""

from __future__ import annotations

from itertools import product

import numpy as np

from dfo_core.evaluations.archive import Archive, Point
from dfo_core.models.taylor import TaylorFit, TaylorSample
from dfo_core.tools.arrays import Array, Indices, row_lengths

NEAREST = 1e-6  # in first steps: differences over shorter distances are mostly rounding
ORDER_RATIOS = 1e-3, 0.1, 10.0  # from nearly a quadratic to far from one
NOISES = 1e-24, 1e-16, 1e-12, 1e-8, 1e-6, 1e-4, 1e-2, 1.0, 1e2  # variances, over that of the Hessian's entries
MOST_POINTS = 150  # in one fit, whose cost grows with their cube
AGREEMENT = 0.1  # of a column, between the halves. The fit to all of the points is several times better
PROBES = 8  # random sums of the residuals, which choose among those as well as all of them would


def jacobian_at(centre: Point, archive: Archive) -> Array:
    """In the archive's coordinates. A column is NaN unless two halves of the points agree on it."""
    n = centre.x.size
    distances = np.where(np.isfinite(archive.values), row_lengths(archive.xs - centre.x), 0.0)
    usable = np.flatnonzero(distances >= NEAREST)
    rows = usable[np.argsort(distances[usable])[: max(4 * n, min(2 * (n + 1) * (n + 2), MOST_POINTS))]]
    whole, one, other = (_fitted(centre, archive, some) for some in (rows, rows[::2], rows[1::2]))
    is_settled = row_lengths((one - other).T) <= AGREEMENT * row_lengths(whole.T)
    return np.where(is_settled, whole, np.nan)


def _fitted(centre: Point, archive: Archive, rows: Indices) -> Array:
    """Under the likeliest noise. It is NaN if the points do not span the space."""
    n = centre.x.size
    offsets = archive.xs[rows] - centre.x
    if not n or rows.size < n or np.linalg.matrix_rank(offsets) < n:
        return np.full((centre.outputs.size, n), np.nan)
    radius = float(np.median(row_lengths(offsets)))
    sample = TaylorSample(np.vstack([np.zeros(n), offsets]) / radius, np.eye(n))
    outputs = np.vstack([centre.outputs, archive.outputs(rows)]) - centre.outputs
    probes = outputs @ np.random.default_rng(0).standard_normal((centre.outputs.size, PROBES))
    choices = [(ratio, np.full(len(outputs), noise)) for ratio, noise in product(ORDER_RATIOS, NOISES)]

    def deviance(choice: tuple[float, Array]) -> float:
        return float(np.nan_to_num(TaylorFit(sample, probes, *choice, PROBES).deviance(), nan=np.inf))

    likeliest = min(choices, key=deviance) if rows.size > n + 2 else choices[0]
    return TaylorFit(sample, outputs, *likeliest).vector(slice(None), centre.outputs).gradients / radius
