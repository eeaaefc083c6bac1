"""Where to begin again after a run has converged, and when to give a new run up."""

from __future__ import annotations

import math

from scipy.spatial.distance import cdist

from dfo_core.methods.protocol import Context, Method, Steps
from dfo_core.methods.subrun import Subrun
from dfo_core.tools.arrays import Array

SETTLED = 1e-2  # in first steps: a run with shorter steps has chosen its basin
HOP = 0.4  # in first steps, as a standard deviation
CANDIDATES = 5  # more would push every restart into a corner of the box
MOST_COMPARED = 200  # of the earlier points, spread over the run


def restart(method: Method, context: Context, origin: Array, restarts: int) -> Steps[Subrun]:
    """A run that does not see the earlier points."""
    run = Subrun(method, context, warm=False, origin=origin, restarts=restarts)
    yield from run.advance(lambda: _is_outclassed(run, context))
    return run


def restart_point(context: Context, restarts: int) -> Array:
    """A hop and a far point in turn. In a box the far one is first; without a box, each is further out."""
    is_far = bool(restarts % 2) == context.region.is_ranged.all()
    return far_point(context, math.sqrt(restarts - 1)) if is_far else hop(context)


def hop(context: Context) -> Array:
    """Near the best point, since good basins tend to lie together."""
    return context.region.project(context.best.x + HOP * context.rng.standard_normal(context.n))


def far_point(context: Context, reach: float) -> Array:
    """The least explored of a few random points in the box; or without one, a point within reach of the best."""
    region = context.region
    best = context.best.x
    if not region.is_ranged.all():
        return region.project(context.rng.uniform(*region.window(best, reach)))
    candidates = context.rng.uniform(*region.extent, (CANDIDATES, context.n))
    seen = [point.x for point in context.archive.points[:: 1 + len(context.archive) // MOST_COMPARED]] or [best]
    return region.project(candidates[cdist(candidates, seen).min(axis=1).argmax()])


def _is_outclassed(run: Subrun, context: Context) -> bool:
    """Whether a restart has settled in a basin that is no better than the best, and is not worth polishing."""
    own = run.context.best
    has_settled = run.step < SETTLED or run.plateau.ties_apart > context.n + 1
    return has_settled and not own.violation and own.value > context.best.value
