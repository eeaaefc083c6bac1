"""The tuned trust region under nonlinear constraints, which it models on the objective's own points."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from dfo_core.evaluations.archive import RECENT, Point
from dfo_core.methods.fitting import tamed
from dfo_core.methods.protocol import Context, Steps
from dfo_core.methods.trust_region.descent import (
    FIRST_ORDER_RATIO,
    LEAST_DISTANCE,
    MOST_NEIGHBOURS,
    SHORTEST_STEP,
    TELLING_GAIN,
    Descent,
    Model,
    Proposal,
)
from dfo_core.methods.trust_region.frame import Frame
from dfo_core.methods.trust_region.grid import has_grid
from dfo_core.models.local import neighbour_count
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.sqp import composite_step
from dfo_core.models.taming import Taming
from dfo_core.models.taylor import TaylorFit
from dfo_core.models.vector import Quadratics
from dfo_core.tools.arrays import LOST_IN_ROUNDING, TINY, Array, Indices, Mask, length, row_lengths

MARGIN = 1e-10  # in first steps: steps aim just inside, so that the last ones pass a host's strict test
OUT_OF_REACH = 4.0  # in radii, at its steepest slope nearby: a constraint that is further away is left out
RESPONDS = 1e-13  # of its value: a constraint that changes less across the region is constant there
LEAST_PENALTY = 1e-3  # of the objective's slope, so that the merit never ignores a violation
MOST_PENALTY = 10.0  # of the objective's slope: the cap on the multipliers of a step that cannot meet the models
MET = 1e-6  # in radii: a step that breaks a model by less has met it
WIDEST_MARGIN = 0.2  # of its change across the region: how far inside a constraint a step aims, at the most
ROUNDING_PENALTY = 4.0  # times the multipliers, on a violation that comes from keeping to a grid


class ConstrainedDescent(Descent):
    """Steps are judged by the merit f + penalty ‖weights · c⁺‖, with the violation measured as a distance.

    While every constraint is out of reach, it is the descent without them.
    """

    shares_fit = True  # whether the constraints are further outputs of the objective's fit

    def __init__(self, context: Context, frame: Frame) -> None:
        super().__init__(context, frame)
        count = context.archive.constraint_count
        self._weights = np.zeros(count)
        self._taming = Taming.none(count)
        self._expected = np.zeros(count)  # by the models, at the last proposal
        self._errors = np.zeros(count)  # of the models at the last step
        self._last_length = 0.0
        self._margin_cost = 0.0  # what staying just inside gives up. A smaller gain is only a change of that
        self._margins = np.zeros(count)  # by which the last proposal aims inside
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
        elif rows.size > self.context.n + 2 and self.shares_fit:
            archive = self.context.archive
            sample = self.frame.sample(points)
            values = archive.constraints[rows]
            seen = np.vstack([archive.constraints[-RECENT:][archive.values[-RECENT:] < math.inf], values, -slack])
            self._taming = Taming.likeliest(sample, values, -slack, seen, self.order_ratio)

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
            new = (point for point in archive.points[self._seen :] if not point.is_outside)
            self.centre = min([self.centre, *new], key=self.merit)
        self._seen = len(archive)

    def outputs(self, rows: Indices) -> Array:
        if self.is_free or not self.shares_fit:
            return super().outputs(rows)
        return np.column_stack([super().outputs(rows), self._constraint_changes(rows)])

    def levels(self, point: Point) -> Array:
        own = super().levels(point)
        return own if self.is_free else np.append(own, self._taming(point.constraints))

    def propose(self, fit: TaylorFit) -> Proposal:
        if self.is_free:
            return super().propose(fit)
        levels = self._taming(self.centre.constraints)
        objective = self.model(fit)
        models = self._constraint_models(fit, levels)
        aimed, step, local, multipliers = self._step_inside(objective, models, levels)
        slope = length(objective.gradient)
        if aimed(step).max(initial=0.0) > MET:
            multipliers = multipliers * min(1.0, MOST_PENALTY * slope / (length(multipliers) + TINY))
        hessian = local.hessian + aimed.hessian(multipliers)
        if has_grid(self.context):
            price = ROUNDING_PENALTY * max(length(multipliers), slope / 2)
            steps = self.on_grid(step, local, hessian, aimed)
            step = max(steps, key=lambda each: objective.decrease(each) - price * length(np.maximum(aimed(each), 0)))

        self._margin_cost = self._across_margin(length(multipliers))
        self._expected = models(step)
        gain = objective.decrease(step)
        recovery = self._violation(levels) - self._violation(self._expected)
        self._set_penalty(gain, recovery, length(multipliers), slope)
        self._reaches_inside = recovery > 0 and not self._expected.max() > 0
        return Proposal(objective, step, Quadratic(0.0, objective.gradient, hessian), gain + self._penalty * recovery)

    def try_step(self, fit: TaylorFit, proposal: Proposal) -> Steps[None]:
        if self.is_free:
            return (yield from super().try_step(fit, proposal))
        model = proposal.model
        predicted = proposal.predicted
        value = abs(self.centre.value)
        size = length(proposal.step)
        ratio = -1.0
        if (predicted > LOST_IN_ROUNDING * value + self._margin_cost or self._reaches_inside) and size > SHORTEST_STEP:
            ratio = yield from self.judged(proposal, self.spare(fit, model, proposal.step))
        self.recentre()
        yield from self.adjust(fit, model, ratio, size, telling=predicted > TELLING_GAIN * value)

    def judged(self, proposal: Proposal, spare: Iterator[Array]) -> Steps[float]:
        if self.is_free:
            return (yield from super().judged(proposal, spare))
        trial = yield from self.take(proposal.step, spare)
        ratio = (self.merit(self.centre) + proposal.model.constant - self.merit(trial)) / max(proposal.predicted, TINY)
        if not trial.failed:
            self._errors = np.abs(self._taming(trial.constraints) - self._expected)
            self._last_length = length(self.frame.matrix @ proposal.step)
        if ratio > 0:
            self.centre = trial
        return ratio

    def merit(self, point: Point) -> float:
        if point.failed or (point.constraints[self._is_binary] > 0).any():
            return math.inf
        if point.violation and not self._penalty:
            return math.inf
        return point.value + self._penalty * self._violation(self._taming(point.constraints))

    def _step_inside(
        self, objective: Model, models: Quadratics, levels: Array
    ) -> tuple[Quadratics, Array, Quadratic, Array]:
        """The constraints that the step aims at, which are moved inwards and scaled alike; and what `_step` gives."""
        radius = self.frame.radius
        ranges = models.ranges()
        responds = (ranges > RESPONDS * np.abs(levels) + TINY) & ~self._is_binary
        self._weights = np.where(responds, radius / np.where(responds, ranges, 1.0), 0.0)
        least = self._across_margin(ranges)
        weights = np.where(levels + least + ranges > 0, self._weights / radius, 0.0)
        aimed = models.plus(least).weighted(weights)
        found = self._step(objective, aimed)
        self._margins = np.minimum(self._likely_errors(found[0]), WIDEST_MARGIN * ranges)
        if self._margins.any():
            aimed = models.plus(least + self._margins).weighted(weights)
            found = self._step(objective, aimed)
        return aimed, *found

    def _across_margin(self, changes: Any) -> Any:
        """From changes across the radius, those across the least margin."""
        return changes * MARGIN / self.frame.radius * max(1.0, length(self.centre.x))

    def _set_penalty(self, gain: float, recovery: float, multiplier: float, slope: float) -> None:
        """Twice what makes the step lower the merit. It falls by half at the most."""
        radius = self.frame.radius
        needed = max(multiplier / radius, -gain / recovery if recovery > 0 else 0.0)
        self._penalty = max(2 * needed, LEAST_PENALTY * slope / radius + TINY, 0.5 * self._penalty)

    def _likely_errors(self, step: Array) -> Array:
        """Of the models. Steps close in from outside, so one from there aims inside by this much, to be of use."""
        if self.centre is self.context.best or not self._last_length:
            return np.zeros_like(self._errors)
        return self._errors * min(1.0, length(self.frame.matrix @ step) / self._last_length) ** 2

    def _constraint_changes(self, rows: Indices) -> Array:
        differences = self._taming(self.context.archive.constraints[rows]) - self._taming(self.centre.constraints)
        return np.column_stack([tamed(column) for column in differences.T])

    def _constraint_models(self, fit: TaylorFit, levels: Array) -> Quadratics:
        if self.shares_fit:
            return fit.vector(slice(self.width, None), levels).dense()
        count = neighbour_count(self.context.n, MOST_NEIGHBOURS)
        points, rows = self.frame.nearest(self.context.archive, self.centre.x, count, LEAST_DISTANCE)
        sample = self.frame.sample(points)
        own = TaylorFit(sample, self._constraint_changes(rows), FIRST_ORDER_RATIO)
        return own.vector(slice(None), levels).dense()

    def _step(self, objective: Model, constraints: Quadratics) -> tuple[Array, Quadratic, Array]:
        """The step, the quadratic that describes the objective near it, and the constraints' multipliers."""
        region = self.region()
        count = constraints.constants.size
        constraints = constraints.joined(self.wall.constraint) if self.wall else constraints
        solve = cache(partial(composite_step, constraints=constraints, region=region))
        if isinstance(objective, Quadratic):
            return solve(objective)[0], objective, solve(objective)[1][:count]
        step, local = objective.minimize(lambda quadratic: solve(quadratic)[0], region, constraints)
        return step, local, solve(local)[1][:count]

    def _violation(self, constraints: Array) -> float:
        return length(self._weights * np.maximum(constraints + self._margins, 0))


def _is_level(columns: Array, where: Mask) -> Mask:
    return np.where(where, columns, -np.inf).max(axis=0) == np.where(where, columns, np.inf).min(axis=0)
