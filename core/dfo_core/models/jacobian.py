"""The Jacobian at a point, from whatever evaluations lie around it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from dfo_core.evaluations.archive import Archive, Point
from dfo_core.models.local import fitted_slopes, nearest_rows
from dfo_core.models.terms import PRODUCTS_UP_TO
from dfo_core.tools.arrays import SMALLEST, TINY, Array, Mask, row_lengths

NEAREST = 1e-6  # in first steps: differences over shorter distances are mostly rounding
MOST_POINTS = 150  # in one fit, whose cost grows with their cube
AGREEMENT = 0.1  # of a column: its largest error. Without noise, the fit is several times better than its halves
MOST_REGRESSED = 2000  # points under noise: more would take seconds
POINTS_PER_TERM = 2  # of a regression: with fewer, its misfits say too little of the noise
FEWER = 0.85  # the points of one regression, over those of the last

Slopes = tuple[Array, Array]  # a row for each residual, and the share by which each column may be wrong


def jacobian_at(centre: Point, archive: Archive, categorical: Mask, *, is_noisy: bool) -> tuple[Array, float]:
    """In the archive's coordinates, from the points with the centre's categories.

    A column is NaN unless it passes a check. Also returns the largest share by which another may be wrong.
    """
    n = int((~categorical).sum())
    count = max(4 * n, min(2 * (n + 1) * (n + 2), MOST_POINTS))
    moves = archive.xs - centre.x
    is_alike = (np.abs(moves[:, categorical]) < NEAREST).all(axis=1)
    rows = nearest_rows(moves, MOST_REGRESSED if is_noisy else count, NEAREST, np.isfinite(archive.values) & is_alike)
    offsets = moves[rows][:, ~categorical]
    changes = archive.outputs(rows).reshape(-1, centre.outputs.size) - centre.outputs
    fits = (list(_regressions(offsets, changes)) if is_noisy else []) or [_by_halves(offsets[:count], changes[:count])]
    slopes, gaps = min(fits, key=lambda fit: np.fmin(fit[1], 1.0).sum())
    is_settled = gaps <= AGREEMENT
    jacobian = np.full((centre.outputs.size, centre.x.size), np.nan)
    jacobian[:, ~categorical] = np.where(is_settled, slopes, np.nan)
    return jacobian, float(gaps[is_settled].max(initial=0.0))


def _by_halves(offsets: Array, changes: Array) -> Slopes:
    """A column's error is how far two halves of the points differ on it."""
    whole, one, other = (fitted_slopes(offsets[part], changes[part]) for part in np.s_[:, ::2, 1::2])
    return whole, _shares(row_lengths((one - other).T), whole)


def _regressions(offsets: Array, changes: Array) -> Iterator[Slopes]:
    """Of a quadratic, through ever fewer of the points: those that stand out most from the others go first.

    A column's error is the jackknife's, together with how far cubes move it beyond what the noise explains.
    """
    n = offsets.shape[1]
    if not 0 < n <= PRODUCTS_UP_TO:
        return
    first, second = np.triu_indices(n)
    while (count := len(offsets)) >= POINTS_PER_TERM * (1 + 2 * n + first.size):
        _, widths, axes = np.linalg.svd(offsets, full_matrices=False)
        if widths[-1] <= NEAREST * widths[0]:
            return
        whitening = axes.T / widths * math.sqrt(count)
        z = offsets @ whitening
        terms = np.column_stack([z, np.ones(count), z[:, first] * z[:, second]])
        weights = np.linalg.pinv(terms)
        misfits = row_lengths(changes - terms @ (weights @ changes))
        left_out = misfits / np.maximum(1 - np.einsum("ij,ji->i", terms, weights), TINY)
        own = whitening @ weights[:n]
        by_cubes = own - whitening @ np.linalg.pinv(np.hstack([terms, z**3]))[:n]
        bias = np.maximum(row_lengths(by_cubes @ changes) ** 2 - by_cubes**2 @ misfits**2, 0)
        slopes = (own @ changes).T
        yield slopes, _shares(np.sqrt(own**2 @ left_out**2 + bias), slopes)
        kept = row_lengths(z).argsort()[: int(count * FEWER)]
        offsets, changes = offsets[kept], changes[kept]


def _shares(errors: Array, slopes: Array) -> Array:
    return errors / (row_lengths(slopes.T) + SMALLEST)
