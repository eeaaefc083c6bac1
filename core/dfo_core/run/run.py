"""A run: settings and a log, and the engine that is rebuilt from them whenever it is missing."""

from __future__ import annotations

import copy
import logging
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dfo_core.auto.plan import plan
from dfo_core.constraints.space import Space
from dfo_core.domain.trial import Trial
from dfo_core.engine.engine import Engine
from dfo_core.evaluations.coarse import CoarseModel
from dfo_core.evaluations.log import Asked, Budget, Event, Log, Looked, Told
from dfo_core.evaluations.outcome import Origin, Outcome
from dfo_core.evaluations.source import Source
from dfo_core.evidence.evidence import Evidence
from dfo_core.methods.kriging.held import proposer_under
from dfo_core.methods.protocol import Context, Steps
from dfo_core.run.intake import check_alike, new_among, unrounded
from dfo_core.run.record import Record
from dfo_core.run.report import Report
from dfo_core.run.result import Result
from dfo_core.setup.settings import Settings
from dfo_core.store.migrations import upgrade_run
from dfo_core.store.schema import FORMAT, dump_event, dump_settings, load_event, load_settings
from dfo_core.tools.arrays import Array
from dfo_core.tools.threads import one_blas_thread

MOST_TWINS = 50  # in a row, after which the space is likely to be used up
COARSE_BUDGET = 100  # times n + 1: the most evaluations of a coarse model in one search of it
COARSE_TOLERANCE = 1e-4  # in first steps: the model's own error is larger

logger = logging.getLogger("dfo_plugins")


