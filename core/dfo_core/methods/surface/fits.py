"""The fits of the objective and of each constraint to the evaluations around a design."""

from __future__ import annotations

import copy
import math
from functools import cached_property

import numpy as np

from dfo_core.methods.protocol import Context
from dfo_core.methods.surface.design import Design
from dfo_core.models.drift import Drifting, likeliest_drift, may_drift
from dfo_core.models.errors import FIRST_VARIANCES, Independent, Seeded
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.ridge import FIRST_PRIORS, RidgeFit
from dfo_core.models.terms import BARRIER_REACH, Barriers, Group, Terms
from dfo_core.models.warps import compressed
from dfo_core.tools.arrays import EMPTY, Array, Mask, length, row_lengths

LEAST_WEIGHT = 0.02  # of a point that is still fitted
TYPICAL = 0.8  # the quantile of the differences from the median that counts as typical
FAILURE = 1.5  # in typical differences above the median: what a failed point counts as, so that steps keep away
FEWEST_FOR_DRIFT = 20  # draws
DRIFTS = 20.0  # in deviance: what a drift must gain. The misfit of a moving design looks a little like one
STILL_DRIFTS = 5.0  # in place of DRIFTS, once one has been found
TILT_SHARE = 0.3  # of the variance of a seed's tilt, that counts as noise: a wider design does not overcome it


class Window:
    """The evaluations near a design, in its coordinates. One at the squared distance `reach` (n + 1) counts half."""

    def __init__(self, context: Context, design: Design, reach: float) -> None:
        archive = context.archive
        self.design = copy.copy(design)  # as it is now
        z = design.whitened(archive.xs)
        n = z.shape[1]
        weights = 1 / (1 + ((z**2).sum(axis=1) / (reach * (n + 1))) ** 4)
        rows = np.flatnonzero(weights > LEAST_WEIGHT)
        self.xs = archive.xs[rows]
        self.values = archive.values[rows]
        self.constraints = archive.constraints[rows]
        self._z = z[rows]
        self.weights = weights[rows]
        self.is_seeded = context.is_seeded
        self._seeds = np.array([archive.points[row].seed for row in rows])
        self._times = np.array([archive.points[row].number for row in rows], float)
        self._repeats = context.evidence.repeats
        self._has_times = self._repeats.is_noisy and not (
            self.is_seeded or any(archive.points[row].is_known for row in rows)
        )
        common = design.shape.T @ (1 / row_lengths(design.shape))
        self._common = common / length(common) if n > 2 else EMPTY
        self._barriers = Barriers.of(context.region.around(design.centre, BARRIER_REACH * design.frame))

    def fit(self, which: Mask, values: Array, earlier: Fit | None, *, is_robust: bool = False) -> RidgeFit:
        """It goes on from the priors and the variances of an `earlier` fit."""
        terms = Terms(self._z[which], self.design.indicators(self.xs[which]), self._common, self._barriers)
        errors = self._errors(which, earlier.ridge.errors.variances if earlier else FIRST_VARIANCES)
        return RidgeFit(terms, values, errors, earlier.ridge.priors if earlier else FIRST_PRIORS, is_robust=is_robust)

    def with_drift(self, fit: RidgeFit, values: Array) -> RidgeFit:
        """The objective's fit, or one that lets its level drift if that is far likelier. The evidence is told which."""
        repeats = self._repeats
        if not self._has_times or values.size < FEWEST_FOR_DRIFT:
            return fit
        if not (repeats.is_drifting or may_drift(fit.residuals, self.weights)):
            return fit
        share, gain = likeliest_drift(fit.terms.columns, values, self.weights, self._times)
        repeats.is_drifting = gain > (STILL_DRIFTS if repeats.is_drifting else DRIFTS)
        if not repeats.is_drifting:
            return fit
        errors = Drifting(self.weights, self._times, share, fit.errors.variances)
        return RidgeFit(fit.terms, values, errors, fit.priors, np.ones(values.size))

    def _errors(self, which: Mask, variances: Array) -> Independent:
        if not self.is_seeded:
            return Independent(self.weights[which], variances)
        return Seeded(self.weights[which], self._z[which], self._seeds[which], variances)


