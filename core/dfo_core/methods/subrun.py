"""Runs one method inside another, on an archive of its own and through a view of the problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.evaluations.archive import Archive, Point
from dfo_core.methods.protocol import Context, Method, NothingEvaluates, Request, Steps
from dfo_core.tools.arrays import Array

FLAT_AFTER = 10  # times n + 1 equal values: the run is on a plateau, and smaller steps will not leave it


class View:
    """How an inner problem relates to the outer one. This base class changes nothing."""

    def region(self, outer: Region) -> Region:
        return outer

    def outward(self, x: Array) -> Array:
        return x

    def coordinates(self, outer_x: Array) -> Array:
        return outer_x

    def inward(self, point: Point) -> Point | None:
        """The point as the inner method sees it, or None if it is not part of the inner problem."""
        return point

    def answer(self, asked: Array, point: Point) -> Point:
        return self.inward(point) or Point(asked)


class Subrun:
    """A run that can be paused. It also ends when it is on a plateau, or asks only for what is known.

    A `warm` run sees all of the outer archive. A cold one sees only what is asked after it began, so that an
    earlier, better basin does not draw it back. `changes` are to the fields of the context.
    """

    def __init__(self, method: Method, outer: Context, view: View | None = None, *, warm: bool, **changes: Any) -> None:
        space, view = outer.space if view is None else None, view or View()
        region = view.region(outer.region)
        self.context = replace(
            outer,
            region=region,
            archive=Archive(region.n),
            space=space,
            to_user=lambda x: outer.to_user(view.outward(x)),
            from_user=lambda x: view.coordinates(outer.from_user(x)),
            **changes,
        )
        self.step, self.evaluations, self.finished = self.context.initial_step, 0, False
        self._outer, self._view, self._steps = outer, view, method.run(self.context)
        self._seen, self._began = (0, 0) if warm else (len(outer.archive), outer.status.evaluations)
        self._answer: Any = None
        self._idle, self._equal = 0, 0

    @property
    def outer_best(self) -> Point:
        """The run's best point, as the outer problem knows it."""
        number, outer = self.context.best.number, self._outer
        return next((point for point in reversed(outer.archive.points) if point.number == number), outer.best)

    def advance(self, until: Callable[[], bool] = lambda: False, at_most: float = math.inf) -> Steps[None]:
        """Goes on until the run has finished, the condition holds, or it has spent `at_most` more evaluations."""
        status, view, pause = self._outer.status, self._view, self.evaluations + at_most
        while not self.finished and self.evaluations < pause and not until():
            self._catch_up()
            status.step = self.step
            try:
                request = self._steps.send(self._answer)
            except (StopIteration, NothingEvaluates):
                self.finished = True
                return
            self.step, before = status.step, status.evaluations
            point = yield self._outward(request)
            self._answer = view.answer(self.context.best.x if request.x is None else request.x, point)
            self._watch(self._answer, status.evaluations - before)
            self.context.archive.add(self._answer)

    def _outward(self, request: Request) -> Request:
        view, propose = self._view, request.propose
        if type(view) is View:
            return request

        def proposed(pending: list[Array]) -> Iterable[Array]:
            return map(view.outward, propose([view.coordinates(x) for x in pending]) if propose else ())

        x = None if request.x is None else view.outward(request.x)
        return Request(x, map(view.outward, request.spare), request.repeat, proposed if propose else None)

    def _catch_up(self) -> None:
        for point in self._outer.archive.points[self._seen :]:
            if point.asked_at >= self._began and (inner := self._view.inward(point)):
                self.context.archive.add(inner)
        self._seen = len(self._outer.archive)

    def _watch(self, answer: Point, spent: int) -> None:
        n, best = self.context.n, self.context.best
        self.evaluations += spent
        self._idle = 0 if spent else self._idle + 1
        if self._equal >= 0 and not answer.failed and not best.failed:
            is_equal = answer.rank == best.rank and np.array_equal(answer.outputs, best.outputs)
            self._equal = self._equal + spent if is_equal else -1
        self.finished = self._idle > 200 + 20 * n or self._equal >= FLAT_AFTER * (n + 1)


def relay(steps: Steps[None], change: Callable[[Request], Request]) -> Steps[None]:
    """The same steps, with each request changed."""
    answer: Any = None
    while True:
        try:
            request = steps.send(answer)
        except StopIteration:
            return
        answer = yield change(request)
