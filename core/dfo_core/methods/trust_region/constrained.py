"""The tuned trust region under nonlinear constraints, which it models on the objective's own points."""

from __future__ import annotations

import math
from functools import cache, partial

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.fitting import tamed
from dfo_core.methods.protocol import Context, Steps
from dfo_core.methods.trust_region.descent import (
    FIRST_ORDER_RATIO,
    LEAST_DISTANCE,
    LOST_IN_ROUNDING,
    MOST_NEIGHBOURS,
    SHORTEST_STEP,
    TELLING_GAIN,
    Descent,
    Model,
    Proposal,
)
from dfo_core.methods.trust_region.frame import Frame, neighbour_count
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.sqp import composite_step
from dfo_core.models.taylor import TaylorFit, TaylorSample
from dfo_core.models.vector import Quadratics
from dfo_core.tools.arrays import TINY, Array, Indices, Mask, length, row_lengths, unit_rows

MARGIN = 1e-10  # in first steps: steps aim just inside, so that the last ones pass a host's strict test
OUT_OF_REACH = 4.0  # in radii, at its steepest slope nearby: a constraint that is further away is left out
RESPONDS = 1e-13  # of its value: a constraint that changes less across the region is constant there
LEAST_PENALTY = 1e-3  # of the objective's slope, so that the merit never ignores a violation


class ConstrainedDescent(Descent):
    """Steps are judged by the merit f + penalty ‖weights · c⁺‖, with the violation measured as a distance.

    While every constraint is out of reach, it is the descent without them.
    """

    shares_fit = True  # whether the constraints are further outputs of the objective's fit

    def __init__(self, context: Context, frame: Frame) -> None:
        super().__init__(context, frame)
        count = context.archive.constraint_count
        self._weights = np.zeros(count)
        self._penalty = 0.0
        self._seen = len(context.archive)
        self._is_binary = np.zeros(count, bool)  # which constraints have one value wherever they hold
        self._reaches_inside = False  # whether the models expect the last proposal to restore feasibility

    def survey(self, points: Array, rows: Indices) -> None:
        slack = -self.centre.constraints
        changes = np.abs(self.context.archive.constraints[rows] + slack)
        slopes = (changes / np.maximum(row_lengths(points), LEAST_DISTANCE)[:, None]).max(axis=0)
        self.is_free = rows.size >= self.context.n and bool((slack >= OUT_OF_REACH * slopes).all())
        if self.is_free:
            self._penalty = 0.0

    def blocked(self, first: int) -> Mask:
        failed = super().blocked(first)
        constraints = self.context.archive.constraints[first:]
        holds = (constraints <= 0) & ~failed[:, None]
        broken = (constraints > 0) & ~failed[:, None]
        is_sure = (holds.sum(axis=0) > self.context.n) | (_is_level(constraints, broken) & (broken.sum(axis=0) > 1))
        self._is_binary = _is_level(constraints, holds) & is_sure & (self.centre.constraints <= 0)
        return failed | (constraints[:, self._is_binary] > 0).any(axis=1)

    def recentre(self) -> None:
        archive = self.context.archive
        if not self._penalty:
            self.centre = archive.best
        else:
            self.centre = min([self.centre, *archive.points[self._seen :]], key=self.merit)
        self._seen = len(archive)

    def outputs(self, rows: Indices) -> Array:
        if self.is_free or not self.shares_fit:
            return super().outputs(rows)
        return np.column_stack([super().outputs(rows), self._constraint_changes(rows)])

    def propose(self, fit: TaylorFit) -> Proposal:
        if self.is_free:
            return super().propose(fit)
        centre = self.centre
        radius = self.frame.radius
        objective = self.model(fit)
        models = self._constraint_models(fit)
        ranges = models.ranges()
        responds = (ranges > RESPONDS * np.abs(centre.constraints) + TINY) & ~self._is_binary
        self._weights = np.where(responds, radius / np.where(responds, ranges, 1.0), 0.0)
        margins = ranges * MARGIN / radius * max(1.0, length(centre.x))
        weights = np.where(centre.constraints + margins + ranges > 0, self._weights / radius, 0.0)
        aimed = models.plus(margins).weighted(weights)
        step, local, multipliers = self._step(objective, aimed.joined(self.wall.constraint) if self.wall else aimed)
        multipliers = multipliers[: aimed.constants.size]

        gain = objective.decrease(step)
        recovery = self._violation(centre.constraints) - self._violation(models(step))
        needed = max(length(multipliers) / radius, -gain / recovery if recovery > 0 else 0.0)
        floor = LEAST_PENALTY * length(objective.gradient) / radius + TINY
        self._penalty = max(2 * needed, floor, 0.5 * self._penalty)
        self._reaches_inside = recovery > 0 and not models(step).max() > 0
        lagrangian = Quadratic(0.0, objective.gradient, local.hessian + aimed.hessian(multipliers))
        return Proposal(objective, step, lagrangian, gain + self._penalty * recovery)

    def try_step(self, fit: TaylorFit, proposal: Proposal) -> Steps[None]:
        if self.is_free:
            return (yield from super().try_step(fit, proposal))
        model = proposal.model
        predicted = proposal.predicted
        value = abs(self.centre.value)
        size = length(proposal.step)
        ratio = -1.0
        if (predicted > LOST_IN_ROUNDING * value or self._reaches_inside) and size > SHORTEST_STEP:
            trial = yield from self.take(proposal.step, self.spare(fit, model, proposal.step))
            ratio = (self.merit(self.centre) + model.constant - self.merit(trial)) / max(predicted, TINY)
            if ratio > 0:
                self.centre = trial
        self.recentre()
        yield from self.adjust(fit, model, ratio, size, telling=predicted > TELLING_GAIN * value)

    def merit(self, point: Point) -> float:
        if point.failed or (point.constraints[self._is_binary] > 0).any():
            return math.inf
        if point.violation and not self._penalty:
            return math.inf
        return point.value + self._penalty * self._violation(point.constraints)

    def _constraint_changes(self, rows: Indices) -> Array:
        differences = self.context.archive.constraints[rows] - self.centre.constraints
        return np.column_stack([tamed(column) for column in differences.T])

    def _constraint_models(self, fit: TaylorFit) -> Quadratics:
        if self.shares_fit:
            return fit.vector(slice(self.width, None), self.centre.constraints).dense()
        count = neighbour_count(self.context.n, MOST_NEIGHBOURS)
        points, rows = self.frame.nearest(self.context.archive, self.centre.x, count, LEAST_DISTANCE)
        sample = TaylorSample(points, unit_rows(self.frame.metric))
        own = TaylorFit(sample, self._constraint_changes(rows), FIRST_ORDER_RATIO)
        return own.vector(slice(None), self.centre.constraints).dense()

    def _step(self, objective: Model, constraints: Quadratics) -> tuple[Array, Quadratic, Array]:
        """The step, the quadratic that describes the objective near it, and the constraints' multipliers."""
        region = self.region()
        solve = cache(partial(composite_step, constraints=constraints, region=region))
        if isinstance(objective, Quadratic):
            return solve(objective)[0], objective, solve(objective)[1]
        step, local = objective.minimize(lambda quadratic: solve(quadratic)[0], region, constraints)
        return step, local, solve(local)[1]

    def _violation(self, constraints: Array) -> float:
        return length(self._weights * np.maximum(constraints, 0))


def _is_level(columns: Array, where: Mask) -> Mask:
    return np.where(where, columns, -np.inf).max(axis=0) == np.where(where, columns, np.inf).min(axis=0)
