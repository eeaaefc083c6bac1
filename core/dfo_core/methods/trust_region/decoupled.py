"""A trust region for descent and another for curvature: DESTRESS (Gratton, Royer and Vicente, 2020)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from dfo_core.methods.protocol import Context, Steps
from dfo_core.methods.trust_region.ball import Ball
from dfo_core.methods.trust_region.classical import MOST_VARIABLES
from dfo_core.methods.trust_region.fits import Frobenius
from dfo_core.methods.trust_region.upkeep import Axes, Upkeep
from dfo_core.tools.arrays import length
from dfo_core.tools.checks import check_range

LONG = 0.5  # in radii: a step this long shows that the model is steep beside the radius, which then grows
CRITICAL = 0.01  # in radii: a shorter step counts as a failure, so that the radii fall at a minimum


@dataclass(frozen=True)
class DecoupledTrustRegion:
    """Pays for a fully quadratic model only when the step of a fully linear one, with the last Hessian, has failed.

    `upkeep` samples for the first-order models. With random ones, it is the method of Royer (2016, section 7.4.1).
    """

    accept_above: float = 0.1
    expand: float = 2.0
    shrink: float = 0.5
    upkeep: Upkeep = Axes()

    max_variables: ClassVar[int] = MOST_VARIABLES

    def __post_init__(self) -> None:
        check_range("accept_above", self.accept_above, 0, 1)
        check_range("expand", self.expand, 1, closed=True)
        check_range("shrink", self.shrink, 0, 1)

    def run(self, context: Context) -> Steps[None]:
        centre = yield from context.start()
        first = Ball(context, centre)
        second = Ball(context, centre)
        while context.continues(max(first.radius, second.radius)):
            first.centre = context.best
            second.centre = context.best
            first.hessian = second.hessian
            if not ((yield from self._try(first, self.upkeep)) or (yield from self._try(second, Upkeep()))):
                first.radius *= self.shrink
                second.radius *= self.shrink

    def _try(self, ball: Ball, upkeep: Upkeep) -> Steps[bool]:
        yield from upkeep.prepare(ball)
        model = ball.model(Frobenius(least_change=True))
        step = ball.step(model)
        if not step.any():
            return False
        trial = yield from ball.visit(step)
        succeeded = ball.centre.value - trial.value >= self.accept_above * model.decrease(step)
        if succeeded and length(step) > LONG:
            ball.radius *= self.expand
        return succeeded and length(step) > CRITICAL
