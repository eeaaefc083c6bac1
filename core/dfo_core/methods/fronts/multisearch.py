"""Direct multisearch (Custódio, Madeira, Vaz and Vicente, 2011, Algorithm 2.1)."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.evaluations.front import Front
from dfo_core.methods.direct_search.loop import MOST_VARIABLES, poll_points
from dfo_core.methods.direct_search.polling import Coordinates, Polling
from dfo_core.methods.direct_search.walk import SIMPLE_DECREASE, Walk
from dfo_core.methods.protocol import Context, Steps, evaluate_all
from dfo_core.methods.wrappers.mixed import neighbours
from dfo_core.methods.wrappers.trades import trades
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_parts, check_range

FRONT_TOLERANCE = 1e5  # times tol: 1e-3 at its default, as in the paper. Each halving doubles the points of a front


@dataclass(frozen=True)
class DirectMultisearch:
    """Lists the nondominated points, each with its step size, polls completely around the first, and puts it last.

    An iteration succeeds if the list changes. Infeasible points stay out of the list, once one is feasible.
    """

    polling: Polling = Coordinates()
    forcing: Callable[[float], float] = SIMPLE_DECREASE  # how far a new point must be from what the list dominates
    expand: float = 1.0
    shrink: float = 0.5

    takes_objectives: ClassVar[bool] = True
    max_variables: ClassVar[int] = MOST_VARIABLES

    def __post_init__(self) -> None:
        check_range("expand", self.expand, 1, closed=True)
        check_range("shrink", self.shrink, 0, 1)
        check_parts(self, "polling", "forcing")

    def run(self, context: Context) -> Steps[None]:
        walk = Walk(context, (yield from context.start()), context.initial_step)
        listed = _List(context.goal.is_front)
        seen = 0
        tolerance = context.tolerance * (FRONT_TOLERANCE if context.goal.is_front else 1.0)
        while True:
            listed.offer(context.archive.points[seen:], walk.step, self.forcing(walk.step))  # From elsewhere.
            seen = len(context.archive)
            entry = listed.first_above(tolerance)
            if not entry or not context.continues(entry[1]):
                return
            walk.centre, walk.step = entry
            polled = yield from evaluate_all(self._poll(walk))
            succeeded = listed.offer(polled, self.expand * walk.step, self.forcing(walk.step))
            listed.put_last(walk.centre, walk.step * (self.expand if succeeded else self.shrink))

    def _poll(self, walk: Walk) -> Iterable[Array]:
        """An integer or a category is polled at its neighbours too, which a short step would not reach."""
        space = walk.context.space
        x = walk.centre.x
        points = list(poll_points(walk, self.polling))
        if not space or not space.has_grid:
            return points
        if space.lattice:
            return [*points, *trades(space, x)]
        return [*(np.where(space.categorical, x, point) for point in points), *neighbours(space, x, space.discrete)]


class _List:
    """The front of the least violation so far, in the order of its polls, with a step size for each point."""

    def __init__(self, is_front: bool) -> None:
        self._is_front = is_front
        self._front = Front()
        self._violation = np.inf
        self._steps: dict[Point, float] = {}

    def first_above(self, tolerance: float) -> tuple[Point, float] | None:
        return next(((point, step) for point, step in self._steps.items() if step > tolerance), None)

    def put_last(self, point: Point, step: float) -> None:
        if self._steps.pop(point, None):
            self._steps[point] = step

    def offer(self, points: list[Point], step: float, margin: float) -> bool:
        """Says whether the list took any."""
        taken = [point for point in points if not point.failed and self._take(point, margin)]
        if taken:
            members = set(self._front.items)
            steps = self._steps | dict.fromkeys(taken, step)
            self._steps = {point: size for point, size in steps.items() if point.number in members}
        return bool(taken)

    def _take(self, point: Point, margin: float) -> bool:
        if point.violation < self._violation:
            self._front = Front()
            self._violation = point.violation
        values = point.outputs if self._is_front else np.array([point.value])
        is_barred = point.violation > self._violation or self._front.covers(values + margin)
        return not is_barred and self._front.add(point.number, values)
