"""Whether the objective is noisy: what the user has said, and what second draws at a point have shown."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.tools.arrays import Array

ROUNDING = 1e-11  # of a value: sums in another order, as on threads, differ by less
SEVERAL_ROUNDED = 100  # times that: the objectives of a front have been rounded already


@dataclass(frozen=True)
class Estimate:
    """What a search believes of an evaluated point of a noisy objective."""

    number: int  # the point's place in the history
    mean: float
    error: float  # the standard error of the mean
    noise: float  # the standard deviation of one evaluation

    @property
    def cautious(self) -> float:
        """Estimates are ranked by this, so that a vague one cannot win by luck."""
        return self.mean + 2 * self.error


class Repeats:
    """One for each run, which all of its searches share."""

    def __init__(self, declared: bool | None = None, is_front: bool = False) -> None:
        self._is_front = is_front
        self.declared = declared
        self.tests = 0  # the evaluations that were spent to find out
        self.differences: list[float] = []  # between draws that were meant to agree
        self._have_differed = False

    @property
    def is_noisy(self) -> bool:
        return self._have_differed if self.declared is None else self.declared

    def objectives(self, point: Point) -> Array:
        return point.outputs if self._is_front else np.array([point.value])

    def compare(self, first: Point, again: Point, floor: Array | float = 0.0) -> bool:
        """Says whether two draws at one point differ by more than rounding and the floor, in any objective."""
        if not (first.is_measured and again.is_measured) or first.number == again.number:
            return False
        values = self.objectives(first)
        rounding = ROUNDING * (SEVERAL_ROUNDED if self._is_front else 1.0) * np.abs(values)
        differ = bool((np.abs(self.objectives(again) - values) > floor + rounding).any())
        self.differences.append(again.value - first.value)
        self._have_differed |= differ
        return differ
