"""Sequential response surfaces (Box and Wilson, 1951)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from dfo_core.evaluations.archive import Point
from dfo_core.methods.draws import draw_all, test_for_noise
from dfo_core.methods.protocol import Context, Steps, Turn, evaluate_all
from dfo_core.methods.subrun import from_best
from dfo_core.methods.surface.batches import Batch
from dfo_core.methods.surface.centres import Centres
from dfo_core.methods.surface.design import Design
from dfo_core.methods.surface.stall import Stall
from dfo_core.methods.surface.surface import Surface
from dfo_core.methods.trust_region.descent import MOST_VARIABLES
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.methods.wrappers.mixed import on_grid

EXACT_PATIENCE = 2  # batches without a better point, after which the trust region finishes on an exact objective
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
        stall = Stall(context)
        planned = context.remaining
        idle = 0
        while context.continues(max(design.width, float(context.region.categorical.any()))):
            best = context.best
            batch = Batch.of(context, design, surface, planned)
            evaluate = partial(draw_all, context) if evidence.is_noisy else evaluate_all
            points = yield from evaluate([*batch.at_leader, *batch.ladder, *batch.around], batch.spare)
            at_leader = points[: len(batch.at_leader)]
            if points[0].is_measured:
                context.standing.lead = points[0]
                if evidence.repeats.is_untested:
                    yield from test_for_noise(context, points[0])
            if len(points) == len(at_leader):
                continue
            if surface.is_at_noisy_limit or centres.judge(at_leader, points[len(at_leader) :]):
                surface.move([point for point in at_leader if point.is_measured], len(points))
            else:
                surface.safer = design.centre
                surface.leader = design.centre
            idle = idle + 1 if context.best is best else 0
            if not evidence.is_noisy and idle >= EXACT_PATIENCE:
                return (yield from _finish(context, design))
            if evidence.is_noisy and stall.has_come(surface.gain):
                return Turn.STALLED
        return Turn.CONVERGED if evidence.is_noisy else (yield from _finish(context, design))


def _start_of(context: Context) -> Point:
    """The origin if there is one, since the lowest value may be mere luck."""
    if context.origin is None:
        return context.best
    nearest = context.archive.nearest(context.origin, 1)
    return nearest[0] if nearest else context.best


def _finish(context: Context, design: Design) -> Steps[Turn]:
    step = min(max(design.width, ABOVE_TOLERANCE * context.tolerance), context.initial_step)
    return from_best(on_grid(TrustRegion(), context), context, step).advance()
