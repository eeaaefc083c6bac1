"""When the loop starts no further evaluation, and what the result then says."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfo_core.run.result import Ending, Result
from dfo_core.run.run import Run
from dfo_core.tools.arrays import as_vector
from dfo_core.tools.checks import check_budget, check_count, check_flag, check_range

DEFAULT_BUDGET = 1000  # times n + 1: a guard against an endless run, and more than a slow objective can be given

GO_ON = "Raise it, and start from x or resume from the checkpoint."

Stop = tuple[Ending, str]


@dataclass(frozen=True)
class Stops:
    """The arguments of `minimize` of the same names."""

    max_evals: int | None = None
    target: Any = None
    max_time: float | None = None
    patience: int | None = None
    restart: bool = False

    def __post_init__(self) -> None:
        check_budget(self.max_evals, 0)
        check_flag("restart", self.restart)
        if self.max_time not in (None, math.inf):
            check_range("max_time", self.max_time, 0, closed=True)
        if self.patience is not None:
            check_count("patience", self.patience)
        if self.target is not None and np.isnan(as_vector(self.target, "target")).any():
            raise ValueError(f"target must be one number for each objective, not {self.target!r}")

    @property
    def may_end_early(self) -> bool:
        """Whether something other than the budget and convergence can end the run."""
        return any(stop is not None for stop in (self.target, self.max_time, self.patience))


class Stopping:
    """Holds one run against its stops."""

    def __init__(self, stops: Stops, run: Run) -> None:
        if np.size(stops.target) != 1 and not run.settings.goal.is_front:
            raise ValueError(f"target must be one number for each objective, not {stops.target!r}")
        self._stops = stops
        self._run = run
        self._budget = check_budget(stops.max_evals, DEFAULT_BUDGET * (len(run.settings.domain) + 1))
        self._deadline = time.monotonic() + (math.inf if stops.max_time is None else stops.max_time)
        self._reached: Stop | None = None  # by the results
        self._spent: Stop | None = None  # the budget or the time

    def review(self) -> None:
        """Takes in the results so far."""
        report = self._run.report
        patience = self._stops.patience
        if self._stops.target is not None and self._has_met_target():
            self._reached = Ending.TARGET, "Reached the target."
        elif patience and min(len(report.tells) - 1 - max(report.best_numbers(), default=-1), report.spent) >= patience:
            self._reached = Ending.PATIENCE, f"The last {patience} evaluations (patience) found no better point."

    def allows(self, started: int) -> bool:
        """Whether another evaluation may start, after so many."""
        self._spent = None
        if started >= self._budget:
            self._spent = (
                Ending.UNFINISHED,
                f"The budget (max_evals={self._budget}) ran out before convergence. {GO_ON}",
            )
        elif time.monotonic() >= self._deadline:
            self._spent = (
                Ending.TIME,
                f"The time (max_time={self._stops.max_time:g} s) ran out before convergence. {GO_ON}",
            )
        return not (self._reached or self._spent or self._run.report.convergence.is_exhausted)

    def ends_at_convergence(self) -> bool:
        """On a flat stretch, a budget that the user has given is spent in any case."""
        if self._stops.restart or not self._run.check_converged():
            return False
        return self._stops.max_evals is None or not self._run.report.convergence.is_flat

    def explain(self, result: Result) -> None:
        """Gives the result its ending, if that was one of these."""
        report = self._run.report
        if self._reached and result.status in (Ending.CONVERGED, Ending.UNFINISHED):
            result.ending(*self._reached)
        elif result.status == Ending.UNFINISHED and report.convergence.is_exhausted:
            result.ending(Ending.CONVERGED, "Converged: no point of the grid is left to evaluate.")
        elif result.status == Ending.UNFINISHED and self._spent:
            result.ending(self._spent[0], f"{report.warning} {self._spent[1]}".lstrip())

    def _has_met_target(self) -> bool:
        report = self._run.report
        target = as_vector(self._stops.target, "target")
        best = report.best()
        values = np.atleast_2d(best.get("cost", best.fun))
        if values.size and target.size not in (1, values.shape[1]):
            raise ValueError(f"target has {target.size} numbers, but there are {values.shape[1]} objectives")
        return bool(values.size and report.answer.is_feasible and (values <= target).all(axis=1).any())
