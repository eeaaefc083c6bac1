"""Kriging with a Matérn 5/2 correlation and a fitted noise (Rasmussen and Williams, 2006, chapters 2 and 5).

Points are rows of features, in a cube of side about 1, and values have a spread of about 1. The features of one
variable, such as the indicators of a category, form a group with one length.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize
from scipy.special import erfcx, ndtr

from dfo_core.tools.arrays import SMALLEST, Array, Indices
from dfo_core.tools.linalg import correlation_factor, inverse_of, solve_lower

LENGTH = 0.3  # times √n: the prior median, which keeps two random points equally correlated in any dimension
ITERATIONS = 20  # of the search for the most probable kernel
DEVIANCE_TOLERANCE = 1e-3  # a kernel needs no more digits
JITTER = 1e-9  # on the diagonal, so that near points leave the correlations positive definite
LEAST_VARIANCE = 1e-10  # below, it is rounding


class Prior(NamedTuple):
    """A normal distribution of a logarithm, cut off at so many deviations below and above its mean."""

    mean: float
    deviation: float
    limits: tuple[float, float] = (-4.0, 3.0)


UNIT_SIGNAL = Prior(0.0, 1.0)  # of the signal's variance, where the values have a spread of about 1
SLIGHT_NOISE = Prior(-5.0, 2.0)  # of the noise's variance


@dataclass(frozen=True)
class Kernel:
    weights: Array  # for each variable, 1 / length²
    signal: float  # variance
    noise: float  # variance

    @classmethod
    def most_probable(
        cls,
        points: Array,
        values: Array,
        groups: Indices,
        signal: Prior = UNIT_SIGNAL,
        noise: Prior = SLIGHT_NOISE,
        counts: Array | float = 1.0,
    ) -> Kernel:
        """`groups` gives the variable of each feature, and `counts` of how many draws each value is the mean."""
        n = int(groups.max()) + 1
        priors = [*[Prior(math.log(LENGTH * math.sqrt(n)), 1.0)] * n, signal, noise]
        mean = np.array([prior.mean for prior in priors])
        deviation = np.array([prior.deviation for prior in priors])
        points = points - points.mean(axis=0)

        def kernel_at(z: Array) -> Kernel:
            logs = mean + deviation * z
            return cls(np.exp(-2 * logs[:-2]), math.exp(logs[-2]), math.exp(logs[-1]))

        def deviance(z: Array) -> tuple[float, Array]:
            value, gradient = kernel_at(z).deviance(points, values, groups, counts)
            return value + 0.5 * float(z @ z), deviation * gradient + z

        options = {"maxiter": ITERATIONS, "ftol": DEVIANCE_TOLERANCE}
        bounds = [prior.limits for prior in priors]
        found = minimize(deviance, np.zeros(n + 2), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return kernel_at(found.x)

    def deviance(
        self, points: Array, values: Array, groups: Indices, counts: Array | float = 1.0
    ) -> tuple[float, Array]:
        """Minus the log likelihood, and its gradient in the logarithms of the lengths, the signal and the noise."""
        scaled = points * np.sqrt(self.weights)[groups]
        total = self.signal + self.noise
        r = np.sqrt(5 * squared_distances(scaled, scaled))
        decay = np.exp(-r)
        slope = (1 + r) * decay
        correlation = slope + r * r / 3 * decay
        factor = correlation_factor(correlation * (self.signal / total), JITTER, self.diagonal(counts))
        inverse = inverse_of(factor)
        duals = inverse @ values
        excess = (inverse - np.outer(duals, duals / total)) / (2 * total)  # the derivative in the covariance
        pulls = excess * slope
        spreads = 2 * (pulls.sum(axis=1) @ scaled**2 - (scaled * (pulls @ scaled)).sum(axis=0))
        lengths = 5 / 3 * self.signal * np.bincount(groups, spreads)
        value = 0.5 * (values @ duals / total + values.size * math.log(total)) + np.log(factor.diagonal()).sum()
        variances = self.signal * np.vdot(excess, correlation), self.noise * (excess.diagonal() / counts).sum()
        return value, np.append(lengths, variances)

    def diagonal(self, counts: Array | float) -> Array | float:
        """The variance of a mean of so many draws, over that of one."""
        return (self.signal + self.noise / counts) / (self.signal + self.noise)


class KrigingModel:
    """The posterior. `pending` points have no value yet: they lower the variance, and leave the mean as it is."""

    def __init__(
        self,
        kernel: Kernel,
        points: Array,
        values: Array,
        groups: Indices,
        pending: Array | None = None,
        counts: Array | float = 1.0,
    ) -> None:
        self._kernel = kernel
        self._scales = np.sqrt(kernel.weights)[groups]
        self._centre = points.mean(axis=0)
        self._points = self._scaled(points if pending is None else np.vstack([points, pending]))
        self._share = kernel.signal / (kernel.signal + kernel.noise)
        correlation = _matern(squared_distances(self._points, self._points))
        self._factor = correlation_factor(self._share * correlation, JITTER, kernel.diagonal(counts))
        self._whitened = np.zeros(len(self._points))
        self._whitened[: values.size] = solve_lower(self._factor[: values.size, : values.size], values)
        self._duals = self._share * solve_lower(self._factor, self._whitened, transposed=True)
        self.fitted: Array = correlation @ self._duals  # the mean at the points and then at the pending ones

    def __call__(self, points: Array) -> Array:
        return _matern(squared_distances(self._scaled(points), self._points)) @ self._duals

    def predict(self, points: Array) -> tuple[Array, Array, Array]:
        """The mean, the deviation, and the distance to the nearest point in which weak variables count less."""
        squares = squared_distances(self._scaled(points), self._points)
        nearest = np.sqrt(squares.min(axis=1) / self._kernel.weights.max())
        correlation = _matern(squares)
        whitened = blas.dtrsm(1.0, self._factor, correlation.T, lower=1)
        variance = self._kernel.signal * (1 - self._share * np.einsum("ij,ij->j", whitened, whitened))
        return correlation @ self._duals, np.sqrt(np.maximum(variance, LEAST_VARIANCE)), nearest

    def weights(self, points: Array) -> tuple[Array, Array]:
        """For each of these points, a row of the weights that the values have in its mean; and their variances."""
        correlation = _matern(squared_distances(self._scaled(points), self._points))
        weights = self._share * lapack.dpotrs(self._factor, correlation.T, lower=1)[0].T
        return weights, self._kernel.signal * np.maximum(1 - (weights * correlation).sum(axis=1), JITTER)

    def _scaled(self, points: Array) -> Array:
        return (points - self._centre) * self._scales


def squared_distances(a: Array, b: Array) -> Array:
    squares = a @ (-2 * b.T)
    squares += np.einsum("ij,ij->i", a, a)[:, None]
    squares += np.einsum("ij,ij->i", b, b)
    return np.maximum(squares, 0.0, out=squares)


def log_improvement(mean: Array, deviation: Array, best: Array | float) -> Array:
    """The logarithm of the expected improvement, up to a constant, without underflow (Ament et al., 2023)."""
    z = (best - mean) / deviation
    low = np.minimum(z, -1)
    high = np.maximum(z, -1)
    tail = np.log(np.maximum(1 + low * math.sqrt(math.pi / 2) * erfcx(-low / math.sqrt(2)), SMALLEST)) - 0.5 * low**2
    body = np.log(np.exp(-0.5 * high**2) + math.sqrt(2 * math.pi) * high * ndtr(high))
    return np.log(deviation) + np.where(z < -1, tail, body)


def _matern(squares: Array) -> Array:
    r = np.sqrt(5 * squares)
    return (1 + r + 5 / 3 * squares) * np.exp(-r)
