"""Parts that judge a step of a trust region on random models."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfo_core.methods.trust_region.ball import Ball
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.radial import Radial
from dfo_core.models.subproblem import feasible_step
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_range


@dataclass(frozen=True)
class Steepness:
    """The radius grows after a good ratio only if the model is steep beside it, ‖g‖ ≥ η Δ, and else always shrinks.

    With `required`, a step from a flatter model is not accepted either (Chen, Menickelly and Scheinberg, 2018).
    Without, it is (Bandeira, Scheinberg and Vicente, 2014). For `order` 2, the larger of ‖g‖ and minus the least
    eigenvalue stands for ‖g‖. η is `share` of the first model's ‖g‖ / Δ, so that the units of f do not matter.
    """

    share: float = 1e-4
    required: bool = False
    order: int = 1

    def __post_init__(self) -> None:
        check_range("share", self.share, 0, 1)
        if self.order not in (1, 2):
            raise ValueError(f"order must be 1 or 2, not {self.order!r}")

    def __call__(self, ball: Ball, model: Quadratic | Radial, step: Array) -> bool:
        if isinstance(model, Quadratic):  # Near a face, only the part of g that can be followed counts.
            plane = Quadratic(0.0, model.gradient, np.zeros_like(model.hessian))
            steepness = plane.decrease(feasible_step(plane, ball.region)) / ball.radius**2
            if self.order == 2:
                steepness = max(steepness, -model.spectrum[0][0] / ball.radius**3)
        else:
            steepness = model.decrease(step) / ball.radius**2
        first = ball.kept(_First)
        first.steepness = first.steepness or steepness
        return steepness >= self.share * first.steepness


class _First:
    def __init__(self, ball: Ball) -> None:
        self.steepness = 0.0
