"""Finds the scale of a variable whose start, such as 1e-6, says nothing of it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context, Steps, evaluate
from dfo_core.methods.subrun import View
from dfo_core.tools.arrays import Array, axis, length, row_lengths

GROWTH = 100.0
TINY = 1e-3  # in the user's units: a longer first step grows fast enough with the radius, and is not worth a test
LEAST_CHANGE = 1e-4  # of the size of an output: a step that changes none by more is too short


@dataclass(frozen=True)
class Stretched(View):
    """The problem with each coordinate's unit multiplied by a factor."""

    factors: Array

    def region(self, outer: Region) -> Region:
        sizes = row_lengths(rows := outer.rows * self.factors)
        return Region(
            outer.lower / self.factors, outer.upper / self.factors, rows / sizes[:, None], outer.limits / sizes
        )

    def outward(self, x: Array) -> Array:
        return x * self.factors

    def coordinates(self, outer_x: Array) -> Array:
        return outer_x / self.factors

    def inward(self, point: Point) -> Point:
        return replace(point, x=point.x / self.factors)


def find_scales(context: Context, centre: Point) -> Steps[View]:
    """Lengthens each first step that is tiny in the user's units, while it hardly changes the outputs and has room."""
    factors, region, x = np.ones(context.n), context.region, centre.x
    user_x, outputs = context.to_user(x), np.append(centre.value, centre.constraints)

    def may_grow(move: Array) -> bool:
        longer = region.step_along(x, GROWTH * move)
        has_room = length(longer) > 0.9 * GROWTH * length(move)
        return has_room and length(context.to_user(x + longer) - user_x) <= GROWTH * TINY

    for i in range(context.n):
        while may_grow(move := axis(context.n, i, factors[i])):
            point = yield from evaluate(x + region.step_along(x, move))
            if (
                point.failed
                or (np.abs(np.append(point.value, point.constraints) - outputs) > LEAST_CHANGE * np.abs(outputs)).any()
            ):
                break
            factors[i] *= GROWTH
    return Stretched(factors) if factors.max() > 1 else View()
