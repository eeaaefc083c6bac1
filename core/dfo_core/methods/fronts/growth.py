"""The front of an archive, and whether it is still growing."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.evaluations.front import Front
from dfo_core.methods.fronts.aims import Scaled
from dfo_core.methods.protocol import Context
from dfo_core.tools.arrays import EMPTY, Array

WINDOW = 20  # times n + 1: the evaluations over which the gain is summed
NEGLIGIBLE = 10.0  # times √tol, or 1e-3 at its default: a gain in hypervolume, where the front spans the unit cube
EXTENSION = 0.1  # what a gain beyond an end of the front counts for, beside hypervolume
SURE = 2.0  # standard errors, by which a new member of a noisy front is taken to be worse than it seems


class Growth:
    def __init__(self, context: Context) -> None:
        self.front = Front()  # of rows in the archive
        self._context = context
        self._seen = 0
        self._window = WINDOW * (context.n + 1)
        self._gains = deque[float](maxlen=self._window)
        self._violation = math.inf
        self._range: Array = EMPTY

    @property
    def spread(self) -> Array:
        """Of each objective, over all the points."""
        return self._range[1] - self._range[0]

    def members(self) -> list[Point]:
        self._read()
        return [self._context.archive.points[row] for row in self.front.items]

    def begin_again(self) -> None:
        self._read(measure=False)
        self._gains.clear()

    def has_stalled(self) -> bool:
        self._read()
        if len(self._gains) < self._window:
            return False
        gain = self._likely_gain() if self._context.evidence.is_noisy and self.front else sum(self._gains)
        return gain < NEGLIGIBLE * math.sqrt(self._context.tolerance)

    def _likely_gain(self) -> float:
        """What the latest window has surely added to the likely front. A lucky draw can neither make nor hide that.

        The next window begins here, as the models take time.
        """
        self._gains.clear()
        members = self._context.evidence.answer()
        first = self._context.archive.points[-self._window].number
        old = [each.means for each in members if each.point.number < first]
        if not old:
            return math.inf
        front = Scaled(np.array(old), self.spread)
        return sum(_gain(front, each.means + SURE * each.errors) for each in members if each.point.number >= first)

    def _read(self, measure: bool = True) -> None:
        for row, point in enumerate(self._context.archive.points[self._seen :], self._seen):
            if point.failed:
                continue
            gain = self._take(row, point, measure)
            if not (point.violation and self.front):  # Only a feasible point can show that the front has no gap.
                self._gains.append(gain)
        self._seen = len(self._context.archive)

    def _take(self, row: int, point: Point, measure: bool) -> float:
        """What the point gains. Until one is feasible, that is the share by which it lowers the violation."""
        both = np.vstack([self._range.reshape(-1, point.outputs.size), point.outputs])
        self._range = np.array([both.min(axis=0), both.max(axis=0)])
        before = self._violation
        self._violation = min(self._violation, point.violation)
        if point.violation:
            return 1 - self._violation / before if before else 0.0
        old = self.front.objectives
        if not self.front.add(row, point.outputs) or not measure:
            return 0.0
        if not len(old):
            return 1.0
        return _gain(Scaled(old, self.spread), point.outputs)


def _gain(front: Scaled, objectives: Array) -> float:
    return max(front.gain(objectives), min(-front(objectives).min(), 1.0) * EXTENSION)
