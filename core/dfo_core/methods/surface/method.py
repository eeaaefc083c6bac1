"""Sequential response surfaces (Box and Wilson, 1951)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from dfo_core.evaluations.archive import Point
from dfo_core.methods.draws import beside, draw_all, test_for_noise
from dfo_core.methods.protocol import Context, Steps, Turn, evaluate_all
from dfo_core.methods.subrun import from_best
from dfo_core.methods.surface.centres import Centres
from dfo_core.methods.surface.design import Design
from dfo_core.methods.surface.surface import Surface
from dfo_core.methods.trust_region.descent import MOST_VARIABLES
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.methods.wrappers.mixed import on_grid

FEWEST_PAIRS = 3
FEWEST_BATCHES = 8  # of the evaluations to plan for: a small budget gets batches of fewer than n + 1 pairs
MOST_BATCHES = 30  # and a large one gets larger batches, not more, since each is one more fit
CENTRE_SHARE = 0.2  # draws at the centre, for each pair
FEWEST_AT_CENTRE = 2  # draws: their difference follows the noise as the design moves
EXACT_PATIENCE = 2  # batches without a better point, after which the trust region finishes on an exact objective
STALL = 30  # times n + 1: the least evaluations without a gain that end a run that has no budget
ABOVE_TOLERANCE = 1e3  # times tol: the least step with which the trust region finishes


@dataclass(frozen=True)
class ResponseSurface:
    """Samples widely enough for the function to show through the noise, and fits one quadratic to all points nearby.

    No lucky draw can move the centre of the samples. If values turn out to repeat exactly, the trust region finishes.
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
        evidence = context.evidence
        stall = _Stall(context)
        planned = context.remaining
        idle = 0
        while context.continues(max(design.width, float(context.region.categorical.any()))):
            best = context.best
            pairs = _pairs(context, max(planned, context.status.evaluations))
            draws = max(FEWEST_AT_CENTRE, math.ceil(CENTRE_SHARE * pairs)) if evidence.is_noisy else 1
            at_centre = [beside(context, design.centre, i) if i else design.centre for i in range(draws)]
            count = max(2 * pairs + draws, context.status.workers)
            around = design.draw(count, context.rng)
            evaluate = partial(draw_all, context) if evidence.is_noisy else evaluate_all
            points = yield from evaluate([*at_centre, *around[: count - draws]], around[count - draws :])
            if evidence.repeats.is_untested and points[0].is_measured:
                yield from test_for_noise(context, points[0])
            if centres.judge(points[:draws], points[draws:]):
                surface.move(centres.latest_draws)
            idle = idle + 1 if context.best is best else 0
            if not evidence.is_noisy and idle >= EXACT_PATIENCE:
                return (yield from _finish(context, design))
            if evidence.is_noisy and stall.has_come():
                return Turn.STALLED
        return Turn.CONVERGED if evidence.is_noisy else (yield from _finish(context, design))


class _Stall:
    """Whether the answer has stopped getting clearly better. With a budget, more draws keep making it a little so."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._due = 0
        self._level = math.inf  # that the answer must then be surely below

    def has_come(self) -> bool:
        context = self._context
        evaluations = context.status.evaluations
        if evaluations < self._due or evaluations < context.status.budget < math.inf:
            return False
        self._due = evaluations + max(STALL * (context.n + 1), evaluations)
        for estimate in context.evidence.answer():
            if estimate.means[0] + 2 * estimate.errors[0] >= self._level:
                return True
            self._level = estimate.means[0] - estimate.errors[0]
        return False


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
    step = min(max(design.width, ABOVE_TOLERANCE * context.tolerance), context.initial_step)
    return from_best(on_grid(TrustRegion(), context), context, step).advance()
