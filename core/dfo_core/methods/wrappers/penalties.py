"""Nonlinear constraints for any method, without multipliers: a penalty that is exact, or an infinite one."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dfo_core.evaluations.archive import Archive, Point
from dfo_core.methods.protocol import Context, Method, Steps
from dfo_core.methods.relaxation import restore, slopes
from dfo_core.methods.subrun import Subrun, ValueView
from dfo_core.methods.wrappers.lagrangian import (
    LARGEST_PENALTY,
    LARGEST_VALUE,
    MARGIN,
    AugmentedLagrangian,
    PenaltyMethod,
)
from dfo_core.tools.arrays import EMPTY, Array

NEARLY_FEASIBLE = 100  # times the tolerance: restoration can close such a gap
GROWTH = 10  # of the penalty, after a run that ends infeasible
RUNAWAY = 1e3  # in first steps
SETTLED_OUTSIDE = 100  # in steps
RECENT = 20  # points, in which an equality is looked for
CANCELS = 1e-2  # of a constraint's spread: the sum of the two sides of an equality varies less


@dataclass(frozen=True)
class Penalized(ValueView):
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
            value = min(self.share * point.value + penalty, LARGEST_VALUE)
        return replace(point, value=float(value), constraints=EMPTY, violation=0.0, outputs=EMPTY)


@dataclass(frozen=True)
class ExactPenalty(PenaltyMethod):
    """Runs `method` on f + penalty Σ max(0, c), raising the penalty while it ends infeasible (Fasano et al., 2014)."""

    penalty: float = 3.0

    def run_constrained(self, context: Context) -> Steps[None]:
        centre = yield from context.start()
        slope, scales = yield from slopes(context, centre)
        penalty = self.penalty
        while penalty < LARGEST_PENALTY:
            view = Penalized(penalty * slope / scales, 0.1 * MARGIN * scales)
            run = Subrun(self.method, context, view, warm=True, origin=None)
            yield from run.advance(partial(_has_strayed, run, scales))
            distance = _distance(run, scales)
            if not distance:
                yield from run.advance()
            centre = run.outer_best
            if not distance or (run.finished and distance <= NEARLY_FEASIBLE * max(context.tolerance, MARGIN)):
                break
            penalty *= GROWTH
        yield from restore(context, centre, scales)


def _distance(run: Subrun, scales: Array) -> float:
    """From the run's best point to the feasible set, in first steps."""
    constraints = run.outer_best.constraints
    return float((constraints / scales).max(initial=0.0)) if constraints.size else 0.0


def _has_strayed(run: Subrun, scales: Array) -> bool:
    """Under too small a penalty, a run leaves for infinity or settles outside the constraints."""
    return run.step > RUNAWAY or _distance(run, scales) > SETTLED_OUTSIDE * run.step


def behind_barrier(method: Method, context: Context) -> Steps[None]:
    """The extreme barrier: first the least violation, then the least value with no infeasible point accepted.

    No point would ever land on an equality, so with one the augmented Lagrangian takes its place.
    """
    _, scales = yield from slopes(context, (yield from context.start()))
    if _has_equality(context.archive):
        yield from AugmentedLagrangian(method).run(context)
        return
    approach = Subrun(method, context, Penalized(1 / scales, share=0.0), warm=True, origin=None)
    yield from approach.advance(lambda: not context.best.violation)
    if not context.best.violation:
        yield from Subrun(method, context, Penalized(), warm=True, origin=None).advance()


def _has_equality(archive: Archive) -> bool:
    """Two constraints whose sum stays near 0 while each of them varies."""
    constraints = archive.constraints[np.isfinite(archive.values)][-RECENT:]
    sums = np.abs(constraints[:, :, None] + constraints[:, None, :]).max(axis=0)
    return bool((sums < CANCELS * np.ptp(constraints, axis=0)).any())
