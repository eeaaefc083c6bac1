"""Where to begin again after a run has converged."""

from __future__ import annotations

import math

from scipy.spatial.distance import cdist

from dfo_core.arrays import Array
from dfo_core.protocol import Context

CANDIDATES = 5  # more would push every restart into a corner of the box


def restart_point(context: Context, restarts: int) -> Array:
    """In a snug box, the least explored of a few random points. Elsewhere, the best point or one near it."""
    region, rng, best = context.region, context.rng, context.best.x
    lower, upper = region.window(best, 0.0)
    if (lower < upper).all():
        candidates = rng.uniform(lower, upper, (CANDIDATES, context.n))
        seen = [point.x for point in context.archive.points[:: 1 + len(context.archive) // 200]] or [best]
        return region.project(candidates[cdist(candidates, seen).min(axis=1).argmax()])
    if restarts == 1:
        return best
    return region.project(rng.uniform(*region.window(best, math.sqrt(restarts - 1))))
