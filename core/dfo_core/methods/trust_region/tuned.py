"""The tuned trust region. docs/methods.md gives the recipe."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfo_core.methods.trust_region.constrained import ConstrainedDescent
from dfo_core.methods.trust_region.descent import ACCEPTABLE, Descent
from dfo_core.methods.trust_region.frame import Frame
from dfo_core.methods.trust_region.noise import NoisyDescent, measure_noise
from dfo_core.protocol import Context, Steps
from dfo_core.tuning import P

SUSPECT_NOISE_BELOW = 0.05  # of the first radius: smooth objectives rarely fail a step this short


@dataclass(frozen=True)
class TrustRegion:
    """A trust region whose model is a weighted fit to the nearest of all points paid for.

    It models nonlinear constraints on the same points. With `detect_noise`, it spends one evaluation to find out
    whether values repeat, and averages them if they do not.
    """

    detect_noise: bool = True

    takes_constraints: ClassVar[bool] = True
    max_variables: ClassVar[int] = 300

    def run(self, context: Context) -> Steps[None]:
        yield from context.start()
        kind = ConstrainedDescent if context.archive.constraint_count else Descent
        descent = kind(context, Frame(context.n, context.initial_step))
        yield from descent.span()
        yield from self.descend(descent)

    def descend(self, descent: Descent) -> Steps[None]:
        context = descent.context
        untested = self.detect_noise and not context.archive.constraint_count
        while context.continues(descent.frame.radius) and not getattr(descent, "stalled", False):
            yield from descent.iterate()
            if untested and descent.ratio < ACCEPTABLE and descent.frame.radius < P('sus',SUSPECT_NOISE_BELOW) * context.initial_step:
                untested = False
                nearby = descent.neighbours()[1][: 2 * context.n]
                change = np.abs(context.archive.values[nearby] - context.best.value)
                if change.size and (noise := (yield from measure_noise(context, context.best, 1e-5 * float(np.median(change))))):
                    descent = NoisyDescent(descent, noise)
