"""Monotone maps of the objective's values, under which it may be nearer to a quadratic (Box and Cox, 1964)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from dfo_core.tools.arrays import TINY, Array

# A square root makes a quartic quadratic, and a square does so for a cone. The first is the identity.
POWERS = np.array([1.0, 0.01, 0.25, 0.5, 0.75, 1.5, 2.0])
DEEPEST = 0.999  # of the value: a model may predict a larger fall than a positive objective can have
LARGEST_EXPONENT = 700  # that does not overflow
TAIL = 3.0  # in typical differences from the median: values beyond are compressed
LARGEST_GROWTH = 3.0  # as a logarithm, beyond the values that were seen: from there a `Bend` goes on straight


@dataclass(frozen=True)
class Bend:
    """The logarithm of the distance from a floor, or from a ceiling if `strength` is below 0. At 0, it is straight.

    It maps [0, 1] onto itself, and its slope changes by the factor exp(strength) on the way.
    """

    strength: float

    def __call__(self, shares: Array) -> Array:
        return np.log1p(shares * math.expm1(self._strength)) / self._strength

    def log_slopes(self, shares: Array) -> Array:
        return math.log(math.expm1(self._strength) / self._strength) - self._strength * self(shares)

    def inverse(self, levels: Array) -> Array:
        """Where it would flatten out beyond 0 or 1, it goes on straight: values may well lie beyond those seen."""
        t = self._strength
        inner = np.clip(levels, *((0.0, 1 + LARGEST_GROWTH / t) if t > 0 else (LARGEST_GROWTH / t, 1.0)))
        return (np.expm1(t * inner) + t * np.exp(t * inner) * (levels - inner)) / math.expm1(t)

    @property
    def _strength(self) -> float:
        return self.strength or TINY


def warped(differences: Array, value: float) -> tuple[Array, Array]:
    """Differences from a positive value under f ↦ f^power, for each of `POWERS` and with slope 1 at that value.

    Also returns the mean logarithm of each warp's slope, which makes their likelihoods comparable.
    """
    logs = np.log1p(np.maximum(differences / value, -DEEPEST))
    columns = np.expm1(np.multiply.outer(logs, POWERS)) * (value / POWERS)
    columns[:, 0] = differences
    return columns, (POWERS - 1) * (logs.sum() / logs.size)


def warp(difference: float, value: float, power: float) -> float:
    if power == 1:
        return difference
    return value * math.expm1(min(power * math.log1p(max(difference / value, -DEEPEST)), LARGEST_EXPONENT)) / power


def compressed(values: Array, tail: float = TAIL) -> Array:
    """As they are within the tail, and logarithmic beyond, so that a few huge ones cannot steer a fit."""
    beyond = np.maximum(np.abs(values) - tail, 0)
    return np.sign(values) * (np.minimum(np.abs(values), tail) + np.arcsinh(beyond))


def expanded(levels: Array, tail: float = TAIL) -> Array:
    """The inverse of `compressed`."""
    beyond = np.maximum(np.abs(levels) - tail, 0)
    return np.sign(levels) * (np.abs(levels) - beyond + np.sinh(beyond))


def evened(values: Array) -> Array:
    """The better half as it is and the worse half by its ranks, with mean 0 and variance 1."""
    ordered = np.sort(values)
    middle = ordered[values.size // 2] / 2 + ordered[(values.size - 1) // 2] / 2
    scale = np.sqrt(np.mean((ordered[ordered <= middle] - middle) ** 2)) or 1.0
    ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / (2 * values.size)
    return standardized(np.where(values > middle, np.maximum(ndtri(ranks), 0), (values - middle) / scale))


def standardized(values: Array) -> Array:
    return (values - values.mean()) / (values.std() or 1.0)
