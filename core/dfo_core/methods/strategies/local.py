"""The local search of `auto`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from dfo_core.evaluations.archive import Point
from dfo_core.methods.direct_search.loop import DirectSearch
from dfo_core.methods.direct_search.polling import Rotated
from dfo_core.methods.protocol import Context, Method, Steps
from dfo_core.methods.strategies.bundle import Bundle
from dfo_core.methods.strategies.lagrangian import AugmentedLagrangian
from dfo_core.methods.strategies.stretch import find_scales
from dfo_core.methods.strategies.subspace import SubspaceDescent
from dfo_core.methods.subrun import Subrun
from dfo_core.methods.trust_region.descent import Descent
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.tools.arrays import length

FULL_MODEL_UP_TO = 200  # variables
TURN = 15  # times n + 1: the evaluations that direct search gets to find a better point
KINK_AFTER = 10  # times n: the steps in a run of failures that show a kink
KINK_STEP = 1e-2  # of the first step: the least radius with which the bundle method begins
PLATEAU_STEP = 0.1  # of the first step: shorter polls would stay on the plateau
PLATEAU_SEARCH = DirectSearch(Rotated(), order=None, search=None, shrink=0.3)


@dataclass(frozen=True)
class Local:
    """The tuned trust region, with partners for where its model stops predicting.

    On a plateau, direct search polls around the best point with long steps. If it finds a better point, the trust
    region takes over again. At a kink under nonlinear constraints, a bundle method finishes the run.
    """

    takes_constraints: ClassVar[bool] = True
    max_variables: ClassVar[int] = 5000  # each gradient adds 3 n² numbers to the run's memory

    def run(self, context: Context) -> Steps[None]:
        context.status.label = "trust-region"
        centre = yield from context.start()
        if context.n > FULL_MODEL_UP_TO:
            context.status.label = "subspace"
            return (yield from AugmentedLagrangian(SubspaceDescent()).run(context))
        view, step = (yield from find_scales(context, centre)), context.initial_step

        def turn_of(method: Method, label: str, step: float, tolerance: float = 0.0) -> Subrun:
            context.status.label = label
            tolerance = max(tolerance, context.tolerance)
            return Subrun(method, context, view, warm=True, origin=None, initial_step=step, tolerance=tolerance)

        while True:
            model = _Watched()
            run = turn_of(model, "trust-region", step)
            yield from run.advance(partial(_is_stuck, run.context, model))
            if model.met_kink and context.archive.constraint_count:
                step = max(run.step, KINK_STEP * context.initial_step)
                return (yield from turn_of(Bundle(), "bundle", step).advance())
            if run.finished:
                return
            context.status.rough = True
            shortest = max(run.step, PLATEAU_STEP) * context.initial_step
            partner = turn_of(PLATEAU_SEARCH, "direct-search", context.initial_step, shortest)
            before = context.best
            yield from partner.advance(partial(_has_beaten, context, before), at_most=TURN * (context.n + 1))
            if context.best is before or length(context.best.x - before.x) < 1e4 * context.tolerance:
                return
            step = min(partner.step, context.initial_step)


class _Watched:
    """The trust region, noting whether it spent long at a kink."""

    descent: Descent | None = None

    def run(self, context: Context) -> Steps[None]:
        return TrustRegion().descend(context, partial(setattr, self, "descent"))

    @property
    def met_kink(self) -> bool:
        descent = self.descent
        return bool(
            descent
            and descent.rule.patient_steps > KINK_AFTER * descent.context.n
            and not (descent.stalled or descent.loss)
        )


def _is_stuck(context: Context, model: _Watched) -> bool:
    return model.met_kink if context.archive.constraint_count else _is_on_plateau(context)


def _has_beaten(context: Context, point: Point) -> bool:
    return context.best.value < point.value - 1e-6 * abs(point.value)


def _is_on_plateau(context: Context) -> bool:
    """Whether the best value has come again at several of the last points, with steps far above rounding."""
    best, count = context.best, context.n + 2
    if len(context.archive) <= count or context.status.step < 1e-4:
        return False
    ties = [point for point in context.archive.points[-2 * count :] if point.value == best.value]
    return len(ties) >= count and sum(length(point.x - best.x) > 1e-5 for point in ties) >= count
