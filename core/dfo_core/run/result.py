"""The result that users get, and the ways in which a run can end."""

from __future__ import annotations

from collections import Counter
from enum import IntEnum
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from dfo_core.domain.domain import Domain
from dfo_core.run.frame import frame_of
from dfo_core.run.record import record_of


class Ending(IntEnum):
    CONVERGED = 0
    UNFINISHED = 1
    ALL_FAILED = 2
    INFEASIBLE = 3
    UNBOUNDED = 4
    TARGET = 5
    TIME = 6
    PATIENCE = 7
    ITERATIONS = 8
    NOISE = 9
    STOPPED = 99  # SciPy's status for a stop by the callback


class FitStatus(IntEnum):
    """The `status` of `least_squares`. From −2 to 4 it is SciPy's, and it is above 0 just for a success."""

    NOISE = -9
    ITERATIONS = -8
    PATIENCE = -7
    TIME = -6
    ALL_FAILED = -5
    UNBOUNDED = -4
    INFEASIBLE = -3
    STOPPED = -2
    UNFINISHED = 0
    GTOL = 1
    FTOL = 2
    XTOL = 3
    FTOL_AND_XTOL = 4
    TARGET = 5


MESSAGES = {
    Ending.CONVERGED: "Converged: the steps have shrunk below tol without a gain.",
    Ending.UNFINISHED: "Not converged yet.",
    Ending.ALL_FAILED: "Every evaluation failed: the objective or a constraint was NaN or not finite at each point.",
    Ending.INFEASIBLE: "No feasible point was found; x has the least constraint violation, which is maxcv.",
    Ending.UNBOUNDED: "The steps grew without limit: the objective seems to be unbounded below.",
    Ending.STOPPED: "The callback raised StopIteration.",
}


class Result(OptimizeResult):
    """SciPy's result, printed as a short summary. The fields are listed in `minimize`."""

    x: Any
    x_error: Any
    history: Any

    def ending(self, ending: Ending, message: str = "") -> Result:
        success = ending in (Ending.CONVERGED, Ending.TARGET)
        self.update(status=int(ending), success=success, message=message or MESSAGES[ending])
        return self

    def to_frame(self) -> Any:
        """A pandas data frame with a row for each evaluation, which `known=` takes back.

        Its columns are the variables; `value`, or `value[i]` for a front, or `cost` and `residual[i]` for a fit;
        `case[i]` for a minimax; `constraint[i]`; the `search` that chose the point; its `seed`, if it has one; and the
        cause of a `failure`.
        """
        record = record_of(self)
        if record is None:
            raise ValueError("this result has not kept its run, so it has no table; read its history")
        return frame_of(record)

    def named(self, domain: Domain) -> Result:
        """The same result. If its variables were given by name, a dict takes the place of each point."""
        if domain.gives_dicts:
            self.x = domain.to_dict(self.x) if self.x.ndim == 1 else list(map(domain.to_dict, self.x))
        if domain.gives_dicts and "x_error" in self:
            self.x_error = {name: self.x_error[i].item() for name, i in domain.parts.items() if isinstance(i, int)}
        if domain.gives_dicts and "history" in self:
            kinds = [(name, object if name == "x" else kind) for name, (kind, _) in self.history.dtype.fields.items()]
            history = np.recarray(len(self.history), kinds)
            for name, _ in kinds:
                history[name] = list(map(domain.to_dict, self.history.x)) if name == "x" else self.history[name]
            self.history = history
        return self

    def __repr__(self) -> str:
        is_front = isinstance(self.x, list) or np.ndim(self.x) == 2
        if is_front:
            lines = {"front": f"{len(self.x)} points"}
            if len(self.x):
                lines |= {"least": _short(self.fun.min(axis=0)), "largest": _short(self.fun.max(axis=0))}
        else:
            lines = {"cost": f"{self.cost:.10g}"} if "cost" in self else {"fun": f"{self.fun:.10g}"}
            lines["x"] = _listed(self.x) if isinstance(self.x, dict) else _short(self.x)
        if np.any(self.get("noise", 0.0) > 0):
            lines["noise"] = _short(np.asarray(self.noise))
            if np.ndim(self.fun_error) == 0:
                lines["fun_error"] = f"{self.fun_error:.3g}"
        if not is_front and np.any(self.get("constraints_error", 0.0) > 0):
            lines["limits"] = f"{_short(self.constraints)} ± {_short(self.constraints_error)}"
        if self.maxcv > 0:
            lines["maxcv"] = f"{self.maxcv:.3g}"
        lines["nfev"] = str(self.nfev)
        if self.get("failures"):
            kinds = Counter(cause.partition(":")[0] for _, cause in self.failures)
            lines["failed"] = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())
        if self.get("progress_by"):
            lines["progress"] = ", ".join(f"{name} {share:.0%}" for name, share in self.progress_by.items())
        heading = [self.message] if "message" in self else []
        return "\n".join(heading + [f"{name:>9}: {text}" for name, text in lines.items()])


def is_infeasible(result: OptimizeResult) -> bool:
    """Whether the run has found no feasible point, by either kind of `status`. A fit's 3 is a success."""
    return not result.success and result.status in (Ending.INFEASIBLE, FitStatus.INFEASIBLE)


def _short(vector: np.ndarray) -> str:
    return np.array2string(vector, precision=6, threshold=12, max_line_width=200)


def _listed(point: dict[str, Any]) -> str:
    return ", ".join(
        f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value!r}" for name, value in point.items()
    )
