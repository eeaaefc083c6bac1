"""The loss of modelled residuals, and the step that minimizes it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.evaluations.losses import MINIMAX, Loss
from dfo_core.models.minimax import SLACK, Minimax
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.vector import Quadratics, VectorModel
from dfo_core.tools.arrays import UNDERFLOW, Array, row_lengths

ITERATIONS = 2  # of Gauss-Newton on the models; more cost time, and save few evaluations
ACCEPTABLE = 0.7  # of the gain that Gauss-Newton predicts
CLOSE = 0.2  # an error in that prediction, relative to the gain and to what is left, which makes it the last iteration
REWEIGHTINGS = 8  # for a loss with kinks
POLISH_UP_TO = 30  # variables; beyond, the exact step at a kink takes too long
FLOOR_FALL = 0.35  # of the floor under the residuals' sizes, in each reweighting
LARGEST_KEPT = 20  # times n + 1: the largest residuals, of which one will be the maximum
KINK_TOLERANCE = 1e-11  # in radii


class _Trial(NamedTuple):
    level: float  # half the weighted sum of squares
    step: Array
    residuals: Array


@dataclass(frozen=True, eq=False)
class LossModel:
    """Stands in for a `Quadratic`. `level` is the value from which `constant` is measured."""

    residuals: VectorModel
    loss: Loss
    level: float

    @classmethod
    def of(cls, residuals: VectorModel, loss: Loss, level: float) -> LossModel:
        """The largest case is moved to where a step could take it to 0, as if it were the size of a residual."""
        if loss.name != MINIMAX:
            return cls(residuals, loss, level)
        slopes = row_lengths(residuals.gradients)
        top = residuals.constants.argmax()
        may_lead = residuals.constants + slopes >= residuals.constants[top]
        shift = slopes[may_lead].max() - residuals.constants[top]
        return cls(replace(residuals, constants=residuals.constants + shift), loss, level + shift)

    @cached_property
    def constant(self) -> float:
        return self._at_origin - self.level

    @cached_property
    def gradient(self) -> Array:
        residuals = self.residuals.constants
        return (self._weights(residuals, np.ones(residuals.size), 4) * residuals) @ self.residuals.gradients

    def decrease(self, step: Array) -> float:
        return self._at_origin - self.loss(self.residuals(step))

    def scaled(self, factor: float) -> LossModel:
        return replace(self, residuals=self.residuals.scaled(factor))

    def minimize(
        self, solve: Callable[[Quadratic], Array], region: Region, constraints: Quadratics | None = None
    ) -> tuple[Array, Quadratic]:
        """The step, and the last quadratic that stood for the loss. `solve` minimizes a quadratic where steps may go.

        Each iteration takes a Gauss-Newton step on a weighted sum of squares. If that disappoints, it also tries half
        the step, and a step with the whole Hessian.
        """
        step = np.zeros(region.n)
        residuals = self.residuals.constants
        has_kinks = self.loss.has_kinks
        weights = np.ones(residuals.size)
        found = list[tuple[float, Array]]()
        for iteration in range(REWEIGHTINGS if has_kinks else ITERATIONS):
            weights = self._weights(residuals, weights, iteration)
            jacobian = self.residuals.jacobian(step)
            slope = (weights * residuals) @ jacobian
            matrix = (jacobian.T * weights) @ jacobian
            local = Quadratic(0.0, slope - matrix @ step, matrix)
            level = 0.5 * weights @ residuals**2
            target = solve(local)
            trials = [self._trial(target, weights)]
            predicted = local.decrease(target) - local.decrease(step)
            gain = level - trials[0].level
            if has_kinks or not gain >= ACCEPTABLE * predicted:
                whole = matrix + self.residuals.hessian(weights * residuals)
                local = Quadratic(0.0, slope - whole @ step, whole)
                trials.append(self._trial(solve(local), weights))
                if iteration or not constraints:  # The origin may violate them.
                    trials.append(self._trial((step + target) / 2, weights))
            _, step, residuals = min(trials, key=lambda trial: trial.level)
            found.append((self.loss(residuals), step))
            if not has_kinks and abs(predicted - gain) <= CLOSE * min(level - gain, gain):
                break
        step = min(found, key=lambda pair: pair[0])[1]
        if self.loss.has_kinks and region.n <= POLISH_UP_TO:
            exact = self._at_kinks(step, region, constraints or Quadratics.none(region.n))
            step = max(step, exact, key=self.decrease)
        return step, local

    def _trial(self, step: Array, weights: Array) -> _Trial:
        residuals = self.residuals(step)
        return _Trial(0.5 * float(weights @ residuals**2), step, residuals)

    @cached_property
    def _at_origin(self) -> float:
        return self.loss(self.residuals.constants)

    def _weights(self, residuals: Array, last: Array, iteration: int) -> Array:
        """1 / |r| above a floor that falls for the sum of sizes, and Lawson's rule for the largest."""
        if not self.loss.has_kinks:
            return self.loss.weights(residuals)
        sizes = np.maximum(self._sizes(residuals), 0) + UNDERFLOW
        if self.loss.name == "absolute":
            return 1 / np.maximum(sizes, FLOOR_FALL**iteration * sizes.mean())
        weights = (last / last.sum() + 1e-9) * sizes
        return weights / (weights @ sizes)

    def _sizes(self, residuals: Array) -> Array:
        return residuals if self.loss.name == MINIMAX else np.abs(residuals)

    def _at_kinks(self, start: Array, region: Region, constraints: Quadratics) -> Array:
        """Solves exactly for the residuals that are near a kink at `start`. The others keep their signs."""
        models = self.residuals
        n = region.n
        residuals = self.residuals(start)
        slopes = row_lengths(models.gradients) + UNDERFLOW
        if self.loss.name != "absolute":
            rows = np.argsort(-self._sizes(residuals))[: LARGEST_KEPT * (n + 1)]
            signs = np.zeros(residuals.size)
            terms = np.zeros(rows.size, int)
        else:
            rows = np.argsort(np.abs(residuals) / slopes)[: n + 4]
            signs = np.sign(residuals)
            signs[rows] = 0.0
            terms = np.arange(rows.size)
        unit = slopes[rows].max()
        smooth = Quadratic(0.0, signs @ models.gradients / unit, models.hessian(signs) / unit)
        sides = [1.0] if self.loss.name == MINIMAX else [1.0, -1.0]
        pieces = models.dense(np.tile(rows, len(sides))).weighted(np.repeat(sides, rows.size) / unit)
        constraints = constraints.plus(-np.maximum(constraints(start), 0))
        step = Minimax(smooth, pieces, np.tile(terms, len(sides)), constraints, region).solve(start, KINK_TOLERANCE)
        return step if constraints(step).max(initial=0.0) < SLACK else start
