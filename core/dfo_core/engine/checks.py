"""The evaluations that the engine makes for the answer's sake, ahead of those that a method wants."""

from __future__ import annotations

import numpy as np

from dfo_core.domain.trial import Trial
from dfo_core.engine.book import KNOWN, Ask, Book
from dfo_core.engine.driver import Driver
from dfo_core.engine.gate import Gate
from dfo_core.engine.known_rows import KnownRows
from dfo_core.engine.noise_test import NoiseTest, Repeat, Stage
from dfo_core.evidence.evidence import Evidence
from dfo_core.evidence.places import is_at
from dfo_core.methods.draws import NOISE_TEST, nudged
from dfo_core.methods.protocol import Standing, Status


class Checks:
    """One is open at a time, so that each is made in a call of its own. Known rows go before the test for noise."""

    def __init__(self, gate: Gate, book: Book, status: Status, standing: Standing, test_by: int | None) -> None:
        self.rows = KnownRows()
        self.trials: list[Trial] = []  # of all evaluations
        self._noise = NoiseTest(test_by)
        self._gate = gate
        self._book = book
        self._status = status
        self._standing = standing
        self._latest: Trial | None = None

    def are_done(self, evidence: Evidence) -> bool:
        is_awaited = self._latest in self._book.awaited
        return self.rows.is_settled and not (is_awaited or self._noise.wanted(evidence, self._stage(evidence)))

    def take(self, evidence: Evidence, driver: Driver, recorded: Trial | None) -> Ask | None:
        """The check that is due, unless a record of this run says that another point was handed out here."""
        if self._latest in self._book.awaited:
            return None
        stage = self._stage(evidence)
        row = self.rows.wanted
        repeat = self._noise.wanted(evidence, stage) if row is None else Repeat(row)
        if repeat is None or (row is None and _is_testing(driver, stage)):
            return None
        ask = self._ask(repeat, evidence, NOISE_TEST if row is None else KNOWN)
        if self._book.is_open(ask.trial) or recorded not in (None, ask.trial):
            return None
        if row is None:
            self._noise.begin(repeat, stage)
        else:
            self.rows.begin()
        self._latest = ask.trial
        return ask

    def _stage(self, evidence: Evidence) -> Stage:
        status = self._status
        asked = status.evaluations - status.free + len(self._book.awaited) + len(self._book.overdue)
        standing = self._standing
        return Stage(
            asked,
            status.budget - status.free,
            status.workers,
            standing.has_converged(evidence),
            status.evaluations - standing.proven_at,
            evidence.archive.pruned,
            standing.lead,
        )

    def _ask(self, repeat: Repeat, evidence: Evidence, label: str) -> Ask:
        """With seeds, it gets a new one."""
        gate = self._gate
        draw = self._status.evaluations + 1
        if repeat.is_nudged:
            point = evidence.archive.numbered(repeat.number)
            x = nudged(gate.space.region, point.x, np.random.default_rng(draw), point.unused)
            ask = None if np.array_equal(x, point.x) else gate.admit(x, label, draw=draw)
            if ask and (is_at(point, ask.u) or gate.delivery.is_biased):
                return ask
        x = self.trials[repeat.number].x
        ask = gate.admit(gate.space.coordinates(x), label, draw=draw) if gate.delivery.is_biased else None
        return ask or gate.recall(gate.trial(x, draw=draw), label)


def _is_testing(driver: Driver, stage: Stage) -> bool:
    """Whether the method is about to make a test itself, and has the budget to finish it."""
    return driver.request.label == NOISE_TEST and driver.wanted is not None and not stage.is_closing
