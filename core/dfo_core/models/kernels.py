"""Covariance functions that add up, such as `Matern52(groups) + Additive(groups)`.

Points are rows of features, in a cube of side about 1, and values have a spread of about 1. `groups` gives the variable
of each feature, as the indicators of one category share a length. Each kernel has `logs`, the logarithms of its
parameters, with a prior for each (Rasmussen and Williams, 2006, chapters 4 and 5).
"""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple, Self

import numpy as np

from dfo_core.tools.arrays import SEEDS, Array, Indices

DEGREES = 4  # of the polynomials in a sum
RIPPLES = 2, 3, 4, 5  # half periods in a width, of the sines and cosines in a sum
SHAPES = np.array([*range(DEGREES), *[DEGREES] * 2 * len(RIPPLES)])  # which variance each term of a variable has
WAVES = 256  # whose sum stands for a random function
LEVEL = 10.0  # the variance of their constant


class Prior(NamedTuple):
    """A normal distribution of a logarithm, cut off at so many deviations below and above its mean."""

    mean: float
    deviation: float
    limits: tuple[float, float] = (-4.0, 3.0)


USUAL_LENGTH = Prior(math.log(0.3), 1.0)  # times √n, which keeps two random points equally correlated in any dimension

# Of the logarithms of variances:
UNIT_SIGNAL = Prior(0.0, 1.0)
OF_VARIABLE = Prior(0.0, 2.0)  # the factor on the coefficients of one variable's polynomial

Gradient = Callable[[Array], Array]  # from a function's derivative in the covariance, (m, m), to that in the logs
Function = Callable[[Array], Array]  # from points to their values


class Kernel(ABC):
    def __init__(self, priors: list[Prior]) -> None:
        self.priors = priors
        self.logs = np.array([prior.mean for prior in priors])

    def at(self, logs: Array) -> Self:
        """The same kernel with other parameters."""
        other = copy.copy(self)
        other.logs = logs
        return other

    def __add__(self, other: Kernel) -> Sum:
        return Sum(self, other)

    @abstractmethod
    def __call__(self, first: Array, second: Array) -> Array:
        """The covariances, (k, m), between k points and m points."""

    @abstractmethod
    def variances(self, points: Array) -> Array | float: ...

    @abstractmethod
    def with_gradient(self, points: Array) -> tuple[Array, Gradient]:
        """The covariances among the points, and the chain rule through them."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Function:
        """A random function with this covariance."""


class Matern52(Kernel):
    """σ² (1 + r + r²/3) exp(−r), at √5 times the distance in lengths. Its logs are of each length, and then of σ²."""

    def __init__(self, groups: Indices, signal: Prior = UNIT_SIGNAL, length: Prior = USUAL_LENGTH) -> None:
        n = int(groups.max()) + 1
        super().__init__([*[length._replace(mean=length.mean + math.log(n) / 2)] * n, signal])
        self._groups = groups

    def __call__(self, first: Array, second: Array) -> Array:
        centre = second.mean(axis=0)
        return self._of(_radii(self._scaled(first, centre), self._scaled(second, centre)))[0]

    def variances(self, points: Array) -> float:
        return math.exp(self.logs[-1])

    def with_gradient(self, points: Array) -> tuple[Array, Gradient]:
        scaled = self._scaled(points, points.mean(axis=0))
        covariance, falloff = self._of(_radii(scaled, scaled))

        def gradient(derivative: Array) -> Array:
            weights = derivative * falloff
            squares = 2 * (weights.sum(axis=1) @ scaled**2 - (scaled * (weights @ scaled)).sum(axis=0))
            return np.append(np.bincount(self._groups, squares) / 3, np.vdot(derivative, covariance))

        return covariance, gradient

    def draw(self, rng: np.random.Generator) -> Function:
        """As a sum of waves, whose frequencies have Student's distribution (Rahimi and Recht, 2007)."""
        frequencies = rng.standard_normal((self._groups.size, WAVES)) / np.sqrt(rng.chisquare(5, WAVES) / 5)
        frequencies *= np.exp(-self.logs[self._groups, None])
        phases = rng.uniform(0, 2 * math.pi, WAVES)
        heights = rng.standard_normal(WAVES) * math.sqrt(2 * math.exp(self.logs[-1]) / WAVES)
        return lambda points: np.cos((points @ frequencies + phases).astype(np.float32)) @ heights  # far faster

    def over(self, groups: Indices) -> Matern52:
        """With the same lengths, for other features of the same variables."""
        return Matern52(groups, self.priors[-1]).at(self.logs)

    def _scaled(self, points: Array, centre: Array) -> Array:
        """Distances are differences of squares, which lose digits far from the centre."""
        return (points - centre) * (math.sqrt(5) * np.exp(-self.logs[self._groups]))

    def _of(self, r: Array) -> tuple[Array, Array]:
        """The covariance, and −3/r times its derivative in r."""
        decay = np.exp(self.logs[-1] - r)
        covariance = r * decay  # In place from here on, as most of the time goes to making arrays.
        falloff = np.add(covariance, decay, out=decay)
        covariance *= r
        covariance *= 1 / 3
        covariance += falloff
        return covariance, falloff

    def distances(self, moves: Array) -> Array:
        """The lengths of rows, in which a variable counts less the less it matters."""
        lengths = self.logs[:-1]
        return np.linalg.norm(moves * np.exp(lengths.min() - lengths[self._groups]), axis=1)


