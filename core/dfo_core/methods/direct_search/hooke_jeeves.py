"""The pattern search of Hooke and Jeeves (1961)."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain
from typing import ClassVar

from dfo_core.evaluations.archive import Point
from dfo_core.methods.direct_search.loop import MOST_VARIABLES
from dfo_core.methods.direct_search.walk import Walk
from dfo_core.methods.protocol import Context, Steps, evaluate, in_turn
from dfo_core.tools.arrays import length
from dfo_core.tools.checks import check_range


@dataclass(frozen=True)
class HookeJeeves:
    """Explores along each axis in turn, and then repeats the whole move for as long as that pays."""

    shrink: float = 0.5

    max_variables: ClassVar[int] = MOST_VARIABLES

    def __post_init__(self) -> None:
        check_range("shrink", self.shrink, 0, 1)

    def run(self, context: Context) -> Steps[None]:
        yield from context.start()
        step = context.initial_step
        while context.continues(step):
            base = context.best
            point = yield from _explore(Walk(context, base, step))
            if not point.value < base.value:
                step *= self.shrink
            # A pattern shorter than half a step is rounding, and would creep on for ever.
            while point.value < base.value and length(pattern := point.x - base.x) > step / 2:
                base = point
                ahead = yield from evaluate(point.x + pattern)
                point = yield from _explore(Walk(context, ahead, step))


def _explore(walk: Walk) -> Steps[Point]:
    """Near a face that is not a bound, the generators of the tangent cone take the place of the axes."""
    cone = walk.cone
    pairs = [(cone.lines[i], -cone.lines[i]) for i in range(len(cone.lines))]
    groups = pairs + [(cone.rays[i],) for i in range(len(cone.rays))]
    for i, group in enumerate(groups):
        for request in in_turn(walk.points(group), walk.points(chain.from_iterable(groups[i + 1 :]))):
            point = yield request
            if point.value < walk.centre.value:
                walk.centre = point
                break
    return walk.centre
