"""Sequential response surfaces (Box and Wilson, 1951)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from dfo_core.evaluations.archive import Point
from dfo_core.methods.draws import beside, draw_again, may_test
from dfo_core.methods.protocol import Context, Steps, Turn, evaluate_all
from dfo_core.methods.subrun import Subrun
from dfo_core.methods.surface.centres import Centres
from dfo_core.methods.surface.design import Design
from dfo_core.methods.surface.surface import Surface
from dfo_core.methods.trust_region.descent import MOST_VARIABLES
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.methods.wrappers.mixed import Mixed

FEWEST_PAIRS = 3
FEWEST_BATCHES = 8  # of the evaluations to plan for: a small budget gets batches of fewer than n + 1 pairs
MOST_BATCHES = 30  # and a large one gets larger batches, not more, since each is one more fit
CENTRE_SHARE = 0.2  # draws at the centre, for each pair
EXACT_PATIENCE = 2  # batches without a better point, after which the trust region finishes on an exact objective
ABOVE_TOLERANCE = 1e3  # times tol: the least step with which the trust region finishes


@dataclass(frozen=True)
class ResponseSurface:
    """Samples widely enough for the function to show through the noise, and fits one quadratic to all points nearby.

    The answer is the centre of the samples, which no lucky draw can move. If values turn out to repeat exactly, the
    trust region finishes.
    """

    takes_constraints: ClassVar[bool] = True
    takes_discrete: ClassVar[bool] = True
    max_variables: ClassVar[int] = MOST_VARIABLES

    def run(self, context: Context) -> Steps[Turn]:
        yield from context.start()
        start = _start_of(context)
        design = Design(context, start.x)
        surface = Surface(context, design)
        centres = Centres(context, design)
        planned = context.remaining
        idle = 0
        while context.continues(max(design.width, float(context.region.categorical.any()))):
            best = context.best
            pairs = _pairs(context, max(planned, context.status.evaluations))
            draws = math.ceil(CENTRE_SHARE * pairs) if context.repeats.is_noisy else 1
            at_centre = [beside(context, design.centre, i) if i else design.centre for i in range(draws)]
            count = max(2 * pairs + draws, context.status.workers)
            around = design.draw(count, context.rng)
            points = yield from evaluate_all([*at_centre, *around[: count - draws]], around[count - draws :])
            if may_test(context, tests=1):
                yield from draw_again(context, points[0])
            if centres.judge(points[:draws], points[draws:]):
                surface.move()
            idle = idle + 1 if context.best is best else 0
            if not context.repeats.is_noisy and idle >= EXACT_PATIENCE:
                return (yield from _finish(context, design))
            if context.repeats.is_noisy and centres.has_stalled():
                return Turn.STALLED
        return Turn.CONVERGED if context.repeats.is_noisy else (yield from _finish(context, design))


def _start_of(context: Context) -> Point:
    """The origin if there is one, since the lowest value may be mere luck."""
    if context.origin is None:
        return context.best
    nearest = context.archive.nearest(context.origin, 1)
    return nearest[0] if nearest else context.best


def _pairs(context: Context, planned: int) -> int:
    enough = min(context.n + 1, planned / (2 * FEWEST_BATCHES))
    return int(max(FEWEST_PAIRS, enough, planned / (2 * MOST_BATCHES)))


def _finish(context: Context, design: Design) -> Steps[Turn]:
    method = Mixed(TrustRegion()) if context.space and context.space.has_grid else TrustRegion()
    step = min(max(design.width, ABOVE_TOLERANCE * context.tolerance), context.initial_step)
    return Subrun(method, context, warm=True, origin=None, initial_step=step).advance()
