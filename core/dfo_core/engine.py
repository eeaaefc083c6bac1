"""Drives one generator: hands out its points, finds work for spare workers, and never waits for ever."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from dfo_core.archive import Archive, Point
from dfo_core.arrays import Array, length
from dfo_core.protocol import ANY_NEW_POINT, Context, Request, Status, Steps
from dfo_core.settings import Settings

HUGE = 1e100  # values beyond this reach methods as logarithms, so that their squares are finite
EXHAUSTED = 300  # this many draws that give no new point mean that a finite space is used up


@dataclass(slots=True)
class _Ask:
    key: bytes  # the user's point
    u: Array
    label: str = ""
    asked_at: int = 0
    crowd: int = 0  # how many asks were awaited beside it


class Engine:
    """Its state is a function of its arguments and of the calls to `advance`, `open` and `close`."""

    def __init__(self, settings: Settings, plan: Callable[[Context], Steps[None]]) -> None:
        space = settings.space
        self.space, self.archive, self.status = space, Archive(space.n), Status()
        self.labels: list[str] = []  # who proposed each evaluation
        self.exhausted = False
        self._settings, self._plan = settings, plan
        self._answers: dict[bytes, Point] = {}
        self._open: dict[bytes, _Ask] = {}
        self._overdue: dict[bytes, _Ask] = {}  # open, but no longer awaited
        self._steps: Steps[None] | None = None
        self._wanted: _Ask | None = None  # the point of the current request, unless it cannot be evaluated
        self._request = Request(np.zeros(space.n))
        self._requested_at = 0
        self._spare: Iterator[Array] = iter(())
        self._offer: _Ask | None = None

    @property
    def open_points(self) -> list[Array]:
        return [np.frombuffer(key).copy() for key in (*self._overdue, *self._open)]

    def next_point(self) -> bytes:
        """Lets the method go on as far as it can, and returns the point to hand out next, without opening it."""
        return self._next().key

    def open(self, key: bytes | None = None) -> bytes:
        """Hands out the next point, or notes that another one was handed out in its place."""
        ask = self._next()
        if key is not None and key != ask.key:
            ask = _Ask(key, self.space.coordinates(np.frombuffer(key)), "foreign")
        self._open[ask.key] = replace(ask, asked_at=self.status.evaluations, crowd=len(self._open) + 1)
        return ask.key

    def close(self, key: bytes, value: float, constraints: Array, asked: bytes | None = None) -> None:
        """Takes a result. `asked` is the open point that it answers, if the host is known to have altered that."""
        x = np.frombuffer(key)
        asked = asked or (key if self._is_open(key) else self._altered_from(x))
        ask = self._open.pop(asked, None) or self._overdue.pop(asked, None)
        number = self.status.evaluations
        self.status.evaluations += 1
        self.labels.append(ask.label if ask else "foreign")
        own = ask if ask and ask.key == key and ask.label != "foreign" else None
        if own or self.space.admits(x):
            u = own.u if own else self.space.coordinates(x)
            point = _point(u, value, constraints, number, ask.asked_at if ask else number)
            if point.constraints.size > self.archive.constraint_count:
                self._steps = None  # The plan depends on whether there are constraints.
            self.archive.add(point)
            self._answers[key] = point
        else:
            point = Point(ask.u if ask else self.archive.best.x, asked_at=number)
        if ask:
            self._answers[ask.key] = point

    def _next(self) -> _Ask:
        while True:
            self.advance()
            assert self._wanted
            if not self._is_open(self._wanted.key):
                return self._wanted
            if offer := self._next_spare():
                return offer
            if not self._give_up_overdue():
                return self._scattered()

    def advance(self) -> bool:
        """Answers requests from the archive until one needs an evaluation; says whether the method went on."""
        wanted = self._wanted
        if self._steps is None:
            self.status.converged = False
            self._steps = self._plan(self._context())
            self._take(next(self._steps))
        while answer := self._answer():
            self._take(self._steps.send(answer))
        return self._wanted is not wanted

    def _context(self) -> Context:
        space = self.space
        origin = np.zeros(space.n) if self._settings.x0 is not None or self.archive.best.failed else None
        rng = np.random.default_rng(self._settings.seed)
        return Context(
            space.region, self.archive, rng, self._settings.tol, self.status, space.point, space.coordinates, origin
        )

    def _take(self, request: Request) -> None:
        self._requested_at, self._offer = self.status.evaluations, None
        self._request, self._spare = request, iter(request.spare)
        self._wanted = self._scattered() if request is ANY_NEW_POINT else self._prepare(request.x)

    def _answer(self) -> Point | None:
        if self._wanted is None:
            return Point(self._request.x)
        answer = self._answers.get(self._wanted.key)
        is_old = answer is None or answer.number < self._requested_at
        if self._request is ANY_NEW_POINT and is_old and self.exhausted:
            return None  # Only a repeat is left, and the host will have a point.
        if self._wanted.key in self._overdue:
            return Point(self._wanted.u)
        return None if answer and self._request.repeat and is_old and not answer.failed else answer

    def _prepare(self, u: Array) -> _Ask | None:
        """The one gate through which points leave: whatever a method asks, only a feasible point passes."""
        if not np.isfinite(u).all():
            return None
        u = self.space.region.project(u)
        x = self.space.point(u)
        if not (self.space.admits(x) if self.space.system.labels else np.isfinite(x).all()):
            return None
        if self.space.discrete.any():
            u = np.where(self.space.discrete, self.space.coordinates(x), u)
        return _Ask(x.tobytes(), u, self.status.label)

    def _is_open(self, key: bytes) -> bool:
        return key in self._open or key in self._overdue

    def _is_new(self, ask: _Ask | None) -> bool:
        return ask is not None and ask.key not in self._answers and not self._is_open(ask.key)

    def _next_spare(self) -> _Ask | None:
        while not self._is_new(self._offer):
            if (u := next(self._spare, None)) is None:
                return None
            self._offer = self._prepare(u)
        return self._offer

    def _give_up_overdue(self) -> bool:
        """Stops waiting for asks that every worker has overtaken twice; says whether the method's own is one."""
        crowd = max(self._settings.workers, len(self._open))
        for key, ask in list(self._open.items()):
            if self.status.evaluations - ask.asked_at >= 2 * max(crowd, ask.crowd):
                self._overdue[key] = self._open.pop(key)
        return self._answer() is not None

    def _scattered(self) -> _Ask:
        """A new random point: within a step of the method's own if there is one, and else ever farther away."""
        space, centre = self.space, (self._wanted.u if self._wanted else self.archive.best.x)
        rng = np.random.default_rng(
            [self._settings.seed, self.status.evaluations, len(self._open) + len(self._overdue)]
        )
        size, fallback = min(self.status.step, 1e6), _Ask(space.start.tobytes(), np.zeros(space.n))
        for attempt in range(10 if self.exhausted else EXHAUSTED):
            if size < 3 and not self.exhausted:
                u = centre + size * rng.standard_normal(space.n) / math.sqrt(max(space.n, 1))
                u = np.where(space.categorical, centre, u)
            else:
                lower, upper = space.region.window(centre, size + attempt)
                u = rng.uniform(lower - 0.5 * space.discrete, upper + 0.5 * space.discrete)
            ask = self._prepare(u)
            if ask and self._is_new(ask):
                return ask
            if (
                ask
                and not self._is_open(ask.key)
                and (self._is_open(fallback.key) or not self._answers[ask.key].failed)
            ):
                fallback = ask
            size = min(2 * size + 1e-12, 3.0)
        self.exhausted = True
        return fallback

    def _altered_from(self, x: Array) -> bytes:
        """The open point that x is a slight change of, such as a rounding; else no key."""
        if self._open and self.space.n:
            u = self.space.coordinates(x)
            nearest = min(self._open.values(), key=lambda ask: length(ask.u - u))
            if length(nearest.u - u) <= max(0.1 * self.status.step, 1e-6):
                return nearest.key
        return b""


def _point(u: Array, value: float, constraints: Array, number: int, asked_at: int) -> Point:
    if not math.isfinite(value) or (constraints.size and not (constraints < np.inf).all()):
        return Point(u, number=number, asked_at=asked_at)
    if abs(value) > HUGE:
        value = math.copysign(HUGE * (1 + math.log(abs(value) / HUGE)), value)
    if not constraints.size:
        return Point(u, value, number=number, asked_at=asked_at)
    constraints = np.clip(constraints, -HUGE, HUGE)
    return Point(u, value, constraints, max(0.0, float(constraints.max())), number, asked_at)
