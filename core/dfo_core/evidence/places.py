"""The evaluations by where they were made, so that draws at one place can be compared."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.tools.arrays import Array, Mask

NUDGE = 1e-11  # in first steps: too small to change a smooth value, yet a new point for a host that shuns repeats
SAME_PLACE = 20 * NUDGE  # in every coordinate: two nudged draws are never further apart
CELL = 5 * SAME_PLACE  # of the index, so that the draws of one place lie in one cell or in two adjacent ones

Place = list[Point]


def magnitude(x: Array) -> float:
    """Far from the start, a nudge must be this many times longer to outlast rounding."""
    return float(np.abs(x).max(initial=1.0))


def are_at(xs: Array, x: Array) -> Mask:
    """For each row, whether only rounding or a nudge lies between it and x."""
    return np.asarray(np.abs(xs - x).max(axis=-1, initial=0) <= SAME_PLACE * magnitude(x))


def is_at(point: Point, x: Array) -> bool:
    return bool(are_at(point.x, x))


def twin_of(point: Point, others: Iterable[Point]) -> Point | None:
    """Another draw at exactly its point. A descent's last steps share a place, but a jump may lie between any two."""
    return next((each for each in others if each is not point and np.array_equal(each.x, point.x)), None)


class Places:
    """Finding a point's place takes the same time however many there are: they are indexed by one random projection."""

    def __init__(self, n: int) -> None:
        self.all: list[Place] = []
        self._weights = np.random.default_rng(0).uniform(-1, 1, n) / max(n, 1)
        self._cells: dict[int, list[Place]] = {}
        self._by_number: dict[int, Place] = {}

    def add(self, point: Point) -> Place:
        size = magnitude(point.x)
        cell = int((self._weights @ point.x / size + math.log(size)) / CELL)
        near = (place for each in (cell, cell - 1, cell + 1) for place in self._cells.get(each, ()))
        place = next((place for place in near if is_at(place[0], point.x)), [])
        if not place:
            self._cells.setdefault(cell, []).append(place)
            self.all.append(place)
        place.append(point)
        self._by_number[point.number] = place
        return place

    def of(self, number: int) -> Place:
        """Of the evaluation with this place in the history."""
        return self._by_number.get(number, [])


def measured(place: Place) -> Place:
    """The draws that gave a value, in an order that does not depend on when they came."""
    if len(place) == 1:
        return place[: place[0].is_measured]
    return sorted((point for point in place if point.is_measured), key=lambda point: (point.value, point.x.tobytes()))
