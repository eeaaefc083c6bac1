"""Hands out a method's points, takes results in any order, and never waits for ever."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dfo_core.constraints.space import Space
from dfo_core.domain.seeds import Seeds
from dfo_core.domain.trial import Trial
from dfo_core.engine.book import FOREIGN, KNOWN, Ask, Book
from dfo_core.engine.checks import Checks
from dfo_core.engine.driver import Driver
from dfo_core.engine.gate import Gate
from dfo_core.engine.reader import Reader
from dfo_core.engine.spares import Spares
from dfo_core.evaluations.archive import NO_SEED, Archive, Point
from dfo_core.evaluations.outcome import Origin, Outcome
from dfo_core.evidence.evidence import Evidence
from dfo_core.methods.protocol import Standing, Status, Steps, WrongUnits
from dfo_core.tools.arrays import Array
from dfo_core.tools.threads import one_blas_thread

Plan = Callable[["Engine"], Steps[None]]

SLIGHT_CHANGE = 0.1  # of the step: a point that is told this near to an open one is taken for that, rounded
FARTHEST_ROW = 10.0  # in first steps, or about two ranges: a row that is further beyond a bound says little
LEAST_CHANGE = 1e-6  # in first steps: a change that always counts as rounding, as to single precision


class Engine:
    """Its state is a function of its arguments and of the calls to `advance`, `open` and `close`."""

    def __init__(
        self,
        plan: Plan,
        space: Space,
        evidence: Evidence,
        seed: int,
        workers: int,
        seeds: Seeds | None,
        test_by: int | None,
    ) -> None:
        self.evidence = evidence
        self.status = Status(workers=workers)
        self.standing = Standing()
        self.gate = Gate(space, seeds, seed)
        self.book = Book(workers)
        self.reader = Reader(evidence.goal, space)
        self.spares = Spares(self.gate, self.book, self.status, self.standing, seed)
        self.labels: list[str] = []  # who proposed each evaluation
        self.checks = Checks(self.gate, self.book, self.status, self.standing, test_by)
        self._plan = plan
        self._driver: Driver | None = None

    @property
    def space(self) -> Space:
        return self.gate.space

    @property
    def archive(self) -> Archive:
        return self.evidence.archive

    def advance(self) -> bool:
        """Lets the method go on until it needs an evaluation. Says whether it went on."""
        moved = False
        while True:
            try:
                if self._driver is None:
                    moved = True
                    self.standing.proven = None
                    self._driver = Driver(self._plan(self), self.gate, self.book, self.archive, self.status)
                moved |= self._driver.advance()
                self._review()
                if self._driver:
                    return moved
            except WrongUnits as wrong:
                self._stretch(wrong.factors)

    def open(self, recorded: Trial | None = None) -> Trial:
        """Hands out the next point, or the one that a record of this run says was handed out here."""
        self.advance()
        assert self._driver
        ask = self.checks.take(self.evidence, self._driver, recorded) or self._next(recorded)
        if recorded is not None and recorded != ask.trial:
            ask = self.gate.recall(recorded, FOREIGN)
        self.book.open(ask, self.status.evaluations)
        self.status.workers = max(self.status.workers, len(self.book.awaited))
        self._review()
        return ask.trial

    def close(self, trial: Trial, outcome: Outcome, asked: Trial | None = None) -> None:
        """Takes a result. `asked` is the open trial that it answers, if the host is known to have altered that."""
        x = trial.x
        number = self.status.evaluations
        is_known = outcome.origin is Origin.KNOWN
        answered = asked or (trial if is_known or self.book.is_open(trial) else self.altered_from(x))
        ask = self.book.close(answered) if answered else None
        if ask:
            self.gate.delivery.add(ask.trial.x, x)
        self.status.evaluations += 1
        if outcome.origin is not Origin.EVALUATED:
            self.status.free += 1
            self.status.budget += 1
        self.labels.append(KNOWN if is_known else ask.label if ask else FOREIGN)
        self.checks.trials.append(trial)
        own = ask if ask and ask.trial == trial and ask.label != FOREIGN else None
        if own or self.space.admits(x):
            u = own.u if own else self.space.coordinates(x)
            has_stand_ins = not (self.reader.size or self.archive.best.failed)
            point = self.reader.point(u, x, outcome, number, ask.asked_at if ask else number, self.archive)
            if has_stand_ins and self.reader.size:
                self._begin_with(self.evidence.with_guesses(math.nextafter(point.value, math.inf)))
            seed = self.gate.seed_number(trial)
            point = self._keep(
                trial, replace(point, seed=seed, is_known=is_known) if seed != NO_SEED or is_known else point
            )
            if is_known:
                self.checks.rows.add(point)
        else:
            if is_known and not outcome.failed:
                self._keep_outside(x, outcome, number)
            point = Point(ask.u if ask else self.archive.best.x, asked_at=number)
        if ask:
            self.book.answers[ask.trial] = point
        if not is_known:
            self._review()

    def _review(self) -> None:
        """Drops the known rows that evaluations have contradicted."""
        if not self.status.free:
            return
        is_final = self.spares.repeats > 0 or self.standing.has_converged(self.evidence)
        with one_blas_thread():  # A result is otherwise taken in without any algebra.
            while dropped := self.checks.rows.review(self.evidence, self.space.region, is_final):
                answers = self.book.answers.items()
                self.book.answers = {trial: each for trial, each in answers if each.number not in dropped}
                self.spares.repeats = 0  # A grid that was used up has places again.
                self._begin_with(self.evidence.without(dropped))

    def _keep(self, trial: Trial, point: Point) -> Point:
        earlier = self.book.answers.get(trial)
        if earlier and earlier.number >= 0:  # Coordinates that differ by rounding may stand for one point.
            point = replace(point, x=earlier.x)
        self.book.answers[trial] = point
        if point.constraints.size > self.archive.constraint_count:
            self._driver = None  # The plan depends on whether there are constraints.
        self.evidence.add(point)
        self.evidence.progress.units = self.reader.units
        self.gate.anchor = self.archive.best.x
        return point

    def _keep_outside(self, x: Array, outcome: Outcome, number: int) -> None:
        """A constraint that is the user's own function must not be called there, and is read at the nearest bound."""
        space = self.space
        u = space.coordinates(x)
        is_near = (np.abs(u - np.clip(u, space.region.lower, space.region.upper)) < FARTHEST_ROW).all()
        if is_near and space.spans(x):
            if space.cheap.labels != space.cheap.of_text().labels:
                x = space.point(space.region.project(u))
            point = self.reader.point(u, x, outcome, number, number, self.archive)
            self.evidence.add(replace(point, is_known=True, is_outside=True))

    def _stretch(self, factors: Array) -> None:
        """Multiplies the units by these factors."""
        self.reader.space = self.space.stretched(factors)
        self.gate.space = self.reader.space
        for trial, point in self.book.answers.items():
            self.book.answers[trial] = point if point.number >= 0 else Point(point.x / factors)
        for ask in (*self.book.awaited.values(), *self.book.overdue.values()):
            ask.u = ask.u / factors
        self._begin_with(self.evidence.stretched(factors))

    def _begin_with(self, evidence: Evidence) -> None:
        """The plan begins again, with other readings of the same evaluations."""
        self.evidence = evidence
        for trial, point in self.book.answers.items():
            self.book.answers[trial] = self.archive.numbered(point.number) if point.number >= 0 else point
        self.gate.anchor = self.archive.best.x
        self.standing.jacobian = None
        self._driver = None

    def _next(self, recorded: Trial | None) -> Ask:
        while True:
            driver = self._driver
            assert driver
            if driver.wanted and not self.book.is_open(driver.wanted.trial):
                return driver.wanted
            spare = self.spares.first_new(driver.spare, driver.request.label)
            if spare:
                return spare
            self.book.give_up_late(self.status.evaluations)
            if not self.advance():
                centre = driver.wanted.u if driver.wanted else self.archive.best.x
                return self._proposed(driver, recorded) or self.spares.scattered(centre, driver.request.label)

    def _proposed(self, driver: Driver, recorded: Trial | None) -> Ask | None:
        """A replay takes a proposal from the record, and so skips the work of finding it."""
        propose = driver.request.propose
        if not propose:
            return None
        label = driver.request.label
        if recorded is not None:
            return self.gate.recall(recorded, label if self.space.admits(recorded.x) else FOREIGN)
        ask = self.spares.first_new(propose([each.u for each in self.book.awaited.values()]), label)
        return self.gate.recall((ask or self.spares.scattered(self.archive.best.x, label)).trial, label)

    def altered_from(self, x: Array) -> Trial | None:
        """The open trial that this design is a slight change of, such as a rounding or a plant's error."""
        if not (self.book.awaited and self.space.n):
            return None
        rounded = self.book.near(self.space.coordinates(x), max(SLIGHT_CHANGE * self.standing.step, LEAST_CHANGE))
        return rounded or self.gate.delivery.source_of(x, self.book.awaited)
