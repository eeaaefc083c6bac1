"""What one evaluation gave. This one type goes from the host to the archive, the log and the checkpoint."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np

from dfo_core.tools.arrays import EMPTY, Array, as_floats

NO_VALUE = "no value: the objective or a constraint was NaN or infinite"
REJECTED = "not evaluated: a constraint of the host rejected it"


class Origin(Enum):
    """Where an outcome has come from. The run pays only for those that it has evaluated."""

    EVALUATED = "evaluated"
    KNOWN = "known"  # an earlier result
    TWIN = "twin"  # the evaluation of a design that differs only in what is not used


@dataclass(frozen=True, slots=True, eq=False)
class Outcome:
    values: Array  # one value, several objectives, or residuals
    constraints: Array = field(default_factory=lambda: EMPTY)  # nonlinear; feasible where all are <= 0
    pruned: bool = False  # it was stopped early, and `values` is a guess at how it would have ended
    unused: tuple[int, ...] = ()  # the variables that it did not read
    cause: str = ""  # of its failure, if that was no value of its own
    origin: Origin = Origin.EVALUATED
    errors: Array = field(default_factory=lambda: EMPTY)  # of a pruned one's guesses. They serve only to explain it
    cost: float = 0.0  # of a whole evaluation, where a host says it. Only Optuna does, whose trials store it

    @classmethod
    def failure(cls, cause: str) -> Outcome:
        return cls(np.array([np.nan]), cause=cause)

    @classmethod
    def read(cls, values: Any, constraints: Any = None) -> Outcome:
        """From what the user's functions returned."""
        if values is None:
            raise ValueError("the objective's value is None; give a number, or NaN for a failed evaluation")
        numbers = np.array([values]) if type(values) is float else as_floats(values, "the objective's value").ravel()
        return cls(numbers, EMPTY if constraints is None else as_floats(constraints, "constraints").ravel())

    @property
    def failed(self) -> bool:
        values = self.values
        is_finite = math.isfinite(values[0]) if values.size == 1 else np.isfinite(values).all()
        return not is_finite or bool(self.constraints.size and not self.constraints.max() < np.inf)

    @property
    def failure_cause(self) -> str:
        """Empty unless it has failed."""
        return self.cause or NO_VALUE if self.failed and not self.pruned else ""

    @property
    def violation(self) -> float:
        return float(self.constraints.max(initial=0.0)) if self.constraints.size else 0.0


FAILED = Outcome(np.array([np.nan]))
