"""The tuned trust region. docs/tuned-methods.md gives the recipe."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from dfo_core.geometry.stencils import linear_stencil
from dfo_core.methods.protocol import Context, Steps, evaluate_all
from dfo_core.methods.trust_region.constrained import ConstrainedDescent
from dfo_core.methods.trust_region.descent import MOST_VARIABLES, Descent
from dfo_core.methods.trust_region.frame import Frame
from dfo_core.methods.trust_region.noise import NoiseWatch
from dfo_core.methods.trust_region.noisy import NoisyDescent
from dfo_core.methods.trust_region.trail import Trail

DIFFERENCE = 1e-5  # in first steps: a last point along each axis makes the Jacobian of the residuals accurate


@dataclass(frozen=True)
class TrustRegion:
    """A trust region whose model is a weighted fit to the nearest of all points paid for.

    It models nonlinear constraints on the same points. With `detect_noise`, it spends one evaluation to find out
    whether values repeat, and averages them if they do not, or if they stay rough as the steps get shorter.
    """

    detect_noise: bool = True

    takes_constraints: ClassVar[bool] = True
    max_variables: ClassVar[int] = MOST_VARIABLES

    def run(self, context: Context) -> Steps[None]:
        return self.descend(context, lambda descent: None)

    def descend(self, context: Context, show: Callable[[Descent], None]) -> Steps[None]:
        """Runs, and shows its state after each iteration."""
        yield from context.start()
        constrained = context.archive.constraint_count > 0
        descent = (ConstrainedDescent if constrained else Descent)(context, Frame(context.n, context.initial_step))
        watch = NoiseWatch(descent) if self.detect_noise and not constrained else None
        trail = Trail(context)
        yield from descent.span()
        while context.continues(descent.frame.radius) and not descent.stalled:
            yield from descent.iterate()
            if descent.rule.is_patient and type(descent) is Descent and not (descent.loss or descent.wall):
                yield from trail.follow()
            if watch and (noise := (yield from watch.look())):
                descent, watch = NoisyDescent(descent, noise), None
            show(descent)
            context.status.rough = descent.rule.is_patient or isinstance(descent, NoisyDescent)
        if descent.loss and not context.restarts and not isinstance(descent, NoisyDescent):
            yield from evaluate_all(linear_stencil(context.region, context.best.x, DIFFERENCE))
