"""Turns outcomes into the points that methods read, in which every number can be squared."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dfo_core.constraints.space import Space
from dfo_core.evaluations.archive import Point
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Outcome
from dfo_core.tools.arrays import EMPTY, Array

HUGE = 1e100  # values beyond this reach methods as logarithms
BITS = 36  # of each of several objectives: few enough that the rounding in a change of its units is not among them


class Reader:
    def __init__(self, goal: Goal, space: Space) -> None:
        self.size = 0  # how many values an evaluation gives, once one has succeeded
        self._goal, self.space, self._units = goal, space, EMPTY

    def point(self, u: Array, outcome: Outcome, number: int, asked_at: int, best: Point | None = None) -> Point:
        """`best` is the best point so far, which a pruned one must not seem to beat."""
        unused = self.space.coordinates_of(outcome.unused) if outcome.unused else None
        value = self._goal.value(outcome)
        if outcome.failed or not math.isfinite(value):
            return Point(u, number=number, asked_at=asked_at, unused=unused)
        if outcome.pruned:
            return _forecast(Point(u, _compressed(value), number=number, asked_at=asked_at, unused=unused), best)
        self.size, outputs = outcome.values.size, outcome.values if self._goal.loss else EMPTY
        if self._goal.is_front:
            value = float((outputs := self._without_units(outcome.values))[0])
        constraints = np.clip(outcome.constraints, -HUGE, HUGE) if outcome.constraints.size else EMPTY
        violation = min(outcome.violation, HUGE)
        return Point(u, _compressed(value), constraints, violation, number, asked_at, outputs, unused)

    def _without_units(self, objectives: Array) -> Array:
        """Each over its first size other than 0, and rounded, so that its units cannot change the run."""
        self._units = np.where(self._units, self._units, np.abs(objectives)) if self._units.size else np.abs(objectives)
        mantissas, exponents = np.frexp(np.clip(objectives / np.where(self._units, self._units, 1.0), -HUGE, HUGE))
        return np.ldexp(np.round(mantissas * 2**BITS), exponents - BITS)


def _forecast(point: Point, best: Point | None) -> Point:
    """A pruned point has no constraint values, so it has failed where models need those."""
    if best is None or best.failed or best.constraints.size:
        return replace(point, value=math.inf, pruned=True)
    return replace(point, value=max(point.value, math.nextafter(best.value, math.inf)), pruned=True)


def _compressed(value: float) -> float:
    return value if abs(value) <= HUGE else math.copysign(HUGE * (1 + math.log(abs(value) / HUGE)), value)