class Run:
    """All that `Solver`, the loops and the adapters see of the core."""

    def __init__(self, settings: Settings, log: Log | None = None) -> None:
        self.settings = settings
        self.log = Log() if log is None else log
        self._live: Report | None = None
        self._coarse = settings.coarse and CoarseModel(
            settings.coarse, settings.space.admits, partial(_coarse_minimum, settings)
        )
        self._logged = 0  # hand-overs; those of a replay were logged when they were made

    def ask(self, recorded: Trial | None = None) -> Trial:
        """Opens the next trial, or the one that a record of this run says was handed out here."""
        with one_blas_thread(), self._changing() as engine:
            trial = engine.open(recorded)
            self.log.append(Asked(trial))
        return trial

    def proposal_under(self, numbers: Mapping[int, float]) -> Trial | None:
        """A promising trial with these variables as they are given. None before there is a value. It is not opened."""
        engine = self.report.engine
        if engine.archive.best.failed:
            return None
        with one_blas_thread(), np.errstate(all="ignore"):
            points = proposer_under(self._context(engine), numbers)([each.u for each in engine.book.awaited.values()])
            ask = engine.spares.first_new(points, "")
        return ask.trial if ask else None

    def ask_past_twins(self, outcome_of_twin: Callable[[Trial], Outcome | None]) -> Trial:
        """The next trial that needs an evaluation. Those that the host would turn into an earlier one are free."""
        trial = self.ask()
        for _ in range(MOST_TWINS):
            is_wanted = self.report.is_second_draw(trial) or self.report.convergence.is_exhausted
            outcome = None if is_wanted else outcome_of_twin(trial)
            if outcome is None:
                break
            self.tell_twin(trial, outcome)
            trial = self.ask()
        return trial

    def tell_twin(self, trial: Trial, outcome: Outcome) -> None:
        self.tell(trial, self.padded(replace(outcome, origin=Origin.TWIN)))

    def tell(self, trial: Trial, outcome: Outcome, asked: Trial | None = None) -> None:
        """`asked` is the open trial that this answers, if the host may have altered it."""
        engine = self.report.engine
        self.settings.goal.check(outcome, engine.reader.size)
        count = outcome.constraints.size
        expected = engine.reader.constraint_count
        if count != expected and not (engine.archive.best.failed or outcome.failed or outcome.pruned):
            raise ValueError(f"constraints has {count} values, but earlier points had {expected}")
        self._take(Told(trial, outcome, None if asked == trial else asked))
        logger.debug("evaluation %d: %s at %s", self.evaluations, outcome.values, trial.x)

    def padded(self, outcome: Outcome) -> Outcome:
        """For a host that may give any number of constraints. One that a point does not have counts as met."""
        engine = self.report.engine
        count = max(outcome.constraints.size, engine.reader.constraint_count)
        if count > engine.reader.constraint_count and not engine.archive.best.failed:
            self.log = Log(
                e._replace(outcome=_padded(e.outcome, count)) if isinstance(e, Told) else e for e in self.log
            )
            self._live = None
        return outcome if outcome.pruned else _padded(outcome, count)

    def trial_at(self, x: Array) -> Trial:
        """A design that was chosen elsewhere, with a seed of its own if the run has any."""
        return self.report.engine.gate.trial(x)

    def admitted(self, x: Array) -> Array:
        """The design itself if it may be evaluated, or else one near it that may."""
        gate = self.report.engine.gate
        if gate.space.admits(x):
            return x
        ask = gate.admit(gate.space.coordinates(x), "")
        return ask.trial.x if ask else gate.space.start.copy()

    def credited(self, trial: Trial) -> Trial:
        """The trial itself, or the open one that it was meant to be, if it has missed an equality, as all will."""
        engine = self.report.engine
        if engine.book.is_open(trial) or engine.space.spans(trial.x):
            return trial
        asked = engine.altered_from(trial.x)
        return asked._replace(conditions=trial.conditions) if asked else trial

    def learn(self, rows: list[Told]) -> list[int]:
        """Takes earlier results for free, but for those that it has. Returns the indices of the others, as taken."""
        reader = self.report.engine.reader
        check_alike([row.outcome for row in rows], self.settings.goal, reader.size, reader.constraint_count)
        rows = [unrounded(row, self.settings.space) for row in rows]
        new = new_among(rows, self.report.tells, self.settings)
        with one_blas_thread():
            for index in new:
                self._take(Told(rows[index].trial, replace(rows[index].outcome, origin=Origin.KNOWN)))
        return new

    def expect(self, budget: float | None) -> None:
        """Says how many evaluations to plan for in all. Asks may go beyond that, and it may be changed."""
        event = Budget(math.inf if budget is None else float(budget))
        status = self.report.engine.status
        if event.evaluations + status.free != status.budget:
            self._take(event)

    def check_converged(self) -> bool:
        """Lets the method go on as far as it can without an evaluation, which may end in a proof."""
        with one_blas_thread(), self._changing() as engine:
            if engine.advance():
                self.log.append(Looked())
            return self.report.convergence.is_proven

    def check_over(self) -> bool:
        """Whether it has converged, or has used up its grid."""
        return self.check_converged() or self.report.convergence.is_exhausted

    def check_settled(self) -> bool:
        convergence = self.report.convergence
        return (
            convergence.is_exhausted or self.check_converged() or convergence.has_stalled
        ) and convergence.is_settled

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
            report = Report(engine, settings)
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
        return self.report.summary(self.report.convergence.is_proven)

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
        return plan(self.settings.method, self._context(engine))

    def _context(self, engine: Engine) -> Context:
        settings = self.settings
        space = engine.space
        return Context(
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
            curves=settings.curves,
            is_seeded=settings.seeds is not None and settings.seeds.count > 1,
            spacing=space.spacing if space.has_grid and not space.lattice else None,
            coarse=self._coarse,
        )

    def _take(self, event: Event) -> None:
        with self._changing():
            self.log.append(event)
            _apply(self.report, event)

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
        return {"format": FORMAT, "settings": dump_settings(self.settings), "log": list(map(dump_event, self.log))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        settings, events = upgrade_run(state["format"], state["settings"], state["log"])
        Run.__init__(self, load_settings(settings), Log(map(load_event, events)))


def _coarse_minimum(settings: Settings, function: Callable[[Array], Outcome], start: Array) -> Array:
    """Of a cheap function, by a small run of its own under the same bounds and constraints."""
    goal = replace(settings.goal, derivatives=False, min_gain=0.0)
    own: dict[str, Any] = {"method": "auto", "workers": 1, "noisy": False, "tol": COARSE_TOLERANCE, "goal": goal}
    run = Run(replace(settings, x0=start, initial_step=settings.space.unit, coarse=None, seeds=None, **own))
    budget = COARSE_BUDGET * (run.settings.space.n + 1)
    run.expect(budget)
    while run.evaluations < budget and not run.check_over():
        trial = run.ask()
        outcome = function(trial.x)
        try:
            run.tell(trial, outcome)
        except ValueError as error:
            raise ValueError(f"coarse must return what the objective does, but {error}") from None
    return run.report.best().x


def _apply(report: Report, event: Event) -> None:
    engine = report.engine
    match event:
        case Asked(trial):
            engine.open(trial)
        case Told():
            report.tells.append(event)
            engine.close(*event)
        case Budget(evaluations):
            engine.status.budget = evaluations + engine.status.free
        case Looked():
            engine.advance()


def _padded(outcome: Outcome, count: int) -> Outcome:
    return replace(outcome, constraints=np.append(outcome.constraints, np.zeros(count - outcome.constraints.size)))


def _in_coordinates(source: Source, space: Space) -> Source:
    """A point beyond the bounds counts as on them, and a missing variable stays NaN."""
    rows = []
    for x in source.points:
        missing = np.isnan(x)
        u = space.coordinates(np.clip(np.where(missing, space.start, x), space.domain.lower, space.domain.upper))
        rows.append(np.where(space.coordinates_of(tuple(np.flatnonzero(missing))), np.nan, u))
    return Source(np.array(rows), source.values)
