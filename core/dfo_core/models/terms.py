"""The terms of a regression for noisy values, in groups. Points are rows of about standard normal entries."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.models.quadratic import Quadratic
from dfo_core.tools.arrays import EMPTY, Array, Indices, Mask

PRODUCTS_UP_TO = 22  # variables; beyond, the products are too many to learn through noise
POLE = 0.1  # how far behind its face a barrier becomes infinite
FADES_AT = 4.0  # a barrier at this distance has half its size, since a far one is just another square
BARRIER_REACH = 6.0  # a face that is further away has no barrier
BARRIER_SIZE = 0.67  # gives a barrier about the variance of the other terms


class Group(IntEnum):
    CONSTANT = 0
    SLOPES = 1
    COMMON_SLOPE = 2  # of all variables together, as more staff or stock tends to act alike wherever it is
    BOWL = 3
    SQUARES = 4
    PRODUCTS = 5
    COMMON_BARRIER = 6
    BARRIERS = 7
    INDICATORS = 8  # of categories


@dataclass(frozen=True)
class Barriers:
    """A logarithm for each face nearby, less its tangent at 0. Waits and costs often soar where a rate ends."""

    normals: Array
    distances: Array  # of the poles

    @classmethod
    def of(cls, region: Region) -> Barriers:
        """The region is in units of `BARRIER_REACH`."""
        return cls(region.rows, BARRIER_REACH * region.limits + POLE)

    def __call__(self, points: Array) -> Array:
        shares = points @ self.normals.T / self.distances
        return self._sizes * (-np.log(np.maximum(1 - shares, POLE / self.distances)) - shares)

    def hessian(self, coefficients: Array) -> Array:
        return (self.normals.T * (coefficients * self._sizes / self.distances**2)) @ self.normals

    @property
    def _sizes(self) -> Array:
        return BARRIER_SIZE * self.distances * (1 + self.distances) / (1 + (self.distances / FADES_AT) ** 2)


class Terms:
    """`columns` has the terms at these points, each of about unit variance, and `groups` the group of each.

    `common` is the unit vector along which all variables grow together, if that is known.
    """

    def __init__(
        self, points: Array, indicators: Array, common: Array = EMPTY, barriers: Barriers | None = None
    ) -> None:
        self.n = points.shape[1]
        self._pairs = np.triu_indices(self.n if self.n <= PRODUCTS_UP_TO else 0, 1)
        self._common = common.reshape(self.n, 1) if common.size else np.empty((self.n, 0))
        self._barriers = barriers or Barriers(np.empty((0, self.n)), EMPTY)
        blocks = self._blocks(points, indicators)
        self.columns = np.hstack(blocks)
        self.groups: Indices = np.repeat(list(Group), [block.shape[1] for block in blocks])

    @property
    def is_straight(self) -> Mask:
        """The terms of a plane for each category."""
        return np.isin(self.groups, [Group.CONSTANT, Group.SLOPES, Group.INDICATORS])

    def at(self, points: Array, indicators: Array) -> Array:
        return np.hstack(self._blocks(points, indicators))

    def quadratic(self, coefficients: Array) -> Quadratic:
        """Taylor's, at 0 and without the categories."""
        parts = [coefficients[self.groups == group] for group in Group]
        curvatures = math.sqrt(2) * _with_common(parts[Group.SQUARES], parts[Group.BOWL])
        hessian = np.diag(curvatures)
        hessian[self._pairs] = hessian[self._pairs[::-1]] = parts[Group.PRODUCTS]
        hessian += self._barriers.hessian(_with_common(parts[Group.BARRIERS], parts[Group.COMMON_BARRIER]))
        gradient = parts[Group.SLOPES] + self._common @ parts[Group.COMMON_SLOPE]
        return Quadratic(float(parts[Group.CONSTANT][0] - curvatures.sum() / 2), gradient, hessian)

    def _blocks(self, points: Array, indicators: Array) -> list[Array]:
        squares = (points**2 - 1) / math.sqrt(2)
        products = points[:, self._pairs[0]] * points[:, self._pairs[1]]
        barriers = self._barriers(points)
        constant = np.ones((len(points), 1))
        slopes = [points, points @ self._common]
        return [constant, *slopes, _common(squares), squares, products, _common(barriers), barriers, indicators]


def _common(columns: Array) -> Array:
    """One column for what they share, or none if there are none."""
    return columns.sum(axis=1, keepdims=True) / math.sqrt(columns.shape[1]) if columns.shape[1] else columns


def _with_common(own: Array, common: Array) -> Array:
    return own + common.sum() / math.sqrt(max(own.size, 1))
