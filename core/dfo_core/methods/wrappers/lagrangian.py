"""Nonlinear constraints for any method, by the augmented Lagrangian of Powell, Hestenes and Rockafellar."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.abilities import max_variables
from dfo_core.methods.protocol import Context, Method, Steps, Turn
from dfo_core.methods.relaxation import restore, slopes
from dfo_core.methods.subrun import Subrun, ValueView
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.tools.arrays import EMPTY, Array
from dfo_core.tools.checks import check_method, check_range

MARGIN = 1e-7  # in first steps: multipliers lead to the boundary from outside, so it is moved in by this much
LARGEST_PENALTY = 1e12  # beyond, the objective would be lost in rounding
LARGEST_VALUE = 1e103  # above every compressed value, and still safe to square
FIRST_TOLERANCE = 0.03  # in first steps: early multipliers are too rough for more
SUBPROBLEM_SHARE = 200  # times n + 1: the most evaluations for one Lagrangian
RESOLVED = 10  # times the tolerance: a smaller error may be the subproblem's own
WORTH_RESTORING = 0.1  # times the tolerance
TIGHTENING = 0.1  # on the tolerance, once the multipliers have caught up
CAUGHT_UP = 100  # times the tolerance


@dataclass(frozen=True)
class Lagrangian(ValueView):
    """f + Σ (max(0, λ + ρ c)² − λ²) / 2ρ, where each constraint has a penalty ρ in its own units."""

    multipliers: Array
    penalties: Array
    margins: Array

    def updated(self, point: Point) -> Array:
        return np.maximum(0.0, self.multipliers + self.penalties * (point.constraints + self.margins))

    def inward(self, point: Point) -> Point:
        if point.failed or not point.constraints.size:
            return replace(point, value=np.inf)
        term = ((self.updated(point) ** 2 - self.multipliers**2) / (2 * self.penalties)).sum()
        return replace(
            point, value=min(LARGEST_VALUE, point.value + float(term)), constraints=EMPTY, violation=0.0, outputs=EMPTY
        )


@dataclass(frozen=True)
class PenaltyMethod:
    """Gives nonlinear constraints to a method that takes none, by adding a penalty to the objective."""

    method: Method = field(default_factory=TrustRegion)
    penalty: float = 2.0  # the first one, with the objective and the constraints scaled to unit slopes

    takes_constraints: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_method(self.method)
        check_range("penalty", self.penalty, 0)

    @property
    def max_variables(self) -> int:
        return max_variables(self.method)

    def run(self, context: Context) -> Steps[Turn | None]:
        return self.run_constrained(context) if context.archive.constraint_count else self.method.run(context)

    def run_constrained(self, context: Context) -> Steps[None]:
        raise NotImplementedError


@dataclass(frozen=True)
class AugmentedLagrangian(PenaltyMethod):
    """Runs `method` on a sequence of Lagrangians, to a tolerance that tightens (Lewis and Torczon, 2002).

    Every point paid for is valued anew under each Lagrangian, so no subproblem starts cold.
    """

    growth: float = 5.0  # of the penalty, when the violation has not halved

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("growth", self.growth, 1)

    def run_constrained(self, context: Context) -> Steps[None]:
        centre = yield from context.start()
        slope, scales = yield from slopes(context, centre)
        multipliers = np.zeros(scales.size)
        penalty = self.penalty
        error = np.inf
        step = context.initial_step
        tolerance = FIRST_TOLERANCE * context.initial_step
        while penalty < LARGEST_PENALTY:
            tolerance = max(tolerance, context.tolerance)
            view = Lagrangian(multipliers, penalty * slope / scales**2, MARGIN * scales)
            run = Subrun(self.method, context, view, warm=True, origin=None, initial_step=step, tolerance=tolerance)
            yield from run.advance(at_most=SUBPROBLEM_SHARE * (context.n + 1))
            if run.context.best.failed:
                break
            centre = run.outer_best
            context.standing.multipliers = view.updated(centre)
            multipliers = context.standing.multipliers
            previous = error
            error = float(np.max(np.abs(multipliers - view.multipliers) / view.penalties / scales))
            if tolerance <= context.tolerance and error <= max(MARGIN, tolerance):
                break
            if error > max(0.5 * previous, RESOLVED * tolerance) or tolerance <= context.tolerance:
                penalty *= self.growth
            if error > WORTH_RESTORING * tolerance:
                yield from restore(context, centre, scales)
            step = min(context.initial_step, max(3 * error, RESOLVED * tolerance))
            tolerance *= TIGHTENING if error < CAUGHT_UP * tolerance else 1.0
        yield from restore(context, centre, scales)
