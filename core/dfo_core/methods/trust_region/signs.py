"""What a descent's steps show of the objective: the reasons for which it offers to end its turn."""

from __future__ import annotations

from dfo_core.methods.protocol import Context, Turn
from dfo_core.methods.trust_region.descent import Descent
from dfo_core.methods.trust_region.noisy import NoisyDescent
from dfo_core.tools.arrays import length

KINK_AFTER = 10  # times n: the steps in runs of failures, beside a constraint, that suggest a kink
KINK_BELOW = 1e-2  # in first steps: in a curved valley steps fail too, but the radius stays above this
CRAWL_AFTER = 20  # times n: after so many of those steps, a bundle method is worth a try at any radius
ROUNDING_BELOW = 1e-6  # in first steps: shorter steps fail for their rounding
PLATEAU_ABOVE = 1e-4  # in first steps: with a smaller radius, equal values are rounding
APART = 1e-5  # in first steps: nearer points count as one
FAINT = 0.5  # the share of iterations whose gain is lost in the noise, above which the descent is not converging


class Signs:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._failures = 0  # beside a constraint
        self.has_met_kink = False

    def of(self, descent: Descent) -> Turn | None:
        if isinstance(descent, NoisyDescent):
            self.has_met_kink = False
            if not descent.noise.repeats:
                return Turn.NOISY if descent.faintness > FAINT else None
        elif not (descent.is_free or descent.loss):
            self._failures += descent.rule.is_patient and descent.frame.radius > ROUNDING_BELOW
            self.has_met_kink = self._failures > KINK_AFTER * self._context.n
        if descent.has_met_tolerance:
            return Turn.CONVERGED
        has_crawled = self._failures > CRAWL_AFTER * self._context.n
        if self.has_met_kink and (descent.frame.radius < KINK_BELOW or has_crawled):
            return Turn.KINK
        if descent.is_free and self._is_on_plateau(descent.frame.radius):
            return Turn.PLATEAU
        return Turn.ROUGH if descent.rule.is_patient or isinstance(descent, NoisyDescent) else None

    def _is_on_plateau(self, radius: float) -> bool:
        """Whether the best value has come again at several of the last points."""
        best = self._context.best
        points = self._context.archive.points
        count = self._context.n + 2
        if len(points) <= count or radius < PLATEAU_ABOVE:
            return False
        ties = [point for point in points[-2 * count :] if point.value == best.value]
        return len(ties) >= count and sum(length(point.x - best.x) > APART for point in ties) >= count
