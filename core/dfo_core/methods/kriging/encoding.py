"""The region as kriging sees it: numbers in a unit cube, categories as indicators, and NaN for what is not used."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from dfo_core.constraints.box import APART
from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context
from dfo_core.tools.arrays import SMALLEST, TINY, Array, Indices

REACH = 2.5  # in first steps: how far to look along a variable whose bounds are missing or very wide
SWITCH = 0.15  # the chance that a candidate leaves its parent's category
REPAIRED = 3  # candidates that go to the integer program, where rounding leaves none feasible
MOVED = 20  # at most about this many variables differ between a candidate and its parent
SIZE_SPREAD = 0.7  # of the logarithm of each candidate's own step size
FEWEST_MOVED = 0.3  # the least share of the numbers that a candidate changes


class Encoding:
    def __init__(self, context: Context) -> None:
        self.region = context.region
        self._space = context.space
        self.n = context.n
        self.categorical = self._space.categorical if self._space else np.zeros(self.n, bool)
        self.discrete = self._space.discrete if self._space else self.categorical
        lower, upper = self.window(np.zeros(self.n))
        self.middle = lower / 2 + upper / 2
        self.width = np.maximum(upper - lower, TINY)
        self.ratios = self._space.ratios() if self._space else np.ones(self.n)

    def window(self, centre: Array) -> tuple[Array, Array]:
        """Where to draw. Half a place beyond each end of a grid gives the ends their share."""
        lower, upper = self.region.window(centre, REACH)
        if self._space and self.discrete.any():
            return lower - self._space.spacing(lower) / 2, upper + self._space.spacing(upper) / 2
        return lower, upper

    def moved(self, parents: Array, fresh: Array, size: float, rng: np.random.Generator) -> Array:
        """Each row with some of its variables changed. `fresh` has random values for it, and `size` is in widths."""
        count = len(parents)
        parents = np.where(np.isnan(parents), fresh, parents)
        steps = size * rng.lognormal(0, SIZE_SPREAD, (count, 1)) * self.width * rng.standard_normal(parents.shape)
        chances = np.where(self.categorical, SWITCH, rng.uniform(FEWEST_MOVED, 1, (count, 1)))
        is_moved = rng.random(parents.shape) < chances * min(1.0, MOVED / self.n)
        return np.where(is_moved, np.where(self.categorical, fresh, parents + steps), parents)

    def admissible(self, points: Array, anchor: Array) -> Array:
        """Within the bounds, on the grids, and drawn towards the feasible `anchor` until the inequalities hold."""
        region = self.region
        points = np.clip(points, region.lower, region.upper)
        if not region.is_box:
            rates = (points - anchor) @ region.rows.T
            room = np.maximum(region.limits - region.rows @ anchor, 0)
            shares = np.where(rates > room, room / np.maximum(rates, SMALLEST), 1.0).min(axis=1, keepdims=True)
            points = np.where(region.rows.any(axis=0), anchor + shares * (points - anchor), points)
        if self._space and self.discrete.any():
            points = self._space.snapped(points)
        if self._space and self._space.lattice:
            kept = self._space.on_lattice(points)
            return kept if len(kept) else points[:REPAIRED]
        return points


class FeatureMap(Protocol):
    groups: Indices  # of each feature: the variable, or the view of one, whose length it shares

    def __call__(self, points: Array) -> Array: ...


class Features:
    """Maps points to features, with an indicator for each category that a given sample has and one for all others."""

    apart = APART

    def __init__(self, encoding: Encoding, sample: Array) -> None:
        self._encoding = encoding
        self._numbers = np.flatnonzero(~encoding.categorical)
        self._kinds = np.flatnonzero(encoding.categorical)
        seen = [np.unique(column) for column in _labels(sample[:, self._kinds]).T]
        self._owners = np.repeat(np.arange(self._kinds.size), [each.size for each in seen])
        self._labels = np.concatenate([[], *seen])
        self._starts = np.searchsorted(self._owners, np.arange(self._kinds.size))
        self.groups: Indices = np.concatenate([self._numbers, self._kinds[self._owners], self._kinds])

    @classmethod
    def of(cls, encoding: Encoding, sample: list[Point]) -> Features:
        return cls(encoding, np.array([point.blanked for point in sample]))

    def __call__(self, points: Array) -> Array:
        """A number that is not used counts as the middle, and a category that is not used as one of its own."""
        numbers = ((points - self._encoding.middle) / self._encoding.width)[:, self._numbers]
        numbers[np.isnan(numbers)] = 0.0
        numbers = self.bent(numbers)
        if not self._kinds.size:
            return numbers
        matches = _labels(points[:, self._kinds])[:, self._owners] == self._labels
        others = ~np.logical_or.reduceat(matches, self._starts, axis=1)
        return np.hstack([numbers, np.hstack([matches, others]) * (self.apart / math.sqrt(2))])

    def bent(self, numbers: Array) -> Array:
        return numbers


def _labels(categories: Array) -> Array:
    return np.where(np.isnan(categories), math.inf, categories.round())
