"""Kriging with any kernel and a fitted noise (Rasmussen and Williams, 2006, chapters 2 and 5)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize
from scipy.special import erfcx, ndtr

from dfo_core.models.kernels import Function, Kernel, Prior
from dfo_core.tools.arrays import SMALLEST, Array
from dfo_core.tools.linalg import correlation_factor, inverse_of, solve_lower

JITTER = 1e-10  # of each variance, so that near points leave the covariance positive definite
SLIGHT_NOISE = Prior(-5.0, 2.0)  # of the logarithm of its variance

K = TypeVar("K", bound=Kernel)


class Effort(NamedTuple):
    """Of the search for the most probable parameters."""

    iterations: int
    tolerance: float


class Misfit(NamedTuple):
    """Minus a log likelihood, with its gradients."""

    value: float
    in_logs: Array  # of the kernel
    in_variances: Array  # of each value's noise
    in_values: Array


QUICK = Effort(20, 1e-3)  # for a model that is fitted again after a few evaluations
THOROUGH = Effort(60, 1e-4)  # for one that is fitted once, and has more parameters


@dataclass(frozen=True)
class Process(Generic[K]):
    """A Gaussian process with the mean 0. `counts` say of how many draws each value is the mean."""

    kernel: K
    noise: float  # the variance of one draw
    deviance: float = math.nan  # minus the log posterior, if it was fitted

    @classmethod
    def most_probable(
        cls,
        kernel: K,
        points: Array,
        values: Array,
        noise: Prior = SLIGHT_NOISE,
        counts: Array | float = 1.0,
        effort: Effort = QUICK,
    ) -> Process[K]:
        priors = [*kernel.priors, noise]
        means, deviations = np.transpose([prior[:2] for prior in priors])

        def at(z: Array, deviance: float = math.nan) -> Process[K]:
            logs = means + deviations * z
            return cls(kernel.at(logs[:-1]), math.exp(logs[-1]), deviance)

        def deviance(z: Array) -> tuple[float, Array]:
            value, gradient = at(z).misfit(points, values, counts)
            return value + 0.5 * float(z @ z), deviations * gradient + z

        options = {"maxiter": effort.iterations, "ftol": effort.tolerance}
        bounds = [prior.limits for prior in priors]
        found = minimize(deviance, np.zeros(len(priors)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return at(found.x, float(found.fun))

    def misfit(self, points: Array, values: Array, counts: Array | float = 1.0) -> tuple[float, Array]:
        """Minus the log likelihood, and its gradient in the kernel's logs and then in that of the noise."""
        misfit = self.likelihood(points, values, counts)
        return misfit.value, np.append(misfit.in_logs, self.noise * (misfit.in_variances / counts).sum())

    def likelihood(self, points: Array, values: Array, counts: Array | float = 1.0) -> Misfit:
        covariance, gradient = self.kernel.with_gradient(points)
        factor = self.factor(covariance, counts)
        inverse = inverse_of(factor)
        duals = inverse @ values
        derivative = (inverse - np.outer(duals, duals)) / 2
        value = float(values @ duals / 2 + np.log(factor.diagonal()).sum())
        return Misfit(value, gradient(derivative), derivative.diagonal(), duals)

    def factor(self, covariance: Array, counts: Array | float) -> Array:
        """Cholesky's, of the covariance with the noise. Only its lower triangle counts."""
        return correlation_factor(covariance.copy(), JITTER, covariance.diagonal() + self.noise / counts)


