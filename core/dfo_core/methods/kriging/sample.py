"""The points to which kriging is fitted."""

from __future__ import annotations

from bisect import bisect_left
from typing import TypeVar

import numpy as np

from dfo_core.evaluations.archive import Archive, Point
from dfo_core.evaluations.front import Front
from dfo_core.methods.kriging.encoding import Encoding

MOST = 120  # points; the cost of a fit grows with the cube
CELL = 0.02  # in widths: of the points in one such cell, where a local method leaves many, the best stands for all

T = TypeVar("T")


class Sampler:
    """Reads each point of the archive once. What it gives for a count does not depend on the points after it."""

    def __init__(self, archive: Archive, encoding: Encoding, is_front: bool, most: int = MOST) -> None:
        self._most = most
        self._archive = archive
        self._encoding = encoding
        self._is_front = is_front
        self._read: int
        self._reset()

    def first(self, count: int) -> list[Point]:
        """Of the first `count` points, best first: all, or else the best, the latest and a spread of the others."""
        if count < self._read:
            self._reset()
        for row, point in enumerate(self._archive.points[self._read : count], self._read):
            self._add(point)
            if self._is_front and point.rank[0] == 0:
                self._front.add(row, point.outputs)
        self._read = count
        members = [self._archive.points[row] for row in self._front.items]
        most = self._most
        if len(self._ranked) + len(members) <= most:
            return sorted(dict.fromkeys([*self._ranked, *members]), key=standing)
        best = _spread(sorted(members, key=standing), most // 2) or self._ranked[: most // 3]
        others = [*self._keys[-most // 6 :], *_spread(self._keys, most - most // 6 - len(best))]
        return sorted(dict.fromkeys([*best, *(self._cells[key] for key in others)]), key=standing)

    def _reset(self) -> None:
        self._cells: dict[bytes, Point] = {}
        self._keys: list[bytes] = []
        self._ranked: list[Point] = []
        self._read = 0
        self._front: Front = Front()

    def _add(self, point: Point) -> None:
        encoding = self._encoding
        x = point.blanked
        key = (np.round(np.where(encoding.discrete, 1e6 * x, x / (CELL * encoding.width))) + 0.0).tobytes()
        old = self._cells.get(key)
        if old is None:
            self._keys.append(key)
        elif standing(old) < standing(point):
            return
        else:
            del self._ranked[bisect_left(self._ranked, standing(old), key=standing)]
        self._cells[key] = point
        self._ranked.insert(bisect_left(self._ranked, standing(point), key=standing), point)


def _spread(items: list[T], count: int) -> list[T]:
    return items if len(items) <= count else [items[i] for i in np.linspace(0, len(items) - 1, count).astype(int)]


def standing(point: Point) -> tuple[float, ...]:
    """The rank, with the pruned points between the completed ones and the failed, and no ties."""
    return point.rank[0], point.pruned, point.value, point.number
