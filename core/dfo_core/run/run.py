"""A run: settings and a log, and the engine that is rebuilt from them whenever it is missing."""

from __future__ import annotations

import copy
import logging
import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dfo_core.auto.plan import plan
from dfo_core.constraints.space import Space
from dfo_core.engine.engine import Engine
from dfo_core.evaluations.coarse import CoarseModel
from dfo_core.evaluations.outcome import Outcome
from dfo_core.evaluations.source import Source
from dfo_core.evidence.evidence import Evidence
from dfo_core.methods.protocol import Context, Steps
from dfo_core.run.coarse import coarse_minimum
from dfo_core.run.intake import check_alike, new_among
from dfo_core.run.log import ASK, BUDGET, KNOWN, LOOK, TELL, Event, Log
from dfo_core.run.record import Record
from dfo_core.run.report import Report
from dfo_core.run.result import Result
from dfo_core.run.settings import Settings
from dfo_core.tools.arrays import Array
from dfo_core.tools.threads import one_blas_thread

FORMAT = 5  # of pickles

logger = logging.getLogger("dfo_plugins")


class Run:
    """All that `Solver`, the loops and the adapters see of the core. It takes clean float arrays.

    With `settings.seeds`, each array that it gives or takes is a row of a point and its seed.
    """

    def __init__(self, settings: Settings, log: Log | None = None) -> None:
        self.settings = settings
        self.log = Log() if log is None else log
        self._live: Report | None = None
        self._coarse = settings.coarse and CoarseModel(
            settings.coarse, settings.space.admits, partial(coarse_minimum, Run, settings)
        )
        self._logged = 0  # hand-overs; those of a replay were logged when they were made

    def ask(self, recorded: Array | None = None) -> Array:
        """Opens the next point, or the one that a record of this run says was handed out here."""
        with one_blas_thread(), self._changing() as engine:
            key = engine.open(None if recorded is None else _key(recorded))
            self.log.append(Event(ASK, key))
        return np.frombuffer(key).copy()

    def tell(self, x: Array, outcome: Outcome, asked: Array | None = None) -> None:
        """`asked` is the open point that this answers, if the host may have altered it."""
        engine = self.report.engine
        key = _key(x)
        self.settings.goal.check(outcome, engine.reader.size)
        count = outcome.constraints.size
        expected = engine.reader.constraint_count
        if count != expected and not (engine.archive.best.failed or outcome.failed or outcome.pruned):
            raise ValueError(f"constraints has {count} values, but earlier points had {expected}")
        event = Event(TELL, key, outcome, b"" if asked is None or _key(asked) == key else _key(asked))
        with self._changing():
            self.log.append(event)
            _apply(self.report, event)
        logger.debug("evaluation %d: %s at %s", self.evaluations, outcome.values, x)

    def admitted(self, x: Array) -> Array:
        """The point itself if it may be evaluated, or else one near it that may."""
        gate = self.report.engine.gate
        if self.settings.admits(x):
            return x
        ask = gate.admit(gate.space.coordinates(gate.point(_key(x))), "")
        return np.frombuffer(ask.key if ask else gate.key(gate.space.start)).copy()

    def learn(self, rows: list[tuple[Array, Outcome]]) -> list[int]:
        """Takes earlier results for free, but for those that it has. Returns the indices of the others, as taken."""
        reader = self.report.engine.reader
        check_alike([outcome for _, outcome in rows], self.settings.goal, reader.size, reader.constraint_count)
        events = [Event(KNOWN, _key(x), outcome) for x, outcome in rows]
        new = new_among(events, self.report.tells, self.settings)
        with one_blas_thread(), self._changing():
            for index in new:
                self.log.append(events[index])
                _apply(self.report, events[index])
        return new

    def expect(self, budget: float | None) -> None:
        """Says how many evaluations to plan for in all. Asks may go beyond that, and it may be changed."""
        event = Event.of_budget(math.inf if budget is None else budget)
        if event.budget + self.report.known != self.report.engine.status.budget:
            self.log.append(event)
            _apply(self.report, event)

    def tell_any_constraints(self, x: Array, outcome: Outcome, asked: Array | None = None) -> None:
        """For a host that may give any number of constraints. One that a point does not have counts as met."""
        engine = self.report.engine
        count = max(outcome.constraints.size, engine.reader.constraint_count)
        if count > engine.reader.constraint_count and not engine.archive.best.failed:
            events = (e._replace(outcome=_padded(e.outcome, count)) if e.kind in (TELL, KNOWN) else e for e in self.log)
            self.log = Log(events)
            self._live = None
        self.tell(x, _padded(outcome, count), asked)

    def check_converged(self) -> bool:
        """Lets the method go on as far as it can without an evaluation, which may end in a proof."""
        with one_blas_thread(), self._changing() as engine:
            if engine.advance():
                self.log.append(Event(LOOK))
            return self.report.has_converged

    def check_settled(self) -> bool:
        is_over = self.report.exhausted or self.check_converged() or self.report.engine.standing.has_stalled
        return is_over and self.report.has_settled

    @property
    def report(self) -> Report:
        """Where the run stands. Reading it does not let the method go on."""
        if self._live is None:
            settings = self.settings
            space = settings.space
            cheap = space.cheap(space.start).size if space.cheap else 0
            evidence = Evidence(settings.goal, space.region, settings.noisy, settings.tol, cheap)
            engine = Engine(
                self._plan,
                space,
                evidence,
                settings.seed,
                settings.workers,
                settings.seeds,
                settings.test_by,
            )
            report = Report(engine, settings.goal, settings.seeds)
            with one_blas_thread(), np.errstate(all="ignore"):
                for event in self.log:
                    _apply(report, event)
            self._live = report
            self._logged = len(engine.standing.handovers)
        return self._live

    @property
    def evaluations(self) -> int:
        """The length of the history, with the known rows."""
        return len(self.report.tells)

    def result(self) -> Result:
        converged = self.check_converged()
        result = self.report.summary(converged)
        self.record().attach(result)
        return result

    def standing(self) -> Result:
        """The result as it stands. Unlike `result`, this does not let the method go on."""
        return self.report.summary(self.report.has_converged)

    def record(self) -> Record:
        """Without the known rows that evaluations have contradicted."""
        engine = self.report.engine
        dropped = sorted(self.report.contradicted)
        kept = sorted(set(range(self.evaluations)).difference(dropped))
        handovers = [
            each._replace(evaluations=each.evaluations - bisect_left(dropped, each.evaluations))
            for each in engine.standing.handovers
        ]
        tells = [self.report.tells[number] for number in kept]
        return Record(self.settings, tells, [engine.labels[number] for number in kept], handovers)

    def _plan(self, engine: Engine) -> Steps[None]:
        settings = self.settings
        space = engine.space
        context = Context(
            region=space.region,
            archive=engine.archive,
            rng=np.random.default_rng(settings.seed),
            tolerance=settings.tol,
            status=engine.status,
            evidence=engine.evidence,
            standing=engine.standing,
            to_user=space.point,
            from_user=space.coordinates,
            origin=np.zeros(space.n) if settings.x0 is not None or engine.archive.best.failed else None,
            goal=settings.goal,
            space=space,
            source=settings.source and _in_coordinates(settings.source, space),
            is_seeded=settings.seeds is not None and settings.seeds.count > 1,
            spacing=space.spacing if space.has_grid and not space.lattice else None,
            coarse=self._coarse,
        )
        return plan(settings.method, context)

    @contextmanager
    def _changing(self) -> Iterator[Engine]:
        engine = self.report.engine
        try:
            with np.errstate(all="ignore"):
                yield engine
        except BaseException:  # A generator that Ctrl-C has interrupted cannot go on, but its log can.
            self._live = None
            raise
        for each in engine.standing.handovers[self._logged :]:
            logger.info("After %d evaluations, rule %r: %s.", *each[:3], extra={"handover": each})
            logger.debug("Its facts: %s", each.facts)
        self._logged = len(engine.standing.handovers)

    def __deepcopy__(self, memo: dict[int, Any]) -> Run:
        return copy.copy(self)

    def __copy__(self) -> Run:
        return Run(self.settings, self.log.copy())

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, "settings": self.settings.to_data(), "log": [event.to_data() for event in self.log]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > FORMAT:
            raise ValueError(f"this pickle has format {state['format']}; upgrade dfo-plugins to open it")
        read = Event.from_format_1 if state["format"] == 1 else Event.from_data
        Run.__init__(self, Settings.from_data(state["settings"]), Log(read(*event) for event in state["log"]))


def _apply(report: Report, event: Event) -> None:
    if event.kind == ASK:
        report.engine.open(event.x)
    elif event.kind == BUDGET:
        report.engine.status.budget = event.budget + report.known
    elif event.kind == LOOK:
        report.engine.advance()
    else:
        is_known = event.kind == KNOWN
        report.tells.append(event)
        report.engine.status.budget += is_known
        report.engine.close(event.x, event.outcome, event.asked, is_known=is_known)


def _key(x: Array) -> bytes:
    return (x + 0.0).tobytes()


def _padded(outcome: Outcome, count: int) -> Outcome:
    return replace(outcome, constraints=np.append(outcome.constraints, np.zeros(count - outcome.constraints.size)))


def _in_coordinates(source: Source, space: Space) -> Source:
    """A point beyond the bounds counts as on them, and a missing variable stays NaN."""
    rows = []
    for x in source.points:
        missing = np.isnan(x)
        u = space.coordinates(np.clip(np.where(missing, space.start, x), space.variables.lower, space.variables.upper))
        rows.append(np.where(space.coordinates_of(tuple(np.flatnonzero(missing))), np.nan, u))
    return Source(np.array(rows), source.values)
