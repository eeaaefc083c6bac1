"""Evaluated points, in the coordinates of the method that reads them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from dfo_core.tools.arrays import EMPTY, TINY, Array, Mask, row_lengths

CLOSE = 1e-3  # in first steps: a nearer point says nothing of what a first step does
NO_SEED = -1
RECENT = 1000  # points: a local search that has gone on for longer has left the earlier ones behind


@dataclass(frozen=True, slots=True, eq=False)
class Point:
    """An evaluation. A failed one has the value inf, and no other is too large to square."""

    x: Array
    value: float = math.inf
    constraints: Array = field(default_factory=lambda: EMPTY)  # nonlinear; feasible where all are <= 0
    violation: float = 0.0  # the largest of them, or 0
    number: int = -1  # its place in the run's history; -1 if no result came
    asked_at: int = 0  # how long that history was when it was asked. The points of one batch have the same
    outputs: Array = field(default_factory=lambda: EMPTY)  # its several objectives, or its residuals
    unused: Mask | None = None  # the coordinates that its evaluation did not read
    pruned: bool = False  # it was stopped early, and its value is a forecast that is never the best
    seed: int = NO_SEED  # the number of its random numbers, if the search chooses those
    is_known: bool = False  # whether it is an earlier result, which this run has not paid for
    is_outside: bool = False  # such a result from beyond the bounds or constraints, which only informs a model
    cost: float = 0.0  # of a whole evaluation, where a host says it

    @property
    def failed(self) -> bool:
        return self.value == math.inf

    @property
    def is_measured(self) -> bool:
        """Whether its value is the objective's own, at a place of this problem."""
        return not (self.failed or self.pruned or self.is_outside)

    @property
    def blanked(self) -> Array:
        """x, with NaN for what was not read."""
        return self.x if self.unused is None else np.where(self.unused, np.nan, self.x)

    @property
    def rank(self) -> tuple[float, float]:
        """Sorts feasible points by value, then infeasible ones by violation, then failures."""
        return (math.inf if self.value == math.inf else self.violation, self.value)


class Archive:
    """Points in their order of arrival. The arrays are filled only when they are read, in amortized O(1) a point."""

    def __init__(self, n: int) -> None:
        self.points: list[Point] = []
        self.best = Point(np.zeros(n))
        self.own_best = self.best  # of the points that are no known rows
        self.start = self.best  # of the points that have a value, the one nearest to the origin
        self.constraint_count = 0
        self.pruned = 0  # how many points were stopped early, after a report
        self._start_order = math.inf, math.inf
        self._by_number: dict[int, Point] = {}
        self._table = np.empty((0, n + 1))
        self._filled = 0

    def __len__(self) -> int:
        return len(self.points)

    def add(self, point: Point) -> None:
        if point.number < 0 or point.number in self._by_number:
            return
        self._by_number[point.number] = point
        self.points.append(point)
        self.pruned += point.pruned and not point.violation
        self.constraint_count = max(self.constraint_count, point.constraints.size)
        if point.rank < self.best.rank and point.is_measured:
            self.best = point
        if point.rank < self.own_best.rank and not (point.pruned or point.is_known):
            self.own_best = point
        order = float(point.x @ point.x), -point.value
        if order < self._start_order and point.is_measured:
            self.start = point
            self._start_order = order

    def numbered(self, number: int) -> Point:
        """The point with this place in the run's history."""
        return self._by_number[number]

    @property
    def xs(self) -> Array:
        return self._rows()[:, : self.best.x.size]

    @property
    def values(self) -> Array:
        return self._rows()[:, self.best.x.size]

    @property
    def constraints(self) -> Array:
        return self._rows()[:, self.best.x.size + 1 :]

    def outputs(self, rows: Iterable[int]) -> Array:
        """The objectives or residuals of these points, none of which has failed."""
        return np.array([self.points[row].outputs for row in rows])

    def nearest(self, x: Array, count: int) -> list[Point]:
        """The points that did not fail, nearest to x first, from among the recent ones."""
        first = self.recent(count)
        distance = np.where(np.isfinite(self.values[first:]), ((self.xs[first:] - x) ** 2).sum(axis=1), np.inf)
        return [self.points[first + i] for i in np.argsort(distance, kind="stable")[:count] if distance[i] < np.inf]

    def around(self, x: Array, count: int) -> list[Point]:
        """The points whose distance from x is nearest to one first step, and not far less."""
        distances = row_lengths(self.xs - x)
        rows = np.argsort(np.abs(np.log(distances + TINY)))[:count]
        return [self.points[row] for row in rows if distances[row] > CLOSE]

    def recent(self, count: int) -> int:
        """Where a search for `count` neighbours begins, so that its cost does not grow with the run."""
        return max(0, len(self.points) - max(RECENT, 3 * count))

    def _rows(self) -> Array:
        n = self.best.x.size
        size = len(self.points)
        width = n + 1 + self.constraint_count
        if size > len(self._table) or width > self._table.shape[1]:
            self._table = np.zeros((2 * size, width))
            self._filled = 0
        for row, point in enumerate(self.points[self._filled :], self._filled):
            self._table[row, :n] = point.x
            self._table[row, n] = point.value
            if point.constraints.size:
                self._table[row, n + 1 :] = point.constraints
        self._filled = size
        return self._table[:size]
