"""What a run reports."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from scipy.optimize import OptimizeResult

from dfo_core.archive import Point
from dfo_core.engine import HUGE, Engine
from dfo_core.log import Event


class Outcome(IntEnum):
    CONVERGED = 0
    UNFINISHED = 1
    ALL_FAILED = 2
    INFEASIBLE = 3
    UNBOUNDED = 4
    STOPPED = 99  # SciPy's status for a stop by the callback


MESSAGES = {
    Outcome.CONVERGED: "Converged: no step larger than tol improves the point.",
    Outcome.UNFINISHED: "Not converged yet.",
    Outcome.ALL_FAILED: "Every evaluation failed: the objective or a constraint was NaN or not finite at each point.",
    Outcome.INFEASIBLE: "No feasible point was found; x has the least constraint violation, which is maxcv.",
    Outcome.UNBOUNDED: "The steps grew without limit: the objective seems to be unbounded below.",
    Outcome.STOPPED: "The callback raised StopIteration.",
}


class Result(OptimizeResult):
    """SciPy's result, printed as a short summary. The fields are listed in `minimize`."""

    def ending(self, outcome: Outcome, message: str = "") -> Result:
        self.update(status=int(outcome), success=outcome is Outcome.CONVERGED, message=message or MESSAGES[outcome])
        return self

    def __repr__(self) -> str:
        lines = {"fun": f"{self.fun:.10g}", "x": np.array2string(self.x, precision=6, threshold=12, max_line_width=200)}
        if self.maxcv > 0:
            lines["maxcv"] = f"{self.maxcv:.3g}"
        lines["nfev"] = str(self.nfev)
        if self.get("progress_by"):
            lines["progress"] = ", ".join(f"{name} {share:.0%}" for name, share in self.progress_by.items())
        heading = [self.message] if "message" in self else []
        return "\n".join(heading + [f"{name:>9}: {text}" for name, text in lines.items()])


def best_so_far(engine: Engine, tells: Sequence[Event]) -> Result:
    """The best feasible point, or the least infeasible; from a method that averages noise, its best estimate."""
    best, estimates = engine.archive.best, engine.status.estimates
    if best.failed:
        return Result(x=engine.space.start.copy(), fun=np.nan, maxcv=0.0, nfev=len(tells))
    value, number = tells[best.number].value, best.number
    if estimates and not engine.archive.constraint_count and abs(value) < HUGE:
        _, value, number = min(estimates.values())
    return Result(x=np.frombuffer(tells[number].x).copy(), fun=value, maxcv=best.violation, nfev=len(tells))


def summary(engine: Engine, tells: Sequence[Event], converged: bool) -> Result:
    result = best_so_far(engine, tells)
    result.history = _history(tells, engine.labels, result.x.size)
    result.progress_by = _shares_of_progress(engine.archive.points, engine.labels)
    result.method = engine.labels[engine.archive.best.number] if np.isfinite(result.fun) else ""
    if engine.status.multipliers is not None:
        result.multipliers = engine.status.multipliers
    if tells and engine.archive.best.failed:
        return result.ending(Outcome.ALL_FAILED)
    if result.maxcv > 0:
        return result.ending(Outcome.INFEASIBLE)
    if engine.status.diverged:
        return result.ending(Outcome.UNBOUNDED)
    return result.ending(Outcome.CONVERGED if converged else Outcome.UNFINISHED)


def _history(tells: Sequence[Event], labels: Sequence[str], n: int) -> np.recarray:
    history = np.recarray(len(tells), [("x", float, (n,)), ("fun", float), ("maxcv", float), ("method", object)])
    for row, tell in zip(history.x, tells, strict=True):
        row[:] = np.frombuffer(tell.x)
    history.fun = [tell.value for tell in tells]
    history.maxcv = [np.frombuffer(tell.constraints).max(initial=0.0) if tell.constraints else 0.0 for tell in tells]
    history.method = labels
    return history


def _shares_of_progress(points: Sequence[Point], labels: Sequence[str]) -> dict[str, float]:
    """Each method's share of the decrease in the best feasible value, largest first."""
    decrease, lowest = Counter[str](), np.inf
    for point in points:
        if point.violation == 0 and point.value < lowest:
            if lowest < np.inf:
                decrease[labels[point.number]] += lowest - point.value  # type: ignore[assignment]
            lowest = point.value
    return {label: part / decrease.total() for label, part in decrease.most_common()}
