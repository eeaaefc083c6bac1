"""The tuned trust region. docs/tuned-methods.md gives the recipe."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from dfo_core.evidence.shape import Relief
from dfo_core.methods.protocol import Context, Steps, Turn, offer
from dfo_core.methods.trust_region.constrained import ConstrainedDescent
from dfo_core.methods.trust_region.descent import MOST_VARIABLES, Descent
from dfo_core.methods.trust_region.frame import Frame
from dfo_core.methods.trust_region.noisy import NoisyConstrainedDescent, NoisyDescent
from dfo_core.methods.trust_region.roughness import RoughnessWatch
from dfo_core.methods.trust_region.signs import Signs
from dfo_core.methods.trust_region.trail import Trail
from dfo_core.methods.trust_region.watch import NoiseWatch


@dataclass(frozen=True)
class TrustRegion:
    """A trust region whose model is a weighted fit to the nearest of all points paid for.

    It models nonlinear constraints on the same points. With `detect_noise`, it spends one evaluation to find out
    whether values repeat, and averages them if they do not, or if they stay rough as the steps get shorter. A fit
    ends once the residuals' own error, such as an integrator's, hides what its steps do.
    """

    detect_noise: bool = True

    under_constraints: ClassVar[type[ConstrainedDescent]] = ConstrainedDescent
    takes_constraints: ClassVar[bool] = True
    max_variables: ClassVar[int] = MOST_VARIABLES

    def run(self, context: Context) -> Steps[Turn]:
        yield from context.start()
        is_constrained = context.archive.constraint_count > 0
        kind = self.under_constraints if is_constrained else Descent
        descent = kind(context, Frame(context.n, context.initial_step))
        watch = NoiseWatch(descent) if self.detect_noise else None
        errors = RoughnessWatch()
        trail = Trail(context)
        signs = Signs()
        yield from descent.span()
        yield from offer(Turn.SAMPLED)
        while context.continues(descent.frame.radius):
            noise = (yield from watch.look()) if watch else None
            if noise:
                roughness = noise if isinstance(noise, Relief) else None
                descent = (NoisyConstrainedDescent if is_constrained else NoisyDescent)(descent, roughness)
                watch = None
                if not isinstance(noise, Relief) and noise.is_strong:
                    yield from offer(Turn.NOISY)
            yield from descent.iterate()
            if descent.stalled:
                return Turn.STALLED
            if errors.has_reached_error(descent):
                return Turn.CONVERGED
            is_plain = descent.is_free and not (descent.loss or descent.wall or isinstance(descent, NoisyDescent))
            if descent.rule.is_patient and is_plain:
                yield from trail.follow()
            reason = signs.of(descent)
            if reason:
                yield from offer(reason)
        return Turn.CONVERGED
