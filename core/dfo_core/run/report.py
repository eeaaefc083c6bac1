"""Where a run stands, in the user's variables and units."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from dfo_core.engine.book import KNOWN
from dfo_core.engine.engine import Engine
from dfo_core.evaluations.front import hypervolume
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.seeds import Seeds
from dfo_core.methods.draws import NOISE_TEST
from dfo_core.methods.protocol import HORIZON, T
from dfo_core.run import verdict
from dfo_core.run.answer import Answer
from dfo_core.run.derivatives import derivatives
from dfo_core.run.log import TELL, Event
from dfo_core.run.result import Result
from dfo_core.tools.arrays import Array

NO_VALUE = "no value: the objective or a constraint was NaN or infinite"
BEYOND = 0.1  # of their spread: how far the corner of the hypervolume lies behind the first points


class Report:
    def __init__(self, engine: Engine, goal: Goal, seeds: Seeds | None) -> None:
        self.engine = engine
        self.goal = goal
        self._has_seeds_apart = seeds is not None and seeds.column is None
        self.tells: list[Event] = []
        self.answer = Answer(engine, self.tells)
        self._corner: Array | None = None

    @property
    def known(self) -> int:
        """How many of the tells are earlier results."""
        return self.engine.status.known

    @property
    def contradicted(self) -> set[int]:
        """The places in the history of the known rows that evaluations have shown to be wrong."""
        return self.engine.checks.rows.dropped

    @property
    def spent(self) -> int:
        """The evaluations that this run has paid for."""
        return len(self.tells) - self.known

    @property
    def step(self) -> float:
        return self.engine.standing.step

    @property
    def exhausted(self) -> bool:
        """Whether the space is a finite grid, and no further evaluation on it could teach anything."""
        repeats = self.engine.evidence.repeats
        may_test = self.engine.spares.repeats < 2
        is_known = not (repeats.is_noisy or (repeats.is_untested and may_test))
        is_used_up = self.engine.spares.repeats > 0 and self.engine.checks.rows.is_settled
        return is_used_up and (is_known or not self.engine.space.n)

    @property
    def has_converged(self) -> bool:
        engine = self.engine
        return engine.standing.has_converged(engine.evidence) and engine.checks.are_done(engine.evidence)

    def is_second_draw(self, x: Array) -> bool:
        """Whether this open point is to be evaluated even by a host that knows its value."""
        book = self.engine.book
        ask = book.awaited.get(x.tobytes())
        is_repeat = ask is not None and (ask.label in (NOISE_TEST, KNOWN) or ask.key in book.answers)
        return self.is_noisy or (is_repeat and not self.exhausted)

    @property
    def has_settled(self) -> bool:
        """Whether `minimize` would stop here, if it had no budget to use up on noise."""
        standing = self.engine.standing
        if self.exhausted:
            return not self._awaits_news(math.inf)
        if self.has_converged:
            return not self._awaits_news(standing.proven_at)
        return standing.has_stalled

    @property
    def likely_gain(self) -> float:
        return verdict.likely_gain(self.engine)

    def _awaits_news(self, asked_by: float) -> bool:
        """Whether a point that was asked by then is still being evaluated, and its worker may be alive."""
        book = self.engine.book
        oldest = len(self.tells) - HORIZON * (self.engine.space.n + 1)
        asks = *book.awaited.values(), *book.overdue.values()
        return any(oldest < ask.asked_at <= asked_by and ask.key not in book.answers for ask in asks)

    @property
    def warning(self) -> str:
        return verdict.warning(self.engine.evidence)

    @property
    def infeasibility(self) -> str:
        return verdict.infeasibility(self.engine.evidence, self.answer)

    @property
    def is_flat(self) -> bool:
        """Whether the run began on a constant stretch, and has found nothing lower."""
        return self.engine.evidence.is_flat

    @property
    def open_points(self) -> list[Array]:
        return [np.frombuffer(key).copy() for key in self.engine.book.open_keys]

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
        if self.goal.loss:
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

    def _x(self, tell: Event) -> Array:
        """Where the seed is one of the host's variables, it stays in its place."""
        return np.frombuffer(tell.x)[: self.engine.space.start.size]

    @property
    def _width(self) -> int:
        return self.goal.objectives or self.engine.reader.size or 1

    def _history(self) -> np.recarray:
        tells = self._own_tells()
        shape = (self._width,) if self.goal.is_front else ()
        fields = [("x", float, (self.engine.space.start.size,)), ("fun", float, shape), ("maxcv", float)]
        history = np.recarray(len(tells), [*fields, ("method", object), *[("seed", np.int64)] * self._has_seeds_apart])
        if self._has_seeds_apart:
            history.seed = [np.frombuffer(tell.x)[-1] for tell in tells]
        xs = history.x
        values = history.fun
        for row, tell in enumerate(tells):
            xs[row] = self._x(tell)
            if not shape:
                values[row] = self.goal.value(tell.outcome)
            else:
                values[row] = tell.outcome.values if tell.outcome.values.shape == shape else np.nan
        history.maxcv = [tell.outcome.violation for tell in tells]
        history.method = [
            label for label, tell in zip(self.engine.labels, self.tells, strict=True) if tell.kind == TELL
        ]
        return history

    def _own_tells(self) -> list[Event]:
        return [tell for tell in self.tells if tell.kind == TELL] if self.known else self.tells

    def _failures(self) -> list[tuple[int, str]]:
        outcomes = enumerate(tell.outcome for tell in self._own_tells())
        return [(row, each.cause or NO_VALUE) for row, each in outcomes if each.failed and not each.pruned]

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
