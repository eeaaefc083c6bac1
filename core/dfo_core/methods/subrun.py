"""Runs a method in turns: it can be paused, and it says how each turn ended."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, replace
from typing import Any

from dfo_core.constraints.region import Region
from dfo_core.constraints.space import Space
from dfo_core.evaluations.archive import Archive, Point
from dfo_core.evidence.plateau import Plateau
from dfo_core.methods.protocol import Context, Draw, Method, NothingEvaluates, Request, Steps, Turn, labelled
from dfo_core.tools.arrays import Array

FLAT_AFTER = 10  # times n + 1 equal values: the run is on a plateau, and smaller steps will not leave it
IDLE_AFTER = 200, 20  # a + b n requests in a row for known points: the run is circling on a grid


class View:
    """How an inner problem relates to the outer one. This base class changes nothing."""

    space: Space | None = None  # of the inner problem, if its method is to see integers and categories

    def region(self, outer: Region) -> Region:
        return outer

    def outward(self, x: Array) -> Array:
        return x

    def coordinates(self, outer_x: Array) -> Array:
        return outer_x

    def spacing(self, outer: Callable[[Array], Array]) -> Callable[[Array], Array] | None:
        """Of the inner problem's grids, if it keeps them."""
        return None

    def inward(self, point: Point) -> Point | None:
        """The point as the inner method sees it, or None if it is not part of the inner problem."""
        return point

    def answer(self, asked: Array, point: Point) -> Point:
        return self.inward(point) or Point(asked)


class ValueView(View):
    """One that changes values alone, so that the inner method sees the same space."""


@dataclass
class Script:
    """A generator function as a method."""

    steps: Callable[[Context], Steps[Turn | None]]

    def run(self, context: Context) -> Steps[Turn | None]:
        return self.steps(context)


class Subrun:
    """A run that can be paused. It also ends when it is on a plateau, or asks only for what is known.

    A `warm` run reads the outer archive itself, or through a view its image. A cold one sees only what is asked after
    it began, so that an earlier, better basin does not draw it back. `changes` are to the fields of the context.
    """

    def __init__(
        self, method: Method, outer: Context, view: View | None = None, *, warm: bool, label: str = "", **changes: Any
    ) -> None:
        self._outer = outer
        self._view = view or ValueView()
        self._shares_archive = warm and view is None
        if not isinstance(self._view, ValueView):
            changes |= self._coordinates_of(self._view)
        if isinstance(view, ValueView):
            changes |= {"valued": view.inward, "coarse": None}
        if not self._shares_archive:
            changes["archive"] = Archive(changes.get("region", outer.region).n)
        self.context = replace(outer, **changes)
        self.step = self.context.initial_step
        self.evaluations = 0
        self.ended: Turn | None = None  # for good
        evidence = outer.evidence
        self.plateau = evidence.plateau if self.context.archive is evidence.archive else Plateau(self.context.archive)
        steps = method.run(self.context)
        self._steps = labelled(label, steps) if label else steps
        self._seen = 0 if warm else len(outer.archive)
        self._began = 0 if warm else outer.status.evaluations
        self._answer: Any = None
        self._idle = 0
        self._is_level = True  # whether all that it has asked for has tied

    @property
    def finished(self) -> bool:
        return self.ended is not None

    @property
    def outer_best(self) -> Point:
        """The run's best point, as the outer problem knows it."""
        best = self.context.best
        return self._outer.best if best.failed else self._outer.archive.numbered(best.number)

    def advance(
        self, until: Callable[[], bool] = lambda: False, at_most: float = math.inf, heed: Container[Turn] = ()
    ) -> Steps[Turn]:
        """One turn. It has stalled once the condition holds. Offers that it is not to `heed` are passed on."""
        status = self._outer.status
        pause = self.evaluations + at_most
        while self.ended is None:
            if self.evaluations >= pause:
                return Turn.OUT_OF_SHARE
            if until():
                return Turn.STALLED
            request = self._next_request()
            if request is None:
                continue
            if request.offer is None:
                ties = self.plateau.ties if self._is_level else 0
                before = status.evaluations
                self._take(request, (yield self._outward(request)))
                self._watch(ties, status.evaluations - before)
            elif request.offer in heed:
                return request.offer
            else:
                yield request
        return self.ended

    def _next_request(self) -> Request | None:
        standing = self._outer.standing
        self._catch_up()
        standing.step = self.step
        try:
            request = self._steps.send(self._answer)
        except StopIteration as stop:
            self.ended = stop.value if isinstance(stop.value, Turn) else Turn.CONVERGED
        except NothingEvaluates:
            self.ended = Turn.STALLED
        else:
            self.step = standing.step
            return request
        return None

    def _take(self, request: Request, point: Point) -> None:
        self._answer = self._view.answer(self.context.best.x if request.x is None else request.x, point)
        self.context.archive.add(self._answer)

    def _coordinates_of(self, view: View) -> dict[str, Any]:
        outer = self._outer
        return {
            "region": view.region(outer.region),
            "space": view.space,
            "source": None,
            "curves": None,
            "spacing": outer.spacing and view.spacing(outer.spacing),
            "to_user": lambda x: outer.to_user(view.outward(x)),
            "from_user": lambda x: view.coordinates(outer.from_user(x)),
        }

    def _outward(self, request: Request) -> Request:
        view = self._view
        if isinstance(view, ValueView):
            return request
        propose = request.propose

        def proposed(pending: list[Array]) -> Iterable[Array]:
            return map(view.outward, propose([view.coordinates(x) for x in pending]) if propose else ())

        x = None if request.x is None else view.outward(request.x)
        spare = (Draw(view.outward(draw.x), draw.seed) for draw in map(Draw.of, request.spare))
        return replace(request, x=x, spare=spare, propose=proposed if propose else None)

    def _catch_up(self) -> None:
        if self._shares_archive:
            return
        for point in self._outer.archive.points[self._seen :]:
            image = self._view.inward(point) if point.asked_at >= self._began else None
            if image:
                self.context.archive.add(image)
        self._seen = len(self._outer.archive)

    def _watch(self, ties: int, spent: int) -> None:
        """`ties` is how many the plateau had before the latest answer."""
        n = self.context.n
        self.evaluations += spent
        self._idle = 0 if spent else self._idle + 1
        if self._is_level and spent and self._answer.is_measured:
            self._is_level = self.plateau.ties > ties
        is_flat = self._is_level and min(self.evaluations, self.plateau.ties) >= FLAT_AFTER * (n + 1)
        if is_flat or self._idle > IDLE_AFTER[0] + IDLE_AFTER[1] * n:
            self.ended = Turn.CONVERGED


def from_best(method: Method, context: Context, step: float = 1.0) -> Subrun:
    """A run from the best point, on the shared archive."""
    return Subrun(method, context, warm=True, origin=None, initial_step=step)