class Fit:
    """Of one output, in its own units."""

    def __init__(self, ridge: RidgeFit, level: float, unit: float) -> None:
        self.ridge = ridge
        self.unit = unit
        self._level = level

    @classmethod
    def of_objective(cls, window: Window, earlier: Fit | None) -> Fit:
        """Its tails are compressed, so that a few huge values cannot steer the fit."""
        is_known = np.isfinite(window.values)
        weights = window.weights[is_known]
        level = _quantile(window.values[is_known], weights, 0.5)
        sizes = np.abs(window.values[is_known] - level)
        unit = _quantile(sizes, weights, TYPICAL) or sizes.max() or 1.0
        values = np.where(is_known, compressed((window.values - level) / unit), FAILURE)
        is_robust = np.unique(values).size > 2 and not window.is_seeded
        fit = window.fit(np.ones(values.size, bool), values, earlier, is_robust=is_robust)
        return cls(window.with_drift(fit, values), level, unit)

    @classmethod
    def of_constraint(cls, window: Window, index: int, earlier: Fit | None) -> Fit:
        """It is left as it is, since its mean is what counts, also where a rare draw is huge."""
        is_known = np.isfinite(window.values)
        weights = window.weights[is_known]
        values = window.constraints[is_known, index]
        level = float(np.average(values, weights=weights))
        unit = math.sqrt(np.average((values - level) ** 2, weights=weights)) if np.ptp(values) else 0.0
        return cls(window.fit(is_known, (values - level) / (unit or 1.0), earlier), level, unit)

    @property
    def noise(self) -> float:
        return self.unit * math.sqrt(self.ridge.errors.variances @ [1, 0, TILT_SHARE])

    @property
    def curvature_error(self) -> float:
        return self.unit * self.ridge.curvature_error()

    @property
    def slope_error(self) -> float:
        return self.unit * math.sqrt(self.ridge.variances[self.ridge.terms.groups == Group.SLOPES].mean())

    @cached_property
    def shape(self) -> Quadratic:
        """Its slope and curvature at the centre."""
        return self.ridge.terms.quadratic(self.unit * self.ridge.coefficients)

    @property
    def effects(self) -> tuple[Array, Array]:
        """Of the categories, with their standard errors."""
        is_indicator = self.ridge.terms.groups == Group.INDICATORS
        ridge = self.ridge
        return self.unit * ridge.coefficients[is_indicator], self.unit * np.sqrt(ridge.variances[is_indicator])

    def mean(self, columns: Array) -> Array:
        return self._level + self.unit * (columns @ self.ridge.coefficients)

    def error(self, columns: Array) -> Array:
        return self.unit * self.ridge.error(columns)


class Fits:
    def __init__(self, window: Window, earlier: Fits | None) -> None:
        self.window = window
        self.objective: Fit = Fit.of_objective(window, earlier.objective if earlier else None)
        self.constraints: list[Fit] = [
            Fit.of_constraint(window, index, earlier.constraints[index] if earlier else None)
            for index in range(window.constraints.shape[1])
        ]

    @property
    def are_finite(self) -> bool:
        return all(np.isfinite(fit.ridge.priors).all() for fit in (self.objective, *self.constraints))

    def columns(self, xs: Array) -> Array:
        design = self.window.design
        return self.objective.ridge.terms.at(design.whitened(xs), design.indicators(xs))

    def weighted(self, multipliers: Array) -> list[tuple[float, Fit]]:
        """The parts of the Lagrangian."""
        return [(1.0, self.objective), *zip(multipliers.tolist(), self.constraints, strict=True)]

    def effects(self, multipliers: Array) -> tuple[Array, Array]:
        """Of the categories on the Lagrangian, with their standard errors."""
        parts = np.array([weight * np.array(fit.effects) for weight, fit in self.weighted(multipliers)])
        return parts[:, 0].sum(axis=0), np.linalg.norm(parts[:, 1], axis=0)


def _quantile(values: Array, weights: Array, level: float) -> float:
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(totals, level * totals[-1])]])
