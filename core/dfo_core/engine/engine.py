"""Hands out a method's points, takes results in any order, and never waits for ever."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from dfo_core.constraints.space import Space
from dfo_core.engine.book import FOREIGN, Ask, Book
from dfo_core.engine.driver import Driver
from dfo_core.engine.gate import Gate
from dfo_core.engine.reader import Reader
from dfo_core.engine.spares import Spares
from dfo_core.evaluations.archive import Archive, Point
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Outcome
from dfo_core.methods.protocol import Status, Steps

Plan = Callable[[Archive, Status], Steps[None]]


class Engine:
    """Its state is a function of its arguments and of the calls to `advance`, `open` and `close`."""

    def __init__(self, plan: Plan, space: Space, goal: Goal, seed: int, workers: int) -> None:
        self.space, self.archive, self.status = space, Archive(space.n), Status()
        self.gate, self.book, self.reader = Gate(space), Book(workers), Reader(goal, space)
        self.spares = Spares(self.gate, self.book, self.status, seed)
        self.labels: list[str] = []  # who proposed each evaluation
        self._plan = plan
        self._driver: Driver | None = None

    def advance(self) -> bool:
        """Lets the method go on until it needs an evaluation. Says whether it went on."""
        if is_new := self._driver is None:
            self.status.converged = self.status.flat = False
            steps = self._plan(self.archive, self.status)
            self._driver = Driver(steps, self.gate, self.book, self.archive, self.status)
        return self._driver.advance() or is_new

    def open(self, recorded: bytes | None = None) -> bytes:
        """Hands out the next point, or the one that a record of this run says was handed out here."""
        self.advance()
        assert self._driver
        ask = self._next(self._driver, recorded)
        if recorded is not None and recorded != ask.key:
            ask = self.gate.recall(recorded, FOREIGN)
        self.book.open(ask, self.status.evaluations)
        return ask.key

    def close(self, key: bytes, outcome: Outcome, asked: bytes = b"") -> None:
        """Takes a result. `asked` is the open point that it answers, if the host is known to have altered that."""
        x, number = np.frombuffer(key), self.status.evaluations
        ask = self.book.close(asked or (key if self.book.is_open(key) else self._altered_from(key)))
        self.status.evaluations += 1
        self.labels.append(ask.label if ask else FOREIGN)
        own = ask if ask and ask.key == key and ask.label != FOREIGN else None
        if own or self.space.admits(x):
            u = own.u if own else self.space.coordinates(x)
            point = self.book.answers[key] = self.reader.point(u, outcome, number, ask.asked_at if ask else number)
            if point.constraints.size > self.archive.constraint_count:
                self._driver = None  # The plan depends on whether there are constraints.
            self.archive.add(point)
        else:
            point = Point(ask.u if ask else self.archive.best.x, asked_at=number)
        if ask:
            self.book.answers[ask.key] = point

    def _next(self, driver: Driver, recorded: bytes | None) -> Ask:
        while True:
            if driver.wanted and not self.book.is_open(driver.wanted.key):
                return driver.wanted
            if spare := self.spares.first_new(driver.spare):
                return spare
            self.book.give_up_late(self.status.evaluations)
            if not driver.advance():
                return self._proposed(driver, recorded) or self.spares.scattered(
                    driver.wanted.u if driver.wanted else self.archive.best.x
                )

    def _proposed(self, driver: Driver, recorded: bytes | None) -> Ask | None:
        """A replay takes a proposal from the record, and so skips the work of finding it."""
        if not (propose := driver.request.propose):
            return None
        if recorded is not None:
            return self.gate.recall(
                recorded, self.status.label if self.space.admits(np.frombuffer(recorded)) else FOREIGN
            )
        ask = self.spares.first_new(propose([each.u for each in self.book.awaited.values()]))
        return self.gate.recall((ask or self.spares.scattered(self.archive.best.x)).key, self.status.label)

    def _altered_from(self, key: bytes) -> bytes:
        """The open point that this is a slight change of, such as a rounding; else no key."""
        if not (self.book.awaited and self.space.n):
            return b""
        return self.book.near(self.space.coordinates(np.frombuffer(key)), max(0.1 * self.status.step, 1e-6))
