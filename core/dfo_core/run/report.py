"""Where a run stands, in the user's variables and units."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from dfo_core.domain.trial import Trial
from dfo_core.engine.book import KNOWN
from dfo_core.engine.engine import Engine
from dfo_core.evaluations.front import hypervolume
from dfo_core.evaluations.log import Told
from dfo_core.evaluations.outcome import Origin, Outcome
from dfo_core.methods.draws import NOISE_TEST
from dfo_core.methods.protocol import T
from dfo_core.run import verdict
from dfo_core.run.answer import Answer
from dfo_core.run.convergence import Convergence
from dfo_core.run.derivatives import derivatives
from dfo_core.run.result import Result
from dfo_core.setup.settings import Settings
from dfo_core.tools.arrays import Array

BEYOND = 0.1  # of their spread: how far the corner of the hypervolume lies behind the first points


class Report:
    def __init__(self, engine: Engine, settings: Settings) -> None:
        self.engine = engine
        self.goal = settings.goal
        self.tells: list[Told] = []
        self.answer = Answer(engine, self.tells)
        self.convergence = Convergence(engine)
        self._settings = settings
        self._corner: Array | None = None
        self._by_used: dict[Trial, Outcome] = {}  # the outcome of each trial, by the part of it that was used
        self._indexed = 0  # how many of the tells that has

    @property
    def contradicted(self) -> set[int]:
        """The places in the history of the known rows that evaluations have shown to be wrong."""
        return self.engine.checks.rows.dropped

    @property
    def spent(self) -> int:
        """The evaluations that this run has paid for."""
        return len(self.tells) - self.engine.status.free

    @property
    def step(self) -> float:
        return self.engine.standing.step

    def is_second_draw(self, trial: Trial) -> bool:
        """Whether this open trial is to be evaluated even by a host that knows its value."""
        book = self.engine.book
        ask = book.awaited.get(trial)
        is_repeat = ask is not None and (ask.label in (NOISE_TEST, KNOWN) or trial in book.answers)
        return self.is_noisy or (is_repeat and not self.convergence.is_exhausted)

    def outcome_like(self, trial: Trial, unused: tuple[int, ...]) -> Outcome | None:
        """Of an evaluation that differs from this trial only in variables that neither uses."""
        for tell in self.tells[self._indexed :]:
            if tell.outcome.origin is Origin.EVALUATED:
                self._by_used.setdefault(_blanked(tell.trial, tell.outcome.unused), tell.outcome)
        self._indexed = len(self.tells)
        return self._by_used.get(_blanked(trial, unused))

    @property
    def warning(self) -> str:
        return verdict.warning(self.engine.evidence)

    @property
    def infeasibility(self) -> str:
        return verdict.infeasibility(self.engine.evidence, self.answer)

    @property
    def open_trials(self) -> list[Trial]:
        return self.engine.book.open_trials

    def best_numbers(self) -> list[int]:
        """Where the history has the best point or the front; if none is feasible, the least infeasible."""
        best = self.answer.best
        if best.failed:
            return []
        if self.goal.is_front and self.answer.is_feasible:
            return self.answer.front().items
        return [estimate.point.number for estimate in self.answer.estimates()] or [best.number]

    @property
    def is_noisy(self) -> bool:
        return self.engine.evidence.is_noisy

    def still_needed(self, records: dict[int, T]) -> dict[int, T]:
        """Of a host's records by their place in the history, those that may be part of the answer, now or later."""
        if self.is_noisy or not self.engine.checks.rows.is_settled:
            return records
        return {number: records[number] for number in self.best_numbers() if number in records}

    def best_value(self) -> float:
        for estimate in () if self.goal.is_front else self.answer.estimates():
            return float(estimate.means[0])
        best = self.answer.best
        return math.nan if best.failed else self.goal.value(self.tells[best.number].outcome)

    def hypervolume(self) -> float:
        """Of the front, from a corner that stays where it is once n + 1 points are feasible: beyond their worst."""
        front = self.answer.front()
        corner = self._corner
        if corner is None and front:
            feasible = [point.number for point in self.engine.archive.points if not (point.failed or point.violation)]
            values = np.array([self.tells[number].outcome.values for number in feasible[: self.engine.space.n + 1]])
            spread = np.ptp(values, axis=0)
            corner = values.max(axis=0) + BEYOND * np.where(spread > 0, spread, np.maximum(np.abs(values[0]), 1.0))
            self._corner = corner if len(feasible) > self.engine.space.n else None
        return 0.0 if corner is None else hypervolume(front.objectives, corner)

    def best(self, *, final: bool = False) -> Result:
        """The fields of the result that take no walk through the history. Under noise they may lag, unless `final`."""
        if final:
            self.answer.refresh()
        estimate = next(iter(self.answer.estimates()), None)
        maxcv = float(estimate.constraints.max(initial=0.0)) if estimate else self.answer.best.violation
        result = Result(nfev=self.spent, nit=self.spent, maxcv=maxcv)
        if self.goal.is_front:
            return self._with_front(result)
        numbers = self.best_numbers()
        tell = self.tells[numbers[0]] if numbers else None
        result.constraints, result.constraints_error = map(np.ravel, self.answer.constraints(numbers))
        result.x = (self._x(tell) if tell else self._start).copy()
        result.fun = self.best_value()
        result.noise = float(estimate.noises[0]) if estimate else self.answer.unmeasured
        result.fun_error = float(estimate.errors[0]) if estimate else self.answer.unmeasured
        if self.goal.is_minimax:
            result.cases = tell.outcome.values.copy() if tell else np.full(1, np.nan)
        elif self.goal.loss:
            result.cost = self.goal.value(tell.outcome) if tell else math.nan
            result.fun = tell.outcome.values.copy() if tell else np.full(1, np.nan)
            result.fun_error = result.noise  # The cost is that of one draw, as it must be the loss of `fun`.
        return result

    def summary(self, converged: bool) -> Result:
        engine = self.engine
        result = self.best(final=True)
        result.history = self._history()
        result.failures = self._failures()
        result.nfail = len(result.failures)
        result.progress_by = self._shares_of_progress()
        numbers = [self.answer.best.number] if self.goal.is_front else self.best_numbers()
        result.method = "" if self.answer.best.failed else engine.labels[numbers[0]]
        if self.goal.loss and self.goal.derivatives:
            centre = engine.archive.numbered(numbers[0]) if numbers else None
            result.update(derivatives(engine, centre, result.x, self.goal.loss))
        if engine.standing.multipliers is not None:
            result.multipliers = engine.standing.multipliers[: engine.reader.constraint_count]
        ending = verdict.of_unconverged(engine, self.answer, converged)
        return result.ending(*(ending or verdict.of_converged(engine, result, self.best_value())))

    def _with_front(self, result: Result) -> Result:
        front = self.answer.front()
        order = np.lexsort(front.objectives.T[::-1]) if front else np.empty(0, int)
        numbers = [front.items[row] for row in order]
        xs = [self._x(self.tells[number]) for number in numbers]
        result.x = np.array(xs).reshape(-1, self.engine.space.start.size)
        result.fun = front.objectives[order].reshape(-1, self._width) if front else np.empty((0, self._width))
        result.constraints, result.constraints_error = self.answer.constraints(numbers)
        estimates = self.answer.estimates() if front else []
        if estimates:
            result.fun_error = np.array([estimates[row].errors for row in order])
            result.noise = np.median([estimate.noises for estimate in estimates], axis=0)
        else:
            result.fun_error = np.full_like(result.fun, self.answer.unmeasured)
            result.noise = self.answer.unmeasured
        return result

    @property
    def _start(self) -> Array:
        """Where a run stands that has no value of its own: at its best known row, or else at x0."""
        best = self.engine.archive.best
        return self.engine.space.start if best.failed else self._x(self.tells[best.number])

    def _x(self, tell: Told) -> Array:
        return self._settings.point_of(tell.trial)

    @property
    def _width(self) -> int:
        return self.goal.objectives or self.engine.reader.size or 1

    def _history(self) -> np.recarray:
        tells = self._own_tells()
        shape = (self._width,) if self.goal.is_front else ()
        fields = [("x", float, (self.engine.space.start.size,)), ("fun", float, shape), ("maxcv", float)]
        has_seeds = self._settings.seeds is not None and self._settings.seeds.column is None
        history = np.recarray(len(tells), [*fields, ("method", object), *[("seed", np.int64)] * has_seeds])
        if has_seeds:
            history["seed"] = [tell.trial.conditions.seed for tell in tells]
        xs = history.x
        values = history.fun
        for row, tell in enumerate(tells):
            xs[row] = self._x(tell)
            if not shape:
                values[row] = self.goal.value(tell.outcome)
            else:
                values[row] = tell.outcome.values if tell.outcome.values.shape == shape else np.nan
        history.maxcv = [tell.outcome.violation for tell in tells]
        labels = zip(self.engine.labels, self.tells, strict=True)
        history.method = [label for label, tell in labels if tell.outcome.origin is Origin.EVALUATED]
        return history

    def _own_tells(self) -> list[Told]:
        return [tell for tell in self.tells if tell.outcome.origin is Origin.EVALUATED]

    def _failures(self) -> list[tuple[int, str]]:
        causes = enumerate(tell.outcome.failure_cause for tell in self._own_tells())
        return [(row, cause) for row, cause in causes if cause]

    def _shares_of_progress(self) -> dict[str, float]:
        """Each method's share of the decrease in the best feasible value, or of the front, largest first."""
        labels = self.engine.labels
        parts = Counter[str]()
        lowest = np.inf
        if self.goal.is_front:
            parts.update(labels[number] for number in self.best_numbers())
        for point in () if self.goal.is_front else self.engine.archive.points:
            if point.violation == 0 and point.value < lowest:
                if lowest < np.inf and not point.is_known:
                    parts[labels[point.number]] += lowest - point.value  # type: ignore[assignment]
                lowest = point.value
        shares = {label: part / parts.total() for label, part in parts.most_common()}
        return shares or dict.fromkeys(labels[:1], 0.0)  # SciPy cannot print a result that holds an empty dict.


def _blanked(trial: Trial, unused: tuple[int, ...]) -> Trial:
    x = trial.x
    x[list(unused)] = np.nan
    return trial._replace(design=x.tobytes())
