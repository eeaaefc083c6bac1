"""Kriging about a trend that is a sum of polynomials in one variable each (Rasmussen and Williams, 2006, section 2.7).

Far from its points, plain kriging falls back to their mean. That is far too low where a search has kept to a valley.
Points are rows of features in a cube of side about 1 about the origin, and values have a spread of about 1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.optimize import minimize

from dfo_core.models.kriging import LENGTH, Prior, squared_distances
from dfo_core.tools.arrays import Array, Indices
from dfo_core.tools.linalg import correlation_factor, inverse_of

DEGREES = np.arange(1, 5)
LEVEL = 10.0  # the variance of the constant
ITERATIONS = 60  # of the search for the most probable kernel
TOLERANCE = 1e-4  # of the search for the most probable kernel
JITTER = 1e-10  # of each variance, so that near points leave the covariance positive definite
# Of the logarithms of variances:
SIGNAL = Prior(-1.0, 2.0)  # what the trend leaves
NOISE = Prior(-8.0, 4.0, (-3.0, 2.2))
OF_DEGREE = Prior(3.0, 1.5)  # the trend's coefficients of one degree
OF_VARIABLE = Prior(0.0, 2.0)  # the factor on those of one variable


@dataclass(frozen=True)
class AdditiveKernel:
    groups: Indices  # the variable of each feature
    logs: Array  # of each variable's length and of its factor; of each degree's variance; of the signal and the noise

    @classmethod
    def most_probable(
        cls, points: Array, values: Array, groups: Indices, counts: Array
    ) -> tuple[AdditiveKernel, float]:
        """With minus its log posterior. `counts` says of how many draws each value is the mean."""
        n = int(groups.max()) + 1
        length = Prior(math.log(LENGTH * math.sqrt(n)), 1.0)
        priors = [*[length] * n, *[OF_VARIABLE] * n, *[OF_DEGREE] * DEGREES.size, SIGNAL, NOISE]
        means, deviations = np.transpose([prior[:2] for prior in priors])

        def deviance(z: Array) -> tuple[float, Array]:
            value, gradient = cls(groups, means + deviations * z).deviance(points, values, counts)
            return value + 0.5 * float(z @ z), deviations * gradient + z

        options = {"maxiter": ITERATIONS, "ftol": TOLERANCE}
        bounds = [prior.limits for prior in priors]
        found = minimize(deviance, np.zeros(len(priors)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return cls(groups, means + deviations * found.x), float(found.fun)

    @property
    def signal(self) -> float:
        return math.exp(self.logs[-2])

    @property
    def noise(self) -> float:
        return math.exp(self.logs[-1])

    def __call__(self, first: Array, second: Array) -> Array:
        r = np.sqrt(5 * squared_distances(self._scaled(first), self._scaled(second)))
        return self.signal * (1 + r + r * r / 3) * np.exp(-r) + self._terms(first) @ self._terms(second).T + LEVEL

    def variances(self, points: Array) -> Array:
        return self.signal + (self._terms(points) ** 2).sum(axis=1) + LEVEL

    def factor(self, points: Array, counts: Array) -> Array:
        covariance = self(points, points)
        covariance.flat[:: len(points) + 1] += self.noise / counts
        sizes = np.sqrt(covariance.diagonal())
        return sizes[:, None] * np.tril(correlation_factor(covariance / np.outer(sizes, sizes), JITTER))

    def deviance(self, points: Array, values: Array, counts: Array) -> tuple[float, Array]:
        """Minus the log likelihood, and its gradient in `logs`."""
        factor = self.factor(points, counts)
        inverse = inverse_of(factor)
        duals = inverse @ values
        excess = (inverse - np.outer(duals, duals)) / 2  # the derivative in the covariance
        scaled = self._scaled(points)
        r = np.sqrt(5 * squared_distances(scaled, scaled))
        decay = self.signal * excess * np.exp(-r)
        pulls = decay * (1 + r)
        spreads = 2 * (pulls.sum(axis=1) @ scaled**2 - (scaled * (pulls @ scaled)).sum(axis=0))
        terms = self._terms(points)
        by_term = (terms * (excess @ terms)).sum(axis=0).reshape(DEGREES.size, -1)
        gradient = [
            5 / 3 * np.bincount(self.groups, spreads),
            np.bincount(self.groups, by_term.sum(axis=0)),
            by_term.sum(axis=1),
            [pulls.sum() + np.vdot(decay, r * r) / 3, self.noise * (excess.diagonal() / counts).sum()],
        ]
        return float(values @ duals / 2 + np.log(factor.diagonal()).sum()), np.concatenate(gradient)

    def _scaled(self, points: Array) -> Array:
        return points * np.exp(-self.logs[self.groups])

    def _terms(self, points: Array) -> Array:
        """The trend's powers of each feature, times the deviations of their coefficients."""
        factors = self.logs[self.groups.max() + 1 + self.groups]
        powers = np.cumprod([points] * DEGREES.size, axis=0)
        sizes = np.exp((self.logs[-2 - DEGREES.size : -2, None] + factors) / 2)
        return np.hstack(list(powers * sizes[:, None]))


class AdditiveModel:
    def __init__(self, kernel: AdditiveKernel, points: Array, values: Array, counts: Array) -> None:
        self._kernel = kernel
        self._points = points
        self._factor = kernel.factor(points, counts)
        self._duals = cho_solve((self._factor, True), values)

    def __call__(self, points: Array) -> Array:
        return self._kernel(points, self._points) @ self._duals

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and its deviation."""
        covariance = self._kernel(points, self._points)
        explained = (solve_triangular(self._factor, covariance.T, lower=True) ** 2).sum(axis=0)
        variances = self._kernel.variances(points)
        return covariance @ self._duals, np.sqrt(np.maximum(variances - explained, JITTER * variances))

    def left_out(self) -> tuple[Array, Array]:
        """By how much each value misses its prediction from all the others, and the deviation that is expected."""
        diagonal = inverse_of(self._factor).diagonal()
        return self._duals / diagonal, diagonal**-0.5
