"""Parts that judge a step of a trust region on random models."""

from __future__ import annotations

from dataclasses import dataclass

from dfo_core.methods.trust_region.ball import Ball
from dfo_core.tools.checks import check_range


@dataclass(frozen=True)
class Steepness:
    """The radius grows after a good ratio only if the model is steep beside it, ‖g‖ ≥ η Δ, and else always shrinks.

    With `required`, a step from a flatter model is not accepted either (Chen, Menickelly and Scheinberg, 2018).
    Without, it is (Bandeira, Scheinberg and Vicente, 2014). For ‖g‖ stands the predicted decrease over Δ, which
    covers constraints, and η is `share` of the first model's ‖g‖ / Δ, so that the units of f do not matter.
    """

    share: float = 1e-4
    required: bool = False

    def __post_init__(self) -> None:
        check_range("share", self.share, 0, 1)

    def __call__(self, ball: Ball, predicted: float) -> bool:
        first, steepness = ball.kept(_First), predicted / ball.radius**2
        first.steepness = first.steepness or steepness
        return steepness >= self.share * first.steepness


class _First:
    def __init__(self, ball: Ball) -> None:
        self.steepness = 0.0
