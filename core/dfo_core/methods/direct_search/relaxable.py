"""Direct search under nonlinear constraints that may be violated on the way."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import ClassVar

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.evaluations.front import Front
from dfo_core.methods.direct_search.loop import MOST_VARIABLES, poll_points
from dfo_core.methods.direct_search.orders import Cyclic
from dfo_core.methods.direct_search.polling import Mesh, Polling, Rotated
from dfo_core.methods.direct_search.walk import Forcing, Walk
from dfo_core.methods.protocol import Context, Steps, in_turn
from dfo_core.methods.relaxation import restore, slopes
from dfo_core.tools.arrays import Array, length
from dfo_core.tools.checks import check_parts, check_range

SUFFICIENT = 1e-5  # the constant of the merit's forcing function
RESTORES_BEYOND = 10  # in steps: a centre that is further outside calls for restoration


@dataclass(frozen=True)
class ProgressiveBarrier:
    """MADS about the best feasible and infeasible points, under a falling barrier (Audet and Dennis, 2009)."""

    polling: Polling = Mesh()

    takes_constraints: ClassVar[bool] = True
    max_variables: ClassVar[int] = MOST_VARIABLES

    def __post_init__(self) -> None:
        check_parts(self, "polling")

    def run(self, context: Context) -> Steps[None]:
        centre = yield from context.start()
        _, scales = yield from slopes(context, centre)
        walk = Walk(context, centre, context.initial_step, meshed=True)
        barrier = _Barrier(context, scales)
        while context.continues(walk.step):
            for walk.centre in barrier.incumbents():
                dominant = yield from _poll(walk, self.polling, barrier.dominates)
                if dominant:
                    break
            if dominant:
                walk.step *= walk.expand
            elif not barrier.tighten():
                walk.step *= walk.shrink
            walk.conclude(dominant)
        for centre in barrier.incumbents():
            yield from restore(context, centre, scales)


class _Barrier:
    """The best feasible point, and the infeasible ones that no other beats in both violation and value."""

    def __init__(self, context: Context, scales: Array) -> None:
        self._context = context
        self._scales = scales
        self._seen = 0
        self._front = Front()
        self._height = math.inf  # the largest violation that is let in
        self._feasible = math.inf  # the best feasible value
        self._infeasible: Point | None = None  # the member with the least value

    def incumbents(self) -> list[Point]:
        self._update()
        best = self._context.best
        self._feasible = math.inf if best.violation else best.value
        if not self._front:
            return [best]
        self._infeasible = self._context.archive.numbered(self._front.items[self._front.objectives[:, 1].argmin()])
        self._height = _violation(self._infeasible, self._scales)
        return [self._infeasible] if best.violation else [best, self._infeasible]

    def dominates(self, point: Point) -> bool:
        if not point.violation:
            return point.value < self._feasible
        if self._infeasible is None:
            return False
        new = _violation(point, self._scales), point.value
        old = self._height, self._infeasible.value
        return new[0] <= old[0] and new[1] <= old[1] and new != old

    def tighten(self) -> bool:
        """Lowers the barrier to just under the infeasible incumbent, if some point is less infeasible."""
        self._update()
        if self._infeasible is None:
            return False
        is_lower = self._front.objectives[:, 0] < self._height
        if is_lower.any():
            self._front.keep(is_lower)
        return bool(is_lower.any())

    def _update(self) -> None:
        archive = self._context.archive
        for point in archive.points[self._seen :]:
            if point.violation and _violation(point, self._scales) <= self._height:
                self._front.add(point.number, np.array([_violation(point, self._scales), point.value]))
        self._seen = len(archive)


@dataclass(frozen=True)
class MeritSearch:
    """Sufficient decrease of value + penalty · violation, with a restoration phase (Gratton and Vicente, 2014)."""

    polling: Polling = Rotated()
    penalty: float = 3.0  # the first one, with the objective and the constraints scaled to unit slopes

    takes_constraints: ClassVar[bool] = True
    max_variables: ClassVar[int] = MOST_VARIABLES

    def __post_init__(self) -> None:
        check_parts(self, "polling")
        check_range("penalty", self.penalty, 0)

    def run(self, context: Context) -> Steps[None]:
        centre = yield from context.start()
        slope, scales = yield from slopes(context, centre)
        walk = Walk(context, context.best, context.initial_step, Forcing(SUFFICIENT))
        penalty = self.penalty

        def merit(point: Point) -> float:
            return point.value / slope + penalty * _violation(point, scales)

        def lowers_merit(point: Point) -> bool:
            return merit(point) < merit(walk.centre) - walk.forcing(walk.step)

        def restores(point: Point) -> bool:
            return _violation(point, scales) < _violation(walk.centre, scales) - walk.forcing(walk.step)

        while context.continues(walk.step):
            walk.centre = context.best if lowers_merit(context.best) else walk.centre
            better = yield from _poll(walk, self.polling, lowers_merit)
            if not better and _violation(walk.centre, scales) > RESTORES_BEYOND * walk.step:
                better = yield from _poll(walk, self.polling, restores)
                penalty *= 2 if better else 1  # It was too low to keep the walk near the feasible set.
            walk.step *= walk.expand if better else walk.shrink
            walk.conclude(better)
        yield from restore(context, walk.centre, scales)


def _poll(walk: Walk, polling: Polling, succeeds: Callable[[Point], bool]) -> Steps[Point | None]:
    """An opportunistic poll that first goes on in the direction of the last success."""
    onward = None
    if walk.heading is not None and walk.heading.any():
        onward = walk.on_mesh(walk.centre.x + walk.step * walk.heading / np.abs(walk.heading).max())
    for request in in_turn(chain([] if onward is None else [onward], poll_points(walk, polling, Cyclic()))):
        point = yield request
        if not point.failed and succeeds(point):
            return point
    return None


def _violation(point: Point, scales: Array) -> float:
    return length(np.maximum(point.constraints, 0) / scales) if point.violation else 0.0
