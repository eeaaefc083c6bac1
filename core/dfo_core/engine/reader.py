"""Turns outcomes into the points that methods read, in which every number can be squared."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dfo_core.constraints.space import Space
from dfo_core.evaluations.archive import Archive, Point
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Outcome
from dfo_core.tools.arrays import EMPTY, HUGE, Array

NEAREST = 20  # points, among which one that was measured is sought
BITS = 36  # of each of several objectives: few enough that the rounding in a change of its units is not among them


class Reader:
    def __init__(self, goal: Goal, space: Space) -> None:
        self.size = 0  # how many values an evaluation gives, once one has succeeded
        self.constraint_count = 0  # how many constraints an evaluation gives
        self.space = space
        self._goal = goal
        self._units = EMPTY

    def point(self, u: Array, x: Array, outcome: Outcome, number: int, asked_at: int, archive: Archive) -> Point:
        unused = self.space.coordinates_of(outcome.unused) if outcome.unused else None
        failure = Point(u, number=number, asked_at=asked_at, unused=unused, cost=outcome.cost)
        if outcome.pruned:
            return self._pruned(failure, x, outcome, archive)
        value = self._goal.value(outcome)
        if outcome.failed or not math.isfinite(value):
            return failure
        constraints = self._with_cheap(outcome.constraints, x)
        self.size = outcome.values.size
        self.constraint_count = outcome.constraints.size
        outputs = EMPTY if self._goal.is_plain else outcome.values
        if self._goal.is_front:
            outputs = self._without_units(outcome.values)
            value = float(outputs[0])
        violation = min(outcome.violation, HUGE)
        return Point(
            u, _compressed(value), constraints, violation, number, asked_at, outputs, unused, cost=outcome.cost
        )

    def _with_cheap(self, told: Array, x: Array) -> Array:
        """The cheap constraints follow the told ones, so that methods can model their edge too."""
        constraints = np.clip(told, -HUGE, HUGE) if told.size else EMPTY
        return np.append(constraints, self.space.cheap(x)) if self.space.cheap else constraints

    def _pruned(self, failure: Point, x: Array, outcome: Outcome, archive: Archive) -> Point:
        """It must not seem to beat the best point. What it did not measure is taken from the nearest that did."""
        told = outcome.constraints
        violation = min(float(np.nanmax(told, initial=0.0)), HUGE)
        forecast = float(outcome.values[0])
        if not self.size and violation and self._goal.is_plain:  # Until there is a value, the search lowers this.
            self.constraint_count = told.size
            constraints = self._with_cheap(np.nan_to_num(told), x)
            return replace(failure, value=violation, constraints=constraints, violation=violation)
        if not (self.size and (violation or math.isfinite(forecast))):
            return replace(failure, pruned=math.isfinite(forecast))
        best = archive.best
        near = next((each for each in archive.nearest(failure.x, NEAREST) if each.is_measured), best)
        theirs = near.constraints[: self.constraint_count]
        told = np.where(np.isnan(told), theirs, told) if told.size == theirs.size else theirs
        value = _compressed(forecast) if math.isfinite(forecast) else near.value
        outputs = near.outputs
        if self._goal.is_front and np.isfinite(outcome.values).all():  # It must not seem to join the front either.
            outputs = np.maximum(self._without_units(outcome.values), np.nextafter(outputs, math.inf))
            value = float(outputs[0])
        return replace(
            failure,
            value=max(value, math.nextafter(best.value, math.inf)),
            constraints=self._with_cheap(told, x),
            violation=min(float(told.max(initial=0.0)), HUGE),
            outputs=outputs,
            pruned=True,
        )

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
