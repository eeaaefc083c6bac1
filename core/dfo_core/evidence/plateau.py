"""Whether the best value comes again at other places."""

from __future__ import annotations

import numpy as np

from dfo_core.evaluations.archive import Archive, Point
from dfo_core.tools.arrays import Mask, length

APART = 1e-4  # in first steps: nearer points may have equal values by rounding
WIDE = 1e-3  # in first steps: the least width of a flat stretch, in every direction
FEWEST_IDLE = 3  # further ties under one option, and nothing else, before it seems to make all else idle
MOST_KEPT = 2000  # ties, which bounds the time for their rank


class Plateau:
    """The points of an archive that tie with its best one."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._best = archive.best
        self._read = 0
        self._ties = 0
        self._others = 0
        self._apart: list[Point] = []
        self._is_wide = False
        self._tested = 0  # how many of the ties that was found from

    @property
    def ties(self) -> int:
        """How many points gave the best value, the best one included."""
        self._catch_up()
        return self._ties

    @property
    def ties_apart(self) -> int:
        """How many of them lie too far from the best one for rounding to explain that."""
        self._catch_up()
        return len(self._apart)

    @property
    def is_level(self) -> bool:
        """Whether most of the points that gave a value gave the best one, as when a run begins on a flat stretch."""
        return self.ties > self._others and bool(self._apart)

    @property
    def is_wide(self) -> bool:
        """Whether the ties lie in every direction, and not just along variables that have no effect."""
        n = self._best.x.size
        if self.ties_apart > max(n, self._tested) and not self._is_wide:
            self._tested = len(self._apart)
            self._is_wide = np.linalg.matrix_rank([point.x - self._best.x for point in self._apart], tol=WIDE) == n
        return bool(self._is_wide)

    def idle_choice(self, is_choice: Mask) -> int | None:
        """The coordinate of a choice whose option at the best point has always given that value, unlike another."""
        if self.ties_apart < FEWEST_IDLE or not is_choice.any():
            return None
        archive = self._archive
        best = archive.best
        is_used = np.ones(best.x.size, bool) if best.unused is None else ~best.unused
        moves = np.abs(archive.xs - best.x) > APART
        is_tied = archive.values == best.value
        for i in np.flatnonzero(is_choice & is_used).tolist():
            is_same = ~moves[:, i]
            is_varied = moves[is_same][:, is_used].any(axis=1).sum() >= FEWEST_IDLE
            if is_varied and is_tied[is_same].all() and (np.isfinite(archive.values) & ~is_tied).any():
                return i
        return None

    def _catch_up(self) -> None:
        points = self._archive.points
        if self._read == len(points):
            return
        best = self._archive.best
        if best is not self._best:  # It has beaten all that were read.
            self._best = best
            self._others += self._ties
            self._ties = 0
            self._apart = []
            self._is_wide = False
            self._tested = 0
        for point in points[self._read :]:
            if not point.is_measured:
                continue
            if point.rank != best.rank or not np.array_equal(point.outputs, best.outputs):
                self._others += 1
                continue
            self._ties += 1
            if len(self._apart) < MOST_KEPT + best.x.size and length(point.x - best.x) > APART:
                self._apart.append(point)
        self._read = len(points)
