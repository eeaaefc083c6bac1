"""The covariance of learning curves. A point has the features of a trial, then the depth of a step, then its number."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dfo_core.constraints.box import feature_blocks, scaled
from dfo_core.domain.domain import Domain
from dfo_core.models.kernels import Function, Gradient, Matern52, OnColumns, Plane, Prior, Sum
from dfo_core.tools.arrays import Array, Indices

DEPTH = 0.5  # in widths: from the first step to the last, in logarithms
NEW = -1  # the number of a trial that the model has not seen
TILT = Prior(-1.5, 1.5)  # of the logarithm of a slope's variance
LATE_SIGNAL = Prior(-1.5, 0.4)  # of that of the variance of what shows only late. Few readings are late, so it is firm
LATE_LENGTH = Prior(math.log(0.3), 0.7)
# Of logarithms, for a trial's own course:
OWN_LENGTH = Prior(math.log(0.4), 0.5)  # in the depth
ONE_TRIAL = Prior(math.log(0.05), 0.01)  # its length in the numbers, too short to reach another trial
OWN_SIGNAL = Prior(-3.5, 1.0)  # its variance


class Axes(NamedTuple):
    domain: Domain
    first: float = math.inf  # the earliest step of any report
    last: float = 0.0  # the last step of the longest trial that was completed

    def points(self, xs: Array, steps: Array | float, numbers: Indices | int = NEW) -> Array:
        domain = self.domain
        low, high = (scaled(domain, side) for side in (domain.lower, domain.upper))
        blocks = feature_blocks(domain, xs, (scaled(domain, xs) - low) / np.where(high > low, high - low, 1.0))
        depths = DEPTH * np.log(np.maximum(steps / self.first, 1)) / math.log(max(self.last / self.first, 2))
        ones = np.ones(len(xs))
        return np.column_stack([np.hstack(blocks) - 0.5, depths * ones, numbers * ones])

    @property
    def groups(self) -> Indices:
        """The variable of each feature."""
        sizes = np.where(self.domain.categorical, self.domain.upper + 1, 1).astype(int)
        return np.repeat(np.arange(sizes.size), sizes)


class OwnCourse(OnColumns):
    """What one trial's reports share, and no other's do (Swersky, Snoek and Adams, 2014)."""

    def __init__(self) -> None:
        kernel = Matern52(np.arange(2))
        kernel.priors = [OWN_LENGTH, ONE_TRIAL, OWN_SIGNAL]
        super().__init__(kernel, slice(-2, None))

    def __call__(self, first: Array, second: Array) -> Array:
        are_others = first[:, -1].max() < second[:, -1].min()  # as candidates are, which saves a third of their time
        return np.zeros((len(first), 1)) if are_others else super().__call__(first, second)


class Late(OnColumns):
    """A function of the parameters that shows only as a training goes on. Early reports cannot rule it out."""

    def __init__(self, groups: Indices) -> None:
        super().__init__(Matern52(groups, LATE_SIGNAL, LATE_LENGTH), slice(-2))

    def __call__(self, first: Array, second: Array) -> Array:
        is_late = second[:, -2] > 0  # Most readings are first ones.
        covariance = np.zeros((len(first), len(second)))
        if is_late.any():
            covariance[:, is_late] = super().__call__(first, second[is_late]) * _shown(first, second[is_late])
        return covariance

    def variances(self, points: Array) -> Array:
        return super().variances(points) * (points[:, -2] / DEPTH) ** 2

    def with_gradient(self, points: Array) -> tuple[Array, Gradient]:
        covariance, gradient = super().with_gradient(points)
        shown = _shown(points, points)
        return covariance * shown, lambda derivative: gradient(derivative * shown)

    def draw(self, rng: np.random.Generator) -> Function:
        function = super().draw(rng)
        return lambda points: function(points) * points[:, -2] / DEPTH


def _shown(first: Array, second: Array) -> Array:
    return np.outer(first[:, -2], second[:, -2] / DEPTH**2)


def curve_kernel(groups: Indices) -> Sum:
    """A smooth function of the parameters and the step, a tilt, what shows late, and each trial's own course."""
    smooth = Matern52(np.append(groups, groups.max() + 1))
    return OnColumns(smooth, slice(-1)) + OnColumns(Plane(TILT), slice(-2)) + Late(groups) + OwnCourse()
