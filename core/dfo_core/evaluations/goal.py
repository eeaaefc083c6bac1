"""What a run is to make of the values that it is told."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dfo_core.evaluations.losses import MINIMAX, Loss
from dfo_core.evaluations.outcome import Outcome
from dfo_core.tools.arrays import Mask, as_vector
from dfo_core.tools.checks import check_range

SEVERAL = 0  # objectives: as many as the first evaluation gives
CONFIDENCE = 0.9  # the default chance that the means of the noisy constraints hold at the answer


@dataclass(frozen=True)
class Goal:
    """The least value, the front of several objectives, or the least loss of a vector of residuals."""

    objectives: int = 1
    loss: Loss | None = None
    ftol: float = 0.0  # a fit is done once a good step lowers the loss by less than this share
    gtol: float = 0.0  # or once no entry of its gradient, in the user's units, is larger
    derivatives: bool = False  # whether the result is to have the Jacobian of the residuals
    sparsity: Mask | None = field(default=None, compare=False)  # the variables of each residual, or term
    confidence: float = CONFIDENCE  # that the mean of each noisy constraint holds at the answer
    min_gain: float = 0.0  # the least gain that is worth further evaluations
    ref_point: tuple[float, ...] = ()  # the worst value of each of several objectives that is still of use

    def __post_init__(self) -> None:
        check_range("confidence", self.confidence, 0, 1)
        check_range("min_gain", self.min_gain, 0, closed=True)
        if self.loss and self.is_front:
            raise ValueError("give a loss for residuals or several objectives, but not both")
        if self.ref_point and (not self.is_front or len(self.ref_point) != self.objectives):
            raise ValueError(
                f"ref_point needs a number for each of several objectives, but has {len(self.ref_point)} "
                f"for {self.objectives}"
            )

    @property
    def is_front(self) -> bool:
        return self.objectives != 1

    @property
    def is_plain(self) -> bool:
        return self.objectives == 1 and not (self.loss or self.is_sum)

    @property
    def is_sum(self) -> bool:
        """Whether the values are terms, whose sum is minimized."""
        return self.sparsity is not None and not self.loss

    @property
    def is_minimax(self) -> bool:
        return self.loss is not None and self.loss.name == MINIMAX

    @property
    def output(self) -> str:
        """What one of an evaluation's values is called."""
        return "case" if self.is_minimax else "residual" if self.loss else "term" if self.is_sum else "value"

    def value(self, outcome: Outcome) -> float:
        """The number that is minimized. Of several objectives it is the first."""
        if not self.loss:
            return float(outcome.values.sum() if self.is_sum else outcome.values[0])
        with np.errstate(all="ignore"):
            return self.loss(outcome.values) if np.isfinite(outcome.values).all() else math.nan

    def rank(self, outcome: Outcome) -> tuple[float, float]:
        """Sorts as a point's rank does."""
        return (math.inf, math.inf) if outcome.failed else (outcome.violation, self.value(outcome))

    def check(self, outcome: Outcome, earlier: int) -> None:
        """Refuses a wrong number of values. `earlier` evaluations had that many, or it is 0. A lone NaN always fits."""
        count = outcome.values.size
        expected = earlier if self.loss else self.objectives or earlier
        if self.sparsity is not None and self.is_sum:
            expected = len(self.sparsity)
        if count and (count == expected or not expected or (count == 1 and outcome.failed)):
            return
        if self.loss:
            raise ValueError(
                f"the function gave {count} {self.output}s, but "
                + (f"earlier points had {earlier}: the vector must keep its length" if earlier else "must give some")
            )
        if self.is_sum:
            raise ValueError(f"the function gave {count} terms, but elements has {expected} rows")
        if self.is_front:
            source = " in ref_point" if self.ref_point else ""
            raise ValueError(
                f"the objective gave {count} values, but there are {expected or 'several'} objectives{source}"
            )
        raise ValueError(
            f"the objective gave {count} values, but must give a single number; for a multi-objective problem use "
            "pareto_front or Solver(objectives=), and for residuals or cases least_squares, minimax or Solver(loss=)"
        )


def read_ref_point(ref_point: Any) -> tuple[float, ...]:
    """inf leaves an objective free."""
    if ref_point is None:
        return ()
    numbers = as_vector(ref_point, "ref_point")
    if numbers.size < 2 or np.isnan(numbers).any():
        raise ValueError(f"ref_point must have a number or inf for each of several objectives, not {ref_point!r}")
    return tuple(numbers.tolist())
