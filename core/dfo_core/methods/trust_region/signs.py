"""What a descent's steps show of the objective: the reasons for which it offers to end its turn."""

from __future__ import annotations

from dfo_core.methods.protocol import Turn
from dfo_core.methods.trust_region.descent import Descent
from dfo_core.methods.trust_region.noisy import NoisyDescent

KINK_AFTER = 10  # times n: the steps in runs of failures, beside a constraint, that suggest a kink
KINK_BELOW = 1e-2  # in first steps: in a curved valley steps fail too, but the radius stays above this
CRAWL_AFTER = 20  # times n: after so many of those steps, a bundle method is worth a try at any radius
ROUNDING_BELOW = 1e-6  # in first steps: shorter steps fail for their rounding
FAINT = 0.5  # the share of iterations whose gain is lost in the noise, above which the descent is not converging


class Signs:
    def __init__(self) -> None:
        self._failures = 0  # beside a constraint
        self._has_met_kink = False

    def of(self, descent: Descent) -> Turn | None:
        if isinstance(descent, NoisyDescent):
            self._has_met_kink = False
            if not descent.roughness:
                return Turn.NOISY if descent.faintness > FAINT else None
        elif not (descent.is_free or descent.loss):
            self._failures += descent.rule.is_patient and descent.frame.radius > ROUNDING_BELOW
            self._has_met_kink = self._failures > KINK_AFTER * descent.context.n
        if descent.has_met_tolerance:
            return Turn.CONVERGED
        has_crawled = self._failures > CRAWL_AFTER * descent.context.n
        return Turn.KINK if self._has_met_kink and (descent.frame.radius < KINK_BELOW or has_crawled) else None
