"""The fit of a response surface, and the move that it asks of the design."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context
from dfo_core.methods.surface.design import Design
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.ridge import Group, RidgeFit, Terms
from dfo_core.models.sqp import composite_step
from dfo_core.models.subproblem import feasible_step
from dfo_core.models.vector import Quadratics
from dfo_core.tools.arrays import TINY, Array

SIGNAL_TO_NOISE = 3.0  # each axis of the design is stretched until its curvature shows this clearly
AT_THE_END = 0.5  # times that, when the budget is spent: many points need less signal, and a wide fit is biased
MISFIT = 1.3  # times the noise at the centre: larger residuals are lack of fit, which a wider design would worsen
DAMPING = 0.6  # of its standard error, by which each curvature is raised
STRETCHES = 0.7, 1.3  # the least and the largest factor on an axis, for one batch
REACH = 0.7  # times √n, in widths of the design: the longest step
LEAST_WEIGHT = 0.02  # of a point that is still fitted
TAIL = 3.0  # in typical differences from the median: values beyond are compressed
TYPICAL = 0.8  # the quantile of those differences that counts as typical
FAILURE = 1.5  # in typical differences above the median: what a failed point counts as, so that steps keep away
STRETCH_POWER = 0.25  # half of the square root that would set an axis right in one batch
LEAST_MARGIN = 1e-3  # of a constraint's spread, where its fit is exact


class Surface:
    def __init__(self, context: Context, design: Design) -> None:
        self._context = context
        self._design = design
        self._priors = np.ones(len(Group))

    def move(self, at_centre: list[Point]) -> None:
        """A Newton step with each curvature raised for its error, and a new shape for the design."""
        design = self._design
        archive = self._context.archive
        n = design.numbers.size
        z = design.whitened(archive.xs)
        weights = 1 / (1 + ((z**2).sum(axis=1) / (2 * n + 2)) ** 4)
        rows = np.flatnonzero(weights > LEAST_WEIGHT)
        values = archive.values[rows]
        if np.count_nonzero(np.isfinite(values)) < 2:
            return design.stretch(np.eye(n), np.full(n, STRETCHES[0]))
        terms = Terms(z[rows], design.indicators(archive.xs[rows]))
        compressed, typical = _compressed(values, weights[rows])
        fit = RidgeFit(terms, compressed, weights[rows], self._priors)
        if not np.isfinite(fit.priors).all():
            return None
        self._priors = fit.priors
        is_indicator = terms.groups == Group.INDICATORS
        design.learn_categories(fit.coefficients[is_indicator], np.sqrt(fit.variances[is_indicator]))
        if not n:
            return None

        model = terms.quadratic(fit.coefficients)
        eigenvalues, axes = model.spectrum
        curvatures = np.hypot(eigenvalues, DAMPING * fit.curvature_error())
        cautious = Quadratic(0.0, model.gradient, (axes * curvatures) @ axes.T)
        constraints = _constraint_models(terms, archive.constraints[rows], weights[rows] * np.isfinite(values))
        radius = REACH * math.sqrt(n)
        step = radius * self._step(cautious.scaled(radius), constraints, radius)
        design.centre = self._context.region.project(design.centre + design.frame @ step)

        wanted = (
            self._signal_to_noise() * min(math.sqrt(fit.variance), self._noise(at_centre) / typical) * math.sqrt(2 / n)
        )
        factors = np.clip((wanted / curvatures) ** STRETCH_POWER, *STRETCHES)
        is_travelling = np.abs(axes.T @ step) > radius / 2
        return design.stretch(axes, np.where(is_travelling, np.maximum(factors, 1), factors))

    def _signal_to_noise(self) -> float:
        remaining = self._context.remaining
        left = remaining / (remaining + self._context.status.evaluations)
        return SIGNAL_TO_NOISE * (AT_THE_END + (1 - AT_THE_END) * left)

    def _noise(self, at_centre: list[Point]) -> float:
        """The most that the residuals can owe to noise."""
        evidence = self._context.evidence
        if not (evidence.is_noisy and at_centre):
            return math.inf
        return MISFIT * evidence.noise_at(at_centre[0]).deviation or math.inf

    def _step(self, model: Quadratic, constraints: Quadratics, radius: float) -> Array:
        region = self._context.region.around(self._design.centre, radius * self._design.frame)
        if not constraints.constants.size:
            return feasible_step(model, region)
        scaled = Quadratics(constraints.constants, radius * constraints.gradients, radius**2 * constraints.hessians)
        return composite_step(model, scaled.weighted(1 / (scaled.ranges() + TINY)), region)[0]


def _compressed(values: Array, weights: Array) -> tuple[Array, float]:
    """Centred, scaled and compressed in the tails, so that a few huge values cannot steer the fit; and their unit."""
    is_known = np.isfinite(values)
    differences = values - _quantile(values[is_known], weights[is_known], 0.5)
    sizes = np.abs(differences[is_known])
    typical = _quantile(sizes, weights[is_known], TYPICAL) or sizes.max() or 1.0
    return np.where(is_known, TAIL * np.arcsinh(differences / (TAIL * typical)), FAILURE), typical


def _quantile(values: Array, weights: Array, level: float) -> float:
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(totals, level * totals[-1])]])


def _constraint_models(terms: Terms, constraints: Array, weights: Array) -> Quadratics:
    """Each is raised by the error of its fit, so that the centre tends to be feasible."""
    models = Quadratics.none(terms.n)
    for column in constraints.T:
        level = np.average(column, weights=weights)
        spread = math.sqrt(np.average((column - level) ** 2, weights=weights)) or 1.0
        fit = RidgeFit(terms, (column - level) / spread, weights, np.ones(len(Group)))
        model = terms.quadratic(spread * fit.coefficients * (terms.groups != Group.INDICATORS))
        constant = level + model.constant + spread * (math.sqrt(fit.variance) + LEAST_MARGIN)
        models = models.joined(Quadratics(np.array([constant]), model.gradient[None], model.hessian[None]))
    return models
