"""What the latest evaluations have gained, in the user's units. Every search and every stop asks this."""

from __future__ import annotations

import math
from bisect import bisect_left

from dfo_core.evaluations.archive import Archive, Point
from dfo_core.evaluations.front import Front
from dfo_core.evaluations.goal import Goal
from dfo_core.evidence.answer import Estimate
from dfo_core.tools.arrays import Array

LEAST_WINDOW = 4  # times n + 1: the fewest evaluations that count as the latest
WINDOW = 0.25  # of all evaluations, if those are more
PAYS = 0.03  # of the decrease: what the latest third of the evaluations must have made of it
CLEARLY = 2.0  # in standard errors: by which a later answer must be better, to count as a gain
SAFETY = 10.0  # times the latest gain: what a search that converges slowly may still add up to


class Progress:
    """It reads the archive only when it is asked."""

    def __init__(self, archive: Archive, goal: Goal) -> None:
        self.units: Array | float = 1.0  # of the archive's objectives
        self._archive = archive
        self._goal = goal
        self._front = Front()
        self._lowest = math.inf  # of one objective
        self._rows: list[int] = []  # of the points that have gained
        self._gains: list[float] = []  # of each: infinite for the first
        self._read = 0
        self._level = True, math.inf  # whether the noisy answer was infeasible, and what the next must be surely below

    def likely_gain(self) -> float:
        """Of further evaluations. Of a front, it is in the objective that a new point improves most."""
        count = len(self._archive)
        first = count - max(LEAST_WINDOW * (self._archive.best.x.size + 1), WINDOW * count)
        latest = self._since(first)
        if first < 0 or not self._rows:
            return math.inf
        return max(latest, default=0.0) if self._goal.is_front else SAFETY * sum(latest)

    def is_paying(self) -> bool:
        """Whether the latest third of the evaluations has made a fair part of the decrease in one objective."""
        latest = sum(self._since(2 * len(self._archive) // 3))
        if not self._rows:
            return False
        first, last = (self._archive.points[self._rows[end]].value for end in (0, -1))
        return latest > PAYS * (first - last)

    def has_clearly_gained(self, answer: Estimate) -> bool:
        """Under noise, since the last answer that had. One that is not likely to be feasible goes by its violation."""
        is_infeasible = answer.chance < self._goal.confidence
        worst = answer.constraints.argmax() if is_infeasible else 0
        mean = answer.constraints[worst] if is_infeasible else answer.means[0]
        error = answer.constraint_errors[worst] if is_infeasible else answer.errors[0]
        has_gained = (is_infeasible, mean + CLEARLY * error) < self._level
        if has_gained:
            self._level = is_infeasible, mean - error
        return has_gained

    def forget_answers(self) -> None:
        self._level = True, math.inf

    def _since(self, first: float) -> list[float]:
        """The gains from this row on."""
        for row, point in enumerate(self._archive.points[self._read :], self._read):
            is_beaten = not self._goal.is_front and point.value >= self._lowest
            if point.is_measured and not (point.violation or is_beaten):
                gain = self._add_to_front(row, point) if self._goal.is_front else self._lowest - point.value
                if gain is not None:
                    self._lowest = point.value
                    self._rows.append(row)
                    self._gains.append(gain)
        self._read = len(self._archive)
        return self._gains[bisect_left(self._rows, first) :]

    def _add_to_front(self, row: int, point: Point) -> float | None:
        """Its gain, as the additive ε-indicator (Zitzler and others, 2003), or None if it is dominated."""
        objectives = point.outputs * self.units
        gain = float((self._front.objectives - objectives).max(axis=1).min()) if self._front else math.inf
        return gain if self._front.add(row, objectives) else None
