"""Draws each generation with the help of a model, and ranks it under nonlinear constraints."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.evolution.distribution import Distribution
from dfo_core.methods.evolution.model import SURPLUS, fitted, most_points, predicted, rank_agreement
from dfo_core.methods.protocol import Context
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.sqp import composite_step
from dfo_core.models.subproblem import feasible_step
from dfo_core.models.vector import Quadratics
from dfo_core.tools.arrays import SEEDS, TINY, Array, Indices

MODEL_UP_TO = 100  # variables
RANKS_WELL = 0.5  # Kendall's τ between the model and the values, above which the model screens the candidates
SCREENED = 4  # candidates for each one that is evaluated, then
AGREEMENT_MEMORY = 0.7  # the weight of earlier generations in τ
REACH = 3.0  # times √n, in widths: how far from the mean the model's minimizer may lie
FEASIBLE_SHARE = 0.4  # of a generation: the weight of violations is adapted towards it
PENALTY_RATE = 0.5  # on the logarithm of that weight, times the difference in shares
PENALTIES = 0.5, 20.0  # its limits
MARGIN = 1e-6  # of a constraint's change across the region: the model's minimizer aims this far inside


class Generations:
    def __init__(self, context: Context, distribution: Distribution) -> None:
        self._context = context
        self._distribution = distribution
        self._recent = deque[Point](maxlen=most_points(context.n) if context.n <= MODEL_UP_TO else 0)
        self._models: list[Quadratic] = []  # of the objective, and of each constraint
        self._agreement = 0.0
        self._penalty = 1.0
        self.own: set[int] = set()  # the numbers of the points that were drawn here

    def candidates(self) -> tuple[Array, Iterator[Array]]:
        """A generation of mirrored pairs, with the model's minimizer in it; and more for idle workers."""
        context = self._context
        distribution = self._distribution
        count = distribution.population
        self._models = self._fit()
        is_screened = bool(self._models) and self._agreement > RANKS_WELL
        z = context.rng.standard_normal((math.ceil(count / 2) * (SCREENED if is_screened else 1), context.n))
        points = self._clipped(distribution.points(np.vstack([z, -z])))
        if self._models:
            z = distribution.whitened(points)
            outputs = np.column_stack([predicted(model, z) for model in self._models])
            points = points[self._order(outputs)[:count]]
            points[-1] = self._minimizer()
        return points[:count], self._more(int(context.rng.integers(SEEDS)))

    def learn(self, points: list[Point]) -> None:
        distribution = self._distribution
        xs = np.array([point.x for point in points])
        outputs = self._outputs(points)
        if self._models:
            agreement = rank_agreement(predicted(self._models[0], distribution.whitened(xs)), outputs[:, 0])
            self._agreement += (1 - AGREEMENT_MEMORY) * (agreement - self._agreement)
        if outputs.shape[1] > 1:
            share = np.mean([not (point.violation or point.failed) for point in points])
            self._penalty = float(
                np.clip(self._penalty * math.exp(PENALTY_RATE * (FEASIBLE_SHARE - share)), *PENALTIES)
            )
        if all(point.failed for point in points):
            distribution.step /= 2
        else:
            distribution.update(xs[self._order(outputs)])
        self._recent.extend(point for point in points if not point.failed)
        self.own.update(point.number for point in points)

    def _more(self, seed: int) -> Iterator[Array]:
        rng = np.random.default_rng(seed)
        for _ in range(self._distribution.population):
            yield self._distribution.points(rng.standard_normal(self._context.n))

    def _clipped(self, points: Array) -> Array:
        region = self._context.region
        return np.clip(points, region.lower, region.upper) if region.has_bounds else points

    def _outputs(self, points: list[Point]) -> Array:
        count = self._context.archive.constraint_count
        if not count:
            return np.array([point.value for point in points])[:, None]
        return np.array([np.full(count + 1, np.inf) if p.failed else np.append(p.value, p.constraints) for p in points])

    def _order(self, outputs: Array) -> Indices:
        """By the rank in value plus a multiple of the rank in violation (Sakamoto and Akimoto, 2019)."""
        if outputs.shape[1] == 1:
            return np.argsort(outputs[:, 0], kind="stable")
        is_known = np.isfinite(outputs[:, 0])
        sizes = outputs[is_known, 1:].std(axis=0) + TINY
        violations = (np.maximum(outputs[:, 1:], 0) / sizes).sum(axis=1)
        by_value, by_violation = (np.searchsorted(np.sort(each), each) for each in (outputs[:, 0], violations))
        return np.argsort(np.where(is_known, by_value + self._penalty * by_violation, np.inf), kind="stable")

    def _fit(self) -> list[Quadratic]:
        points = list(self._recent)
        if len(points) < SURPLUS * (self._context.n + 2):
            return []
        outputs = self._outputs(points)
        z = self._distribution.whitened(np.array([point.x for point in points]))
        return fitted(z, outputs, self._order(outputs))

    def _minimizer(self) -> Array:
        distribution = self._distribution
        n = self._context.n
        radius = REACH * math.sqrt(n)
        objective, *constraints = (model.scaled(radius) for model in self._models)
        frame = (distribution.points(radius * np.eye(n)) - distribution.mean).T
        region = self._context.region.around(distribution.mean, frame)
        if not constraints:
            curvatures, axes = objective.spectrum
            convex = Quadratic(0.0, objective.gradient, (axes * np.abs(curvatures)) @ axes.T)
            return distribution.mean + frame @ feasible_step(convex, region)
        models = Quadratics.of(constraints)
        aimed = models.weighted(1 / (models.ranges() + TINY)).plus(MARGIN)
        return distribution.mean + frame @ composite_step(objective, aimed, region)[0]
