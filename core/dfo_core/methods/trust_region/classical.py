"""The loop of the classical trust regions (Conn, Scheinberg and Vicente, 2009, chapter 10)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from dfo_core.constraints.space import Space
from dfo_core.methods.protocol import Context, Steps
from dfo_core.methods.trust_region.ball import Ball
from dfo_core.methods.trust_region.fits import Fit, Frobenius, KnownPattern
from dfo_core.methods.trust_region.rules import Steepness
from dfo_core.methods.trust_region.upkeep import Poised, Upkeep
from dfo_core.tools.arrays import length
from dfo_core.tools.checks import check_parts, check_range

MOST_VARIABLES = 50  # a quadratic then has 1326 coefficients


@dataclass(frozen=True)
class ClassicalTrustRegion:
    """A model, a step and a ratio test, with the fit and the upkeep of the sample as parts.

    Criticality is measured by the length of the model's step, not by its gradient. That covers curvature and
    constraints, and does not depend on the objective's scale.
    """

    upkeep: Upkeep = Poised()
    fit: Fit = Frobenius()
    accept_above: float = 0.1  # ratio of actual to predicted decrease
    expand_above: float = 0.7
    expand: float = 2.0
    shrink: float = 0.5
    critical_below: float = 0.01  # a step's length in radii
    rule: Steepness | None = None  # for random models, in place of the classical rules to accept and expand

    max_variables: ClassVar[int] = MOST_VARIABLES

    def __post_init__(self) -> None:
        if not isinstance(self.upkeep, Upkeep):
            raise ValueError(f"upkeep must be a part such as Poised() or Growing(), not {self.upkeep!r}")
        check_parts(self, "fit")
        for name in ("accept_above", "expand_above", "shrink", "critical_below"):
            check_range(name, getattr(self, name), 0, 1)
        check_range("expand", self.expand, 1, closed=True)

    def check(self, space: Space) -> None:
        if isinstance(self.fit, KnownPattern):
            self.fit.check(space.n)

    def run(self, context: Context) -> Steps[None]:
        ball = Ball(context, (yield from context.start()))
        repairs = 0
        while context.continues(ball.radius):
            self.upkeep.catch_up(ball)
            yield from self.upkeep.prepare(ball)
            model = ball.model(self.fit)
            step = self.upkeep.steer(ball, model, ball.step(model))
            ball.critical = length(step) < self.critical_below
            ratio = -1.0
            mended = False
            is_steep = not self.rule or (step.any() and self.rule(ball, model, step))
            if step.any():
                trial = yield from self.upkeep.trial(ball, step)
                ratio = (ball.centre.value - trial.value) / model.decrease(step)
                accepted = (
                    ratio >= self.accept_above and (is_steep or not self.rule.required) if self.rule else ratio > 0
                )
                ball.centre = trial if accepted else ball.centre
                mended = self.upkeep.absorb(ball, trial)

            if self.rule:
                ball.radius *= self.expand if ratio >= self.accept_above and is_steep else self.shrink
            elif ratio >= self.accept_above and not ball.critical:
                ball.radius *= max(1.0, self.expand * length(step)) if ratio >= self.expand_above else 1.0
                repairs = 0
            elif repairs < len(ball.points) and (mended or (yield from self.upkeep.mend(ball))):
                repairs += 1  # More than one for each point would be a cycle.
            else:
                ball.radius *= self.shrink ** (2 if ball.critical else 1)
                repairs = 0
