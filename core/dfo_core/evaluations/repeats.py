"""Whether the objective is noisy: what the user has said, and what second draws at a point have shown."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfo_core.evaluations.archive import Point

ROUNDING = 1e-11  # of a value: sums in another order, as on threads, differ by less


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

    def __init__(self, declared: bool | None = None) -> None:
        self.declared = declared
        self.tests = 0  # the evaluations that were spent to find out
        self.differences: list[float] = []  # between draws that were meant to agree
        self._have_differed = False

    @property
    def is_noisy(self) -> bool:
        return self._have_differed if self.declared is None else self.declared

    def compare(self, first: Point, again: Point, floor: float = 0.0) -> bool:
        """Says whether two draws at one point differ by more than rounding and the floor."""
        if not (first.is_measured and again.is_measured) or first.number == again.number:
            return False
        differ = abs(again.value - first.value) > floor + ROUNDING * abs(first.value)
        if first.outputs.size and not differ:
            change = np.abs(again.outputs - first.outputs).max()
            differ = change > max(floor, 1e3 * ROUNDING * np.abs(first.outputs).max(), 1e3 * ROUNDING)
        self.differences.append(again.value - first.value)
        self._have_differed |= bool(differ)
        return bool(differ)
