"""The Jacobian at a point, from whatever evaluations lie around it."""

from __future__ import annotations

from itertools import product

import numpy as np

from dfo_core.evaluations.archive import Archive, Point
from dfo_core.models.taylor import TaylorFit, TaylorSample
from dfo_core.tools.arrays import Array, row_lengths

NEAREST = 1e-6  # in first steps: differences over shorter distances are mostly rounding
ORDER_RATIOS = 1e-3, 0.1, 10.0
NOISES = 1e-24, 1e-16, 1e-12, 1e-8, 1e-6, 1e-4, 1e-2, 1.0, 1e2  # variances, over that of the Hessian's entries
PROBES = 8  # random sums of the residuals, which choose among those as well as all of them would


def jacobian_at(centre: Point, archive: Archive) -> Array:
    """In the archive's coordinates, under the likeliest noise. It is NaN if the points do not span the space."""
    n = centre.x.size
    distances = np.where(np.isfinite(archive.values), row_lengths(archive.xs - centre.x), 0.0)
    usable = np.flatnonzero(distances >= NEAREST)
    rows = usable[np.argsort(distances[usable])[: max(4 * n, min(2 * (n + 1) * (n + 2), 150))]]
    if not n or rows.size < n or np.linalg.matrix_rank(archive.xs[rows] - centre.x) < n:
        return np.full((centre.outputs.size, n), np.nan)
    radius = float(np.median(distances[rows]))
    sample = TaylorSample(np.vstack([np.zeros(n), archive.xs[rows] - centre.x]) / radius, np.eye(n))
    outputs = np.vstack([centre.outputs, archive.outputs(rows)]) - centre.outputs
    probes = outputs @ np.random.default_rng(0).standard_normal((centre.outputs.size, PROBES))
    choices = [(ratio, np.full(len(outputs), noise)) for ratio, noise in product(ORDER_RATIOS, NOISES)]
    if rows.size > n + 2:
        choices.sort(
            key=lambda choice: np.nan_to_num(
                TaylorFit(sample, probes, choice[0], choice[1], PROBES).deviance(), nan=np.inf
            )
        )
    return TaylorFit(sample, outputs, *choices[0]).vector(slice(None), centre.outputs).gradients / radius