class Additive(Kernel):
    """A sum of functions of one variable each: polynomials about the origin, and ripples, with normal coefficients.

    Far from its points, a model without it falls back to their mean, which is far too low beside a valley. Its logs are
    of each variable's factor, then of each degree's variance, and last of that of the ripples.
    """

    def __init__(self, groups: Indices, of_degree: Prior = UNIT_SIGNAL, of_ripples: Prior = UNIT_SIGNAL) -> None:
        super().__init__([*[OF_VARIABLE] * (int(groups.max()) + 1), *[of_degree] * DEGREES, of_ripples])
        self._groups = groups

    def __call__(self, first: Array, second: Array) -> Array:
        return self._terms(first) @ self._terms(second).T + LEVEL

    def variances(self, points: Array) -> Array:
        return (self._terms(points) ** 2).sum(axis=1) + LEVEL

    def with_gradient(self, points: Array) -> tuple[Array, Gradient]:
        terms = self._terms(points)

        def gradient(derivative: Array) -> Array:
            by_term = (terms * (derivative @ terms)).sum(axis=0).reshape(SHAPES.size, -1)
            return np.append(np.bincount(self._groups, by_term.sum(axis=0)), np.bincount(SHAPES, by_term.sum(axis=1)))

        return terms @ terms.T + LEVEL, gradient

    def draw(self, rng: np.random.Generator) -> Function:
        coefficients = rng.standard_normal(SHAPES.size * self._groups.size)
        level = math.sqrt(LEVEL) * rng.standard_normal()
        return lambda points: self._terms(points) @ coefficients + level

    def _terms(self, points: Array) -> Array:
        """The shapes of each feature, (m, shapes × features), times the deviations of their coefficients."""
        sizes = np.exp((self.logs[SHAPES - DEGREES - 1, None] + self.logs[self._groups]) / 2)
        angles = (points * math.pi).astype(np.float32)  # whose sines are far faster
        ripples = [wave(k * angles) / k for k in RIPPLES for wave in (np.sin, np.cos)]
        return np.hstack([*accumulate([points] * DEGREES, np.multiply), *ripples]) * sizes.ravel()


class Plane(Kernel):
    """A linear function through the origin. Its one log is of the variance of each slope."""

    def __init__(self, slope: Prior = UNIT_SIGNAL) -> None:
        super().__init__([slope])

    def __call__(self, first: Array, second: Array) -> Array:
        return first @ (math.exp(self.logs[0]) * second.T)

    def variances(self, points: Array) -> Array:
        return math.exp(self.logs[0]) * (points**2).sum(axis=1)

    def with_gradient(self, points: Array) -> tuple[Array, Gradient]:
        covariance = self(points, points)
        return covariance, lambda derivative: np.array([np.vdot(derivative, covariance)])

    def draw(self, rng: np.random.Generator) -> Function:
        seed = rng.integers(SEEDS)  # The number of slopes shows only with the points.
        size = math.exp(self.logs[0] / 2)
        return lambda points: points @ np.random.default_rng(seed).normal(0, size, points.shape[1])


class OnColumns(Kernel):
    """A kernel that sees only some of the features."""

    def __init__(self, kernel: Kernel, columns: slice) -> None:
        super().__init__(kernel.priors)
        self._kernel = kernel.at(self.logs)
        self._columns = columns

    def at(self, logs: Array) -> Self:
        other = super().at(logs)
        other._kernel = self._kernel.at(logs)
        return other

    def __call__(self, first: Array, second: Array) -> Array:
        return self._kernel(first[:, self._columns], second[:, self._columns])

    def variances(self, points: Array) -> Array | float:
        return self._kernel.variances(points[:, self._columns])

    def with_gradient(self, points: Array) -> tuple[Array, Gradient]:
        return self._kernel.with_gradient(points[:, self._columns])

    def draw(self, rng: np.random.Generator) -> Function:
        function = self._kernel.draw(rng)
        return lambda points: function(points[:, self._columns])


class Sum(Kernel):
    def __init__(self, first: Kernel, second: Kernel) -> None:
        super().__init__(first.priors + second.priors)
        self._parts = first, second

    def at(self, logs: Array) -> Self:
        other = super().at(logs)
        first, second = self._parts
        other._parts = first.at(logs[: len(first.priors)]), second.at(logs[len(first.priors) :])
        return other

    def __call__(self, first: Array, second: Array) -> Array:
        return self._parts[0](first, second) + self._parts[1](first, second)

    def variances(self, points: Array) -> Array | float:
        return sum(part.variances(points) for part in self._parts)

    def with_gradient(self, points: Array) -> tuple[Array, Gradient]:
        (one, of_one), (other, of_other) = (part.with_gradient(points) for part in self._parts)
        return one + other, lambda derivative: np.append(of_one(derivative), of_other(derivative))

    def draw(self, rng: np.random.Generator) -> Function:
        one, other = (part.draw(rng) for part in self._parts)
        return lambda points: one(points) + other(points)


def _radii(first: Array, second: Array) -> Array:
    squares = first @ (-2 * second.T)
    squares += np.einsum("ij,ij->i", first, first)[:, None]
    squares += np.einsum("ij,ij->i", second, second)
    return np.sqrt(np.maximum(squares, 0.0, out=squares), out=squares)
