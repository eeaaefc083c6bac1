"""Where a run stands, in the user's variables and units."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from dfo_core.engine.engine import Engine
from dfo_core.engine.reader import HUGE
from dfo_core.evaluations.front import Front, hypervolume
from dfo_core.evaluations.goal import Goal
from dfo_core.methods.strategies.flats import is_on_flat
from dfo_core.run.derivatives import derivatives
from dfo_core.run.log import Event
from dfo_core.run.result import Ending, Result
from dfo_core.tools.arrays import Array

FLAT = "Converged on a flat stretch: the objective is constant around x, and a lower value may lie elsewhere."


class Report:
    def __init__(self, engine: Engine, goal: Goal) -> None:
        self.engine, self.goal = engine, goal
        self.tells: list[Event] = []
        self._front, self._sorted = Front(), 0  # and how many of the archive's points it has been offered
        self._corner: Array | None = None

    @property
    def step(self) -> float:
        return self.engine.status.step

    @property
    def exhausted(self) -> bool:
        """Whether the space is a finite grid, and every point of it has been handed out."""
        return self.engine.spares.exhausted

    @property
    def is_flat(self) -> bool:
        """Whether the run began on a constant stretch, and has found nothing lower."""
        return self.engine.status.flat

    @property
    def open_points(self) -> list[Array]:
        return [np.frombuffer(key).copy() for key in self.engine.book.open_keys]

    @property
    def is_estimate(self) -> bool:
        """Whether the best value is a mean of draws, and not that of one evaluation."""
        archive = self.engine.archive
        return bool(self.engine.status.estimates) and not archive.constraint_count and abs(archive.best.value) < HUGE

    def best_numbers(self) -> list[int]:
        """Where the history has the best point or the front; if none is feasible, the least infeasible."""
        archive = self.engine.archive
        if archive.best.failed:
            return []
        if self.is_estimate:
            return [min(self.engine.status.estimates.values())[2]]
        if self.goal.is_front:
            for point in archive.points[self._sorted :]:
                if not (point.failed or point.violation):
                    self._front.add(point.number, self.tells[point.number].outcome.values)
            self._sorted = len(archive)
        return self._front.items or [archive.best.number]

    def best_value(self) -> float:
        if self.is_estimate:
            return min(self.engine.status.estimates.values())[1]
        best = self.engine.archive.best
        return math.nan if best.failed else self.goal.value(self.tells[best.number].outcome)

    def hypervolume(self) -> float:
        """Of the front, from a corner that stays where it is once n + 1 points are feasible: beyond their worst."""
        self.best_numbers()
        corner = self._corner
        if corner is None and self._front:
            feasible = [point.number for point in self.engine.archive.points if not (point.failed or point.violation)]
            values = np.array([self.tells[number].outcome.values for number in feasible[: self.engine.space.n + 1]])
            spread = np.ptp(values, axis=0)
            corner = values.max(axis=0) + 0.1 * np.where(spread > 0, spread, np.maximum(np.abs(values[0]), 1.0))
            self._corner = corner if len(feasible) > self.engine.space.n else None
        return 0.0 if corner is None else hypervolume(self._front.objectives, corner)

    def best(self) -> Result:
        """The fields of the result that take no walk through the history."""
        tells, n = [self.tells[number] for number in self.best_numbers()], self.engine.space.start.size
        result = Result(nfev=len(self.tells), maxcv=self.engine.archive.best.violation)
        if self.goal.is_front:
            tells = [] if result.maxcv else sorted(tells, key=lambda tell: tell.outcome.values.tolist())
            result.x = np.array([np.frombuffer(tell.x) for tell in tells]).reshape(-1, n)
            result.fun = np.array([tell.outcome.values for tell in tells]).reshape(-1, self._width)
            return result
        result.x = np.frombuffer(tells[0].x).copy() if tells else self.engine.space.start.copy()
        result.fun = self.best_value()
        if self.goal.loss:
            result.cost, result.fun = result.fun, tells[0].outcome.values.copy() if tells else np.full(1, np.nan)
        return result

    def summary(self, converged: bool) -> Result:
        result, engine = self.best(), self.engine
        result.history, result.progress_by = self._history(), self._shares_of_progress()
        result.method = "" if engine.archive.best.failed else engine.labels[engine.archive.best.number]
        if self.goal.loss:
            number = next(iter(self.best_numbers()), None)
            result.update(derivatives(engine.archive, number, result.x, engine.space, self.goal.loss))
        if engine.status.multipliers is not None:
            result.multipliers = engine.status.multipliers
        if self.tells and engine.archive.best.failed:
            return result.ending(Ending.ALL_FAILED)
        if result.maxcv > 0:
            empty = f"No feasible point was found, so the front is empty; the least violation is {result.maxcv:.3g}."
            return result.ending(Ending.INFEASIBLE, empty if self.goal.is_front else "")
        if engine.status.diverged:
            return result.ending(Ending.UNBOUNDED)
        if converged and self.goal.is_front:
            return result.ending(Ending.CONVERGED, "Converged: the front has stopped growing.")
        if converged and is_on_flat(engine.archive):
            return result.ending(Ending.CONVERGED, FLAT)
        return result.ending(Ending.CONVERGED if converged else Ending.UNFINISHED)

    @property
    def _width(self) -> int:
        return self.goal.objectives or self.engine.reader.size or 1

    def _history(self) -> np.recarray:
        tells, shape = self.tells, (self._width,) if self.goal.is_front else ()
        fields = [("x", float, (self.engine.space.start.size,)), ("fun", float, shape), ("maxcv", float)]
        history = np.recarray(len(tells), [*fields, ("method", object)])
        xs, values = history.x, history.fun
        for row, tell in enumerate(tells):
            xs[row] = np.frombuffer(tell.x)
            if not shape:
                values[row] = self.goal.value(tell.outcome)
            else:
                values[row] = tell.outcome.values if tell.outcome.values.shape == shape else np.nan
        history.maxcv, history.method = [tell.outcome.violation for tell in tells], self.engine.labels
        return history

    def _shares_of_progress(self) -> dict[str, float]:
        """Each method's share of the decrease in the best feasible value, or of the front, largest first."""
        labels, parts, lowest = self.engine.labels, Counter[str](), np.inf
        if self.goal.is_front:
            parts.update(labels[number] for number in self.best_numbers())
        for point in () if self.goal.is_front else self.engine.archive.points:
            if point.violation == 0 and point.value < lowest:
                if lowest < np.inf:
                    parts[labels[point.number]] += lowest - point.value  # type: ignore[assignment]
                lowest = point.value
        shares = {label: part / parts.total() for label, part in parts.most_common()}
        return shares or dict.fromkeys(labels[:1], 0.0)  # SciPy cannot print a result that holds an empty dict.
