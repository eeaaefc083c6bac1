"""A model of one noisy output: a quadratic trend through many places, and kriging on what that leaves at a few."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.evidence.sample import NARROWEST, Sample
from dfo_core.models.errors import Independent
from dfo_core.models.kernels import Matern52, Prior
from dfo_core.models.kriging import KrigingModel, Process
from dfo_core.models.ridge import RidgeFit
from dfo_core.models.warps import TAIL, compressed, expanded
from dfo_core.tools.arrays import Array, Indices

MOST_KRIGED = 60  # places near an answer. With more, kriging smooths a sharp minimum away
PLACES_PER_TERM = 2  # with fewer, a trend would follow the noise
TYPICAL = 0.75  # the quantile of the differences from the median that counts as typical
UNKNOWN_NOISE = 0.37  # of the values' spread: the prior median of the noise, if no place has a second draw
FIRST_DOUBT = 1.0  # the prior deviation of the noise's logarithm, if no place has a second draw
MOST_DOUBT = 2.5  # the deviation of the noise's logarithm, where all draws were at values of another size
NOISE_RANGE = -3.0, 2.0  # in doubts: how far residuals may move the noise. Large ones may be lack of fit instead
IMPERFECTION = 1.2  # on the errors: the kernel and the weights are fitted to the values that they are to judge
LEAST_SIGNAL = 0.3  # of the noise's variance: the prior median of what the trend leaves, at the least
LEAST_SIGNAL_AT_LIMIT = 0.03  # in place of LEAST_SIGNAL for a constraint, whose smooth mean must be known finely
SIGNAL_DOUBT = 0.7  # the prior deviation of the logarithm of what the trend leaves


class Trend:
    """A quadratic through the means, or a constant if they are too few. It is in `unit`s from their median."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self._middle = float(np.median(sample.means))
        sizes = np.abs(sample.means - self._middle)
        self.unit = max(float(np.quantile(sizes, TYPICAL)), sample.noise.deviation) or float(sizes.max()) or 1.0
        self._tail = math.inf if sample.is_limit else TAIL
        values = compressed((sample.means - self._middle) / self.unit, self._tail)
        terms = sample.terms()
        self.is_quadratic = values.size > min(PLACES_PER_TERM * terms.groups.size, MOST_KRIGED)
        if self.is_quadratic:
            is_robust = not sample.is_limit and np.unique(values[sample.counts == 1]).size > 2
            errors = Independent(np.ones(values.size))
            fit = RidgeFit(terms, values, errors, precisions=sample.weights, is_robust=is_robust)
            self.levels = terms.columns @ fit.coefficients
            sensitivities = terms.columns @ fit.root.T / math.sqrt(fit.errors.within)
            self.freedom = 1 - fit.determined / values.size
        else:
            self.levels = np.full(values.size, np.average(values, weights=sample.weights))
            sensitivities = np.zeros((values.size, 0))
            self.freedom = 1.0
        self.residuals = values - self.levels
        self.freedom = max(self.freedom, 1 / values.size)  # the share of the noise that is left in the residuals
        # Of the residual of one draw.
        self.variance = float(np.mean(sample.weights * self.residuals**2)) / self.freedom
        self.sensitivities = math.sqrt(self.variance) * sensitivities  # of each level, to independent unit errors

    def in_own_units(self, levels: Array) -> Array:
        return self._middle + self.unit * expanded(levels, self._tail)


class Model:
    """Universal kriging (Matheron, 1969), of which only the trend sees the places that are not `kriged`."""

    def __init__(self, trend: Trend, kriged: Indices) -> None:
        sample = trend.sample
        self._trend = trend
        self._kriged = kriged
        self._features, groups = sample.features()
        residuals = trend.residuals[kriged]
        weights = sample.weights[kriged]
        noise = sample.noise
        deviation = noise.deviation / trend.unit or UNKNOWN_NOISE * math.sqrt(trend.variance) or NARROWEST
        doubt = min(noise.doubt, MOST_DOUBT) if noise.deviation else FIRST_DOUBT
        variance = trend.freedom * deviation**2
        least = LEAST_SIGNAL_AT_LIMIT if sample.is_limit else LEAST_SIGNAL
        signal = max(float(np.mean(residuals**2 - variance / weights)), least * variance)
        signal_prior = Prior(math.log(signal), SIGNAL_DOUBT)
        noise_prior = Prior(math.log(variance), 2 * doubt, NOISE_RANGE)
        data = self._features[kriged], residuals
        process = Process.most_probable(Matern52(groups, signal_prior), *data, noise_prior, weights)
        self._kriging = KrigingModel(process, *data, weights)
        self._noise = trend.unit * math.sqrt(process.noise / trend.freedom)  # as the residuals have refined it

    def predict(self, rows: Indices) -> tuple[Array, Array, Array]:
        """At these places of the sample: the mean, its standard error, and the deviation of one draw."""
        trend = self._trend
        weights, variances = self._kriging.weights(self._features[rows])
        levels = trend.levels[rows] + weights @ trend.residuals[self._kriged]
        unexplained = trend.sensitivities[rows] - weights @ trend.sensitivities[self._kriged]
        variances = variances + (unexplained**2).sum(axis=1)
        # A place that was not kriged adds its own draws now.
        own = (self._noise / trend.unit) ** 2 / trend.sample.weights[rows]
        shares = variances / (variances + own) * ~np.isin(rows, self._kriged)
        levels += shares * (trend.levels[rows] + trend.residuals[rows] - levels)
        errors = IMPERFECTION * np.sqrt((1 - shares) * variances)
        errors = (trend.in_own_units(levels + errors) - trend.in_own_units(levels - errors)) / 2
        return trend.in_own_units(levels), errors, self._noise / np.sqrt(trend.sample.precisions[rows])