class KrigingModel(Generic[K]):
    """The posterior. `pending` points have no value yet: they lower the variance, and leave the mean as it is."""

    def __init__(
        self,
        process: Process[K],
        points: Array,
        values: Array,
        counts: Array | float = 1.0,
        pending: Array | None = None,
    ) -> None:
        self.kernel = process.kernel
        self._noises = process.noise / counts
        self.points = points if pending is None else np.vstack([points, pending])
        covariance = self.kernel(self.points, self.points)
        self._factor = process.factor(covariance, counts)
        whitened = np.zeros(len(self.points))
        whitened[: values.size] = solve_lower(self._factor[: values.size, : values.size], values)
        self._duals = solve_lower(self._factor, whitened, transposed=True)
        self.fitted: Array = covariance @ self._duals  # the mean at the points and then at the pending ones

    def __call__(self, points: Array) -> Array:
        return self.kernel(points, self.points) @ self._duals

    def predict(self, points: Array) -> tuple[Array, Array, Array]:
        """The mean, its deviation, and for each the model's own point with which it varies most."""
        covariance = self.kernel(points, self.points)
        whitened = blas.dtrsm(1.0, self._factor, covariance.T, lower=1)
        variances = self._left(points, np.einsum("ij,ij->j", whitened, whitened))
        return covariance @ self._duals, np.sqrt(variances), self.points[covariance.argmax(axis=1)]

    def predict_last(self, points: Array, values: Array) -> tuple[float, float]:
        """The mean and the deviation at the last of these points, once the others have given these values."""
        across, among = np.hsplit(self.kernel(points, np.vstack([self.points, points])), [len(self.points)])
        whitened = blas.dtrsm(1.0, self._factor, across.T, lower=1)
        covariance = among - whitened.T @ whitened + self._noises * np.eye(len(points))
        factor = np.linalg.cholesky(covariance)
        means = across @ self._duals
        return means[-1] + factor[-1, :-1] @ solve_lower(factor[:-1, :-1], values - means[:-1]), factor[-1, -1]

    def rises(self, points: Array, origin: Array) -> tuple[Array, Array]:
        """The mean difference from the origin to each point, and its deviation."""
        both = np.vstack([origin, points])
        covariance = self.kernel(both, self.points)
        covariance = covariance[1:] - covariance[0]
        whitened = blas.dtrsm(1.0, self._factor, covariance.T, lower=1)
        shared = self.kernel(both, both[:1])[:, 0]
        variances = self.kernel.variances(points) + shared[0] - 2 * shared[1:]
        return covariance @ self._duals, np.sqrt(np.maximum(variances - np.einsum("ij,ij->j", whitened, whitened), 0))

    def draw(self, rng: np.random.Generator) -> Function:
        """A function from the posterior: one from the prior, corrected by its misses (Wilson and others, 2020)."""
        prior = self.kernel.draw(rng)
        theirs = prior(self.points) + np.sqrt(self._noises) * rng.standard_normal(len(self.points))
        duals = self._duals - lapack.dpotrs(self._factor, theirs, lower=1)[0]
        return lambda points: prior(points) + self.kernel(points, self.points) @ duals

    def weights(self, points: Array) -> tuple[Array, Array]:
        """For each of these points, a row of the weights that the values have in its mean; and their variances."""
        covariance = self.kernel(points, self.points)
        weights = lapack.dpotrs(self._factor, covariance.T, lower=1)[0].T
        return weights, self._left(points, (weights * covariance).sum(axis=1))

    def left_out(self) -> tuple[Array, Array]:
        """By how much each value misses its prediction from all the others, and the deviation that is expected."""
        diagonal = inverse_of(self._factor).diagonal()
        return self._duals / diagonal, diagonal**-0.5

    def _left(self, points: Array, explained: Array) -> Array:
        variances = self.kernel.variances(points)
        return np.maximum(variances - explained, JITTER * variances)


def log_improvement(mean: Array, deviation: Array, best: Array | float) -> Array:
    """The logarithm of the expected improvement, up to a constant, without underflow (Ament et al., 2023)."""
    z = (best - mean) / deviation
    low = np.minimum(z, -1)
    high = np.maximum(z, -1)
    tail = np.log(np.maximum(1 + low * math.sqrt(math.pi / 2) * erfcx(-low / math.sqrt(2)), SMALLEST)) - 0.5 * low**2
    body = np.log(np.exp(-0.5 * high**2) + math.sqrt(2 * math.pi) * high * ndtr(high))
    return np.log(deviation) + np.where(z < -1, tail, body)
