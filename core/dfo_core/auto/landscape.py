"""What a few evaluations show of the objective at large: whether it has many minima, and whether it is separable."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.auto.claim import progress
from dfo_core.evaluations.archive import Point
from dfo_core.geometry.spanning import random_direction
from dfo_core.methods.protocol import Context, Steps, evaluate_all
from dfo_core.tools.arrays import Array

LINE = 12  # points
REACH = 0.5  # in first steps for each variable, on either side of the centre
RUGGED = 3  # changes between convex and concave. The valley of a smooth problem has up to two
ROUNDING = 1e-9  # of the spread of the values
LONGER = 8.0
SMOOTH_POWER = 1.8  # of that factor: a second difference grows with the power 2 on a parabola, and 1 at a kink
TOO_WIDE = 3.0  # times the decrease so far: without a box, bumps so high up say nothing of where to search
SPLITS = 2  # random ones, of the variables into two sets
EVALUATIONS = LINE + 2 * SPLITS


class Landscape:
    """It is measured about a centre. `points` can be evaluated beside others, and are not paid for twice."""

    def __init__(self, context: Context, centre: Array) -> None:
        region = context.region
        rng = context.rng.spawn(1)[0]
        move = REACH * math.sqrt(context.n) * random_direction(context.n, rng)
        self._context = context
        self._line = np.linspace(region.project(centre - move), region.project(centre + move), LINE)
        self._corners: list[Array] = []
        if region.is_box and context.n > 1 and not region.discrete.any():
            for _ in range(SPLITS):
                is_first = rng.permutation(context.n) % 2 == 0
                self._corners += list(np.where(is_first, self._line[[0, -1]], self._line[[-1, 0]]))
        self.points = [*self._line, *self._corners]

    def is_rugged(self) -> Steps[bool]:
        """Whether the values along a line go up and down, or in steps."""
        values = _values((yield from self._evaluate(self._line)))
        if values.size < LINE // 2:
            return False
        context = self._context
        is_too_wide = np.median(values) - context.best.value > TOO_WIDE * progress(context) > 0
        if is_too_wide and not context.region.is_ranged.all():
            return False
        bends = np.diff(values, 2)
        signs = np.sign(bends[np.abs(bends) > ROUNDING * np.ptp(values)])
        return np.unique(values).size < values.size or int(np.count_nonzero(np.diff(signs))) >= RUGGED

    def is_separable(self) -> Steps[bool]:
        """Whether the sum of the values at the line's ends stays the same when they swap some of their variables."""
        if not self._corners or self._context.archive.constraint_count:
            return False
        ends = _values((yield from self._evaluate(self._line[[0, -1]])))
        for first in range(0, len(self._corners), 2):
            swapped = _values((yield from self._evaluate(np.array(self._corners[first : first + 2]))))
            if ends.size + swapped.size < 4 or not abs(ends.sum() - swapped.sum()) < ROUNDING * np.ptp([ends, swapped]):
                return False
        return True

    def _evaluate(self, xs: Array) -> Steps[list[Point]]:
        self._context.status.label = "landscape"
        return evaluate_all(xs, self.points)


def _values(points: list[Point]) -> Array:
    return np.array([point.value for point in points if point.is_measured])


def is_at_kink(context: Context, step: float) -> Steps[bool]:
    """Whether the second difference about the best point grows less than a parabola's, as the step gets longer.

    A descent's steps fail at a kink and in a curved valley alike, and only the first is a reason to give it up.
    """
    context.status.label = "landscape"
    centre = context.best
    region = context.region
    has_room = np.minimum(region.upper - centre.x, centre.x - region.lower) > LONGER * step
    move = step * random_direction(context.n, context.rng) * has_room
    points = yield from evaluate_all(centre.x + factor * move for factor in (1, -1, LONGER, -LONGER))
    short, long = np.reshape([point.value - centre.value for point in points], (2, 2)).sum(axis=1)
    return bool(has_room.any() and not (abs(long) > LONGER**SMOOTH_POWER * abs(short)))
