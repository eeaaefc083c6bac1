"""Nonlinear constraints for any method, without multipliers: a penalty that is exact, or an infinite one."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from dfo_core.evaluations.archive import Archive, Point
from dfo_core.methods.protocol import Context, Method, Steps, max_variables
from dfo_core.methods.relaxation import restore, slopes
from dfo_core.methods.strategies.lagrangian import LARGEST_PENALTY, MARGIN, AugmentedLagrangian
from dfo_core.methods.subrun import Subrun, View
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.tools.arrays import EMPTY, Array
from dfo_core.tools.checks import check_method, check_range


@dataclass(frozen=True)
class Penalized(View):
    """share · f + Σ weights · max(0, c + margins). Without weights, an infeasible point has failed."""

    weights: Array | None = None
    margins: Array | float = 0.0
    share: float = 1.0

    def inward(self, point: Point) -> Point:
        if point.failed or not point.constraints.size or (self.weights is None and point.violation):
            value = math.inf
        elif self.weights is None:
            value = point.value
        else:
            penalty = float(self.weights @ np.maximum(point.constraints + self.margins, 0))
            value = min(self.share * point.value + penalty, 1e103)
        return replace(point, value=float(value), constraints=EMPTY, violation=0.0, outputs=EMPTY)


@dataclass(frozen=True)
class ExactPenalty:
    """Runs `method` on f + penalty Σ max(0, c), raising the penalty while it ends infeasible (Fasano et al., 2014)."""

    method: Method = field(default_factory=TrustRegion)
    penalty: float = 3.0  # the first one, with the objective and the constraints scaled to unit slopes

    takes_constraints: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_method(self.method)
        check_range("penalty", self.penalty, 0)

    @property
    def max_variables(self) -> int:
        return max_variables(self.method)

    def run(self, context: Context) -> Steps[None]:
        if not context.archive.constraint_count:
            return (yield from self.method.run(context))
        slope, scales = yield from slopes(context, (yield from context.start()))
        penalty = self.penalty
        while penalty < LARGEST_PENALTY:
            view = Penalized(penalty * slope / scales, 0.1 * MARGIN * scales)
            run = Subrun(self.method, context, view, warm=True, origin=None)

            def distance(run: Subrun = run) -> float:
                number = run.context.best.number
                found = next((each for each in reversed(context.archive.points) if each.number == number), None)
                return float((found.constraints / scales).max(initial=0.0)) if found else 0.0

            yield from run.advance(lambda run=run: run.step > 1e3 or distance() > 100 * run.step)  # type: ignore[misc]
            if run.finished and distance() <= 100 * max(context.tolerance, MARGIN):
                break
            if not distance():
                yield from run.advance()
                break
            penalty *= 10
        number = run.context.best.number
        yield from restore(
            context, next((p for p in context.archive.points if p.number == number), context.best), scales
        )


def behind_barrier(method: Method, context: Context) -> Steps[None]:
    """The extreme barrier: first the least violation, then the least value with no infeasible point accepted.

    No point would ever land on an equality, so with one the augmented Lagrangian takes its place.
    """
    _, scales = yield from slopes(context, (yield from context.start()))
    if _has_equality(context.archive):
        return (yield from AugmentedLagrangian(method).run(context))
    approach = Subrun(method, context, Penalized(1 / scales, share=0.0), warm=True, origin=None)
    yield from approach.advance(lambda: not context.best.violation)
    if not context.best.violation:
        yield from Subrun(method, context, Penalized(), warm=True, origin=None).advance()


def _has_equality(archive: Archive) -> bool:
    """Two constraints whose sum stays near 0 while each of them varies."""
    constraints = archive.constraints[np.isfinite(archive.values)][-20:]
    sums = np.abs(constraints[:, :, None] + constraints[:, None, :]).max(axis=0)
    return bool((sums < 1e-2 * np.ptp(constraints, axis=0)).any())
