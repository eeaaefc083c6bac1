"""Turns outcomes into the points that methods read, in which every number can be squared."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.constraints.space import Space
from dfo_core.evaluations.archive import HUGE, Point
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Outcome
from dfo_core.tools.arrays import EMPTY, Array

BITS = 36  # of each of several objectives: few enough that the rounding in a change of its units is not among them


class Reader:
    def __init__(self, goal: Goal, space: Space) -> None:
        self.size = 0  # how many values an evaluation gives, once one has succeeded
        self.constraint_count = 0  # and how many constraints
        self.space = space
        self._goal = goal
        self._units = EMPTY

    def point(self, u: Array, x: Array, outcome: Outcome, number: int, asked_at: int, best: Point) -> Point:
        """The cheap constraints follow the told ones, so that methods can model their edge too."""
        unused = self.space.coordinates_of(outcome.unused) if outcome.unused else None
        value = self._goal.value(outcome)
        if outcome.failed or not math.isfinite(value):
            return Point(u, number=number, asked_at=asked_at, unused=unused)
        constraints = np.clip(outcome.constraints, -HUGE, HUGE) if outcome.constraints.size else EMPTY
        if self.space.cheap:
            constraints = np.append(constraints, self.space.cheap(x))
        if outcome.pruned:
            # It must not seem to beat the best point. Without its constraints, it has failed where models need those.
            if best.failed or self.constraint_count:
                return Point(u, number=number, asked_at=asked_at, unused=unused, pruned=True)
            value = max(_compressed(value), math.nextafter(best.value, math.inf))
            return Point(u, value, constraints, 0.0, number, asked_at, unused=unused, pruned=True)
        self.size = outcome.values.size
        self.constraint_count = outcome.constraints.size
        outputs = outcome.values if self._goal.loss else EMPTY
        if self._goal.is_front:
            outputs = self._without_units(outcome.values)
            value = float(outputs[0])
        violation = min(outcome.violation, HUGE)
        return Point(u, _compressed(value), constraints, violation, number, asked_at, outputs, unused)

    @property
    def units(self) -> Array | float:
        """By which the points' objectives are multiplied to give the user's."""
        return np.where(self._units, self._units, 1.0) if self._units.size else 1.0

    def _without_units(self, objectives: Array) -> Array:
        """Each over its first size other than 0, and rounded, so that its units cannot change the run."""
        self._units = np.where(self._units, self._units, np.abs(objectives)) if self._units.size else np.abs(objectives)
        mantissas, exponents = np.frexp(np.clip(objectives / self.units, -HUGE, HUGE))
        return np.ldexp(np.round(mantissas * 2**BITS), exponents - BITS)


def _compressed(value: float) -> float:
    return value if abs(value) <= HUGE else math.copysign(HUGE * (1 + math.log(abs(value) / HUGE)), value)
