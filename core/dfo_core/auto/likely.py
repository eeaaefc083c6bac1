"""The likely best of noisy evaluations, whoever proposed them: kriging smooths the luck out of each value."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.evaluations.repeats import Estimate
from dfo_core.models.kriging import Kernel, KrigingModel
from dfo_core.tools.arrays import TINY, Array, Indices, Mask, row_lengths

MOST_FITTED = 150  # points; the cost of a fit grows with the cube
MOST_READ = 5000  # the latest points; a search under noise has left the earlier ones behind
ZOOM = 3  # each fit keeps one in so many points, those nearest to its best one
LOG_NOISE = -2.0  # the prior median of the noise variance, where the values have a variance of 1
TAIL = 3.0  # in typical differences from the median: values beyond are compressed
CAUTION = 1.0  # standard errors that are added to a mean, so that a lone lucky point cannot win
TYPICAL = 0.75  # the quantile of the differences from the median that counts as typical
BEST_ONE_IN = 5  # of the fitted points are the lowest, and the others a spread of all
NARROWEST = 1e-6  # in first steps: points that are nearer count as draws at one place


def likely_best(points: list[Point], categorical: Mask) -> Estimate:
    """Of measured points, at least one of which is feasible."""
    points = points[-MOST_READ:] if any(not point.violation for point in points[-MOST_READ:]) else points
    xs = np.array([point.x for point in points])
    values = np.array([point.value for point in points])
    is_feasible = np.array([not point.violation for point in points])
    rows = np.arange(len(points))
    while True:
        smooth = Smoothing(xs[rows], values[rows], categorical)
        best = int(np.argmin(np.where(is_feasible[rows], smooth.levels + CAUTION * smooth.errors, np.inf)))
        if rows.size <= MOST_FITTED:
            return smooth.estimate(best, points[rows[best]].number)
        distances = row_lengths(smooth.features - smooth.features[best])
        distances[best] = -1.0
        rows = np.sort(rows[np.argsort(distances)[: max(rows.size // ZOOM, MOST_FITTED)]])


class Smoothing:
    """A model of the values with their tails compressed. `levels` and `errors` are on that scale."""

    def __init__(self, xs: Array, values: Array, categorical: Mask) -> None:
        self._middle = float(np.median(values))
        sizes = np.abs(values - self._middle)
        self._unit = TAIL * float(np.quantile(sizes, TYPICAL) or sizes.max() or 1.0)
        compressed = np.arcsinh((values - self._middle) / self._unit)
        self.features, groups = _features(xs, categorical)
        fitted = np.unique(np.linspace(0, values.size - 1, min(values.size, MOST_FITTED)).astype(int))
        if fitted.size < values.size:
            fitted = np.union1d(fitted, np.argsort(values)[: MOST_FITTED // BEST_ONE_IN])
        centre = compressed[fitted].mean()
        spread = compressed[fitted].std() or 1.0
        standard = (compressed[fitted] - centre) / spread
        kernel = Kernel.most_probable(self.features[fitted], standard, groups, LOG_NOISE)
        means, errors, _ = KrigingModel(kernel, self.features[fitted], standard, groups).predict(self.features)
        self.levels = centre + spread * means
        self.errors = spread * errors
        residuals = compressed - self.levels
        self._residuals = residuals * spread * math.sqrt(kernel.noise) / (math.sqrt(np.mean(residuals**2)) + TINY)

    @property
    def values(self) -> Array:
        return self._expanded(self.levels)

    def estimate(self, row: int, number: int) -> Estimate:
        """The residuals are laid on the level before it is expanded, so that skewed noise has its mean (Duan, 1983)."""
        draws = self._expanded(self.levels[row] + self._residuals - self._residuals.mean())
        slope = self._unit * math.cosh(self.levels[row])
        return Estimate(number, float(draws.mean()), slope * float(self.errors[row]), float(draws.std()))

    def _expanded(self, levels: Array) -> Array:
        return self._middle + self._unit * np.sinh(levels)


def _features(xs: Array, categorical: Mask) -> tuple[Array, Indices]:
    """Numbers in a unit cube and an indicator for each category, with the variable of each feature."""
    blocks = []
    for column, is_category in zip(xs.T, categorical, strict=True):
        if is_category:
            blocks.append(0.5 * (column.round()[:, None] == np.unique(column.round())))
        else:
            blocks.append(((column - column.mean()) / max(np.ptp(column), NARROWEST))[:, None])
    return np.hstack(blocks), np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
