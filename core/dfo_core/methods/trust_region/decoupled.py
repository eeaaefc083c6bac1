"""A trust region for descent and another for curvature: DESTRESS (Gratton, Royer and Vicente, 2020)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

from dfo_core.constraints.region import Region
from dfo_core.geometry.stencils import linear_stencil, quadratic_stencil
from dfo_core.methods.protocol import Context, Steps
from dfo_core.methods.trust_region.ball import Ball
from dfo_core.methods.trust_region.classical import MOST_VARIABLES
from dfo_core.methods.trust_region.fits import Frobenius
from dfo_core.tools.arrays import Array, length
from dfo_core.tools.checks import check_range


@dataclass(frozen=True)
class DecoupledTrustRegion:
    """Pays for a fully quadratic model only when the step of a fully linear one, with the last Hessian, has failed."""

    accept_above: float = 0.1
    expand: float = 2.0
    shrink: float = 0.5

    max_variables: ClassVar[int] = MOST_VARIABLES

    def __post_init__(self) -> None:
        check_range("accept_above", self.accept_above, 0, 1)
        check_range("expand", self.expand, 1, closed=True)
        check_range("shrink", self.shrink, 0, 1)

    def run(self, context: Context) -> Steps[None]:
        centre = yield from context.start()
        first, second = Ball(context, centre), Ball(context, centre)
        while context.continues(max(first.radius, second.radius)):
            first.centre = second.centre = context.best
            first.hessian = second.hessian
            if not ((yield from self._try(first, linear_stencil)) or (yield from self._try(second, quadratic_stencil))):
                first.radius, second.radius = self.shrink * first.radius, self.shrink * second.radius

    def _try(self, ball: Ball, stencil: Callable[[Region, Array, float], Iterator[Array]]) -> Steps[bool]:
        yield from ball.resample(stencil(ball.context.region, ball.centre.x, ball.radius))
        model = ball.model(Frobenius(least_change=True))
        if not (step := ball.step(model)).any():
            return False
        trial = yield from ball.visit(step)
        succeeded = ball.centre.value - trial.value >= self.accept_above * model.decrease(step)
        if succeeded and length(step) > 0.5:
            ball.radius *= self.expand
        return succeeded and length(step) > 0.01
