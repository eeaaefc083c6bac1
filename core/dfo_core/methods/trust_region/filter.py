"""The trust region with a filter in place of a merit function (Fletcher, Gould, Leyffer, Toint and Wächter, 2002)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.evaluations.front import Front
from dfo_core.methods.protocol import Context, Steps
from dfo_core.methods.trust_region.constrained import ConstrainedDescent
from dfo_core.methods.trust_region.descent import SHORTEST_STEP, TELLING_GAIN, Proposal
from dfo_core.methods.trust_region.frame import Frame
from dfo_core.methods.trust_region.radius import RadiusRule
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.models.taylor import TaylorFit
from dfo_core.tools.arrays import EMPTY, LOST_IN_ROUNDING, Array, length

ENVELOPE = 1e-4  # γ_θ: by how much a point must beat an entry of the filter
SWITCHING = 0.1  # κ_θ: a step that predicts less than this times θ² is for feasibility
CEILING = 1.0  # in first steps, beyond the first violation: the filter's first entry bars a larger one


class FilterDescent(ConstrainedDescent):
    """A pair holds the violation θ, as a distance, and the value in units of its first slope."""

    def __init__(self, context: Context, frame: Frame) -> None:
        super().__init__(context, frame)
        self._filter = Front()
        self._scales = EMPTY  # of the constraints
        self._slope = 1.0

    def recentre(self) -> None:
        """A point from elsewhere becomes the centre if it is no worse in either respect."""
        best = self.context.best
        if not self._scales.size or (self._pair(best) <= self._pair(self.centre)).all():
            self.centre = best

    def try_step(self, fit: TaylorFit, proposal: Proposal) -> Steps[None]:
        if self.is_free:
            return (yield from super().try_step(fit, proposal))
        if not self._scales.size:
            self._begin(proposal)
        centre = self.centre
        gain = proposal.model.decrease(proposal.step)
        size = length(proposal.step)
        ratio = -1.0
        if (gain > LOST_IN_ROUNDING * abs(centre.value) or centre.violation) and size > SHORTEST_STEP:
            trial = yield from self.take(proposal.step, self.spare(fit, proposal.model, proposal.step))
            ratio = -math.inf if trial.failed else self._judge(trial, gain, size)
            if ratio >= RadiusRule.ACCEPTABLE:
                self.centre = trial
        yield from self.adjust(fit, proposal.model, ratio, size, telling=gain > TELLING_GAIN * abs(centre.value))

    def _begin(self, proposal: Proposal) -> None:
        self._scales = np.where(self._weights > 0, self._weights, 1.0)
        self._slope = length(proposal.model.gradient) / self.frame.radius or 1.0
        self._filter.add(-1, np.array([self._pair(self.centre)[0] + CEILING, -math.inf]))

    def _judge(self, trial: Point, gain: float, size: float) -> float:
        """The ratio that the radius follows: of the value if the step was for that, and else of the violation."""
        here = self._pair(self.centre)
        there = self._pair(trial)
        is_for_value = gain > 0 and gain / self._slope >= SWITCHING * here[0] ** 2
        is_acceptable = not (self._filter.covers(there) or (_enveloped(here) <= there).all())
        if is_for_value and is_acceptable:
            ratio = (self.centre.value - trial.value) / gain
            if ratio >= RadiusRule.ACCEPTABLE or not here[0]:
                return ratio
        if not here[0]:
            return -1.0
        # For feasibility. A step that the filter bars is restoration, and needs only to lower the violation.
        ratio = (here[0] - there[0]) / min(here[0], size * self.frame.radius)
        if ratio >= RadiusRule.ACCEPTABLE:
            self._filter.add(self.centre.number, _enveloped(here))
        return ratio

    def _pair(self, point: Point) -> Array:
        return np.array([length(self._scales * np.maximum(point.constraints, 0)), point.value / self._slope])


def _enveloped(pair: Array) -> Array:
    return pair - ENVELOPE * pair[0]


@dataclass(frozen=True)
class FilterTrustRegion(TrustRegion):
    """It accepts a step that lowers the value or the violation, unless an earlier centre was better in both."""

    under_constraints: ClassVar[type[ConstrainedDescent]] = FilterDescent
