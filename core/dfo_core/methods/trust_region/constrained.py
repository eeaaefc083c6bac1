"""The tuned trust region under nonlinear constraints, which it models on the objective's own points."""

from __future__ import annotations

import math
from functools import cache, partial

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.fitting import tamed
from dfo_core.methods.protocol import Context, Steps
from dfo_core.methods.trust_region.descent import Descent, Model
from dfo_core.methods.trust_region.frame import Frame
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.sqp import composite_step
from dfo_core.models.taylor import TaylorFit
from dfo_core.models.vector import Quadratics
from dfo_core.tools.arrays import Array, Indices, Mask, length

MARGIN = 1e-10  # in first steps


class ConstrainedDescent(Descent):
    """Steps are judged by the merit f + penalty ‖weights · c⁺‖, with the violation measured as a distance."""

    def __init__(self, context: Context, frame: Frame) -> None:
        super().__init__(context, frame)
        count = context.archive.constraint_count
        self._weights, self._penalty = np.zeros(count), 0.0
        self._seen = len(context.archive)
        self._is_binary = np.zeros(count, bool)  # which constraints have one value wherever they hold

    def blocked(self, first: int) -> Mask:
        archive = self.context.archive
        failed, constraints = super().blocked(first), archive.constraints[first:]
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
            self.centre = min([self.centre, *archive.points[self._seen :]], key=self._merit)
        self._seen = len(archive)

    def outputs(self, rows: Indices) -> Array:
        differences = self.context.archive.constraints[rows] - self.centre.constraints
        return np.column_stack([super().outputs(rows), *map(tamed, differences.T)])

    def move(self, fit: TaylorFit) -> Steps[Quadratic]:
        centre, radius, objective = self.centre, self.frame.radius, self.model(fit)
        models = fit.vector(slice(self.width, None), centre.constraints).dense()
        ranges = models.ranges()
        responds = ranges > 1e-13 * np.abs(centre.constraints) + 1e-200
        responds &= ~self._is_binary
        self._weights = np.where(responds, radius / np.where(responds, ranges, 1.0), 0.0)
        # Aim just inside, so that the last steps pass a host's strict test.
        margins = ranges * MARGIN / radius * max(1.0, length(centre.x))
        weights = np.where(centre.constraints + margins + ranges > 0, self._weights / radius, 0.0)
        aimed = models.plus(margins).weighted(weights)
        step, local, multipliers = self._step(objective, aimed.joined(self.wall.constraint) if self.wall else aimed)
        multipliers = multipliers[: aimed.constants.size]

        gain = objective.decrease(step)
        recovery = self._violation(centre.constraints) - self._violation(models(step))
        needed = max(length(multipliers) / radius, -gain / recovery if recovery > 0 else 0.0)
        floor = 1e-3 * length(objective.gradient) / radius + 1e-100
        self._penalty = max(2 * needed, floor, 0.5 * self._penalty)
        predicted, ratio = gain + self._penalty * recovery, -1.0
        if (predicted > 1e-15 * abs(centre.value) or (recovery > 0 and not models(step).max() > 0)) and length(
            step
        ) > 1e-12:
            trial = yield from self.take(step, self.spare(fit, objective, step))
            ratio = (self._merit(centre) - self._merit(trial)) / max(predicted, 1e-300)
        self.recentre()
        yield from self.adjust(fit, objective, ratio, length(step), telling=predicted > 1e-11 * abs(centre.value))
        curvature = local.hessian + np.tensordot(multipliers, aimed.hessians, 1)
        return Quadratic(0.0, objective.gradient, curvature)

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

    def _merit(self, point: Point) -> float:
        if point.failed or (point.constraints[self._is_binary] > 0).any():
            return math.inf
        return point.value + self._penalty * self._violation(point.constraints)


def _is_level(columns: Array, where: Mask) -> Mask:
    return np.where(where, columns, -np.inf).max(axis=0) == np.where(where, columns, np.inf).min(axis=0)
