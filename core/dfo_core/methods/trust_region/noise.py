"""Finds out whether an objective is noisy, and how much."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.draws import beside, draw_again, may_test
from dfo_core.methods.protocol import Context, Steps, evaluate_all
from dfo_core.methods.trust_region.descent import Descent
from dfo_core.methods.trust_region.radius import RadiusRule
from dfo_core.tools.arrays import Array, length, row_lengths

SUSPECT_BELOW = 0.3  # of the first radius: a failed step this short is worth one evaluation to test for noise
ROUGH_BELOW = 1e-2  # in first steps: wider ripples are basins, each worth descending
CLOSER = 8.0  # at a kink, the values spread this many times less over a region this many times smaller
STAYS = 0.6  # roughness keeps at least this share of its spread there
SUSPECT_AFTER = 3  # times n: so many steps in a run of failures are worth the test too
FAINTEST = 1e-5  # of the spread of the nearest values: fainter noise does not disturb the steps yet
STRONG = 0.1  # of the value: under stronger noise, a bad point can draw the lowest value
ROUNDING = 1e-9  # of the value: a smaller spread is no roughness


@dataclass(frozen=True)
class Noise:
    """A standard deviation that was measured at values of a given size, and is either additive or relative.

    Of residuals, both are lengths of vectors, and `gain` is the relative noise in their loss over that in them.
    """

    deviation: float
    size: float
    additive: bool = False
    repeats: bool = False  # it is roughness: the same point gives the same value
    radius: float = 0.0  # below which it was seen to hide the trend
    gain: float = 1.0

    @property
    def is_strong(self) -> bool:
        return not self.repeats and self.deviation > STRONG * self.size

    def at(self, values: Array | float) -> Array:
        return self.deviation * (np.ones_like(values) if self.additive else np.abs(values) / self.size)


def size_of(point: Point) -> float:
    return length(point.outputs) if point.outputs.size else abs(point.value)


def measure_noise(context: Context, centre: Point, floor: float) -> Steps[Noise | None]:
    """Draws again at the centre: once, and twice more if the value moves by more than `floor`."""
    first, has_differed = yield from draw_again(context, centre, floor)
    if not (has_differed or context.repeats.is_noisy):
        return None
    others = yield from evaluate_all([beside(context, centre.x, draw) for draw in range(2)])
    points = [point for point in (centre, first, *others) if point.is_measured]
    values = np.array([point.value for point in points])
    size = float(np.mean([size_of(point) for point in points]))
    if not np.ptp(values):
        return None
    context.repeats.differences += np.diff(values[1:]).tolist()
    if not centre.outputs.size:
        return Noise(float(values.std(ddof=1)), size)
    deviation = length(np.std([point.outputs for point in points], axis=0, ddof=1))
    return Noise(deviation, size, gain=float(values.std(ddof=1) / values.mean()) * size / deviation)


class NoiseWatch:
    """Measures once, when steps begin to fail. After that it looks for roughness, which a repeat cannot show."""

    def __init__(self, descent: Descent) -> None:
        self._descent = descent
        # At the last look: the radius, and the median distance and difference of the nearest points.
        self._radius = math.inf
        self._reach = 0.0
        self._spread = 0.0

    def look(self) -> Steps[Noise | None]:
        descent = self._descent
        context = descent.context
        radius = descent.frame.radius
        is_first = self._radius == math.inf
        if not (self._is_due() or (is_first and context.repeats.is_noisy)):
            return None
        points, rows = descent.neighbours()
        count = 2 * context.n + 2
        if not rows.size:
            return None
        spread = float(np.median(np.abs(context.archive.values[rows[:count]] - context.best.value)))
        reach = radius * float(np.median(row_lengths(points[:count])))
        wider = self._reach
        before = self._spread
        self._radius = radius
        self._reach = reach
        self._spread = spread
        if is_first and (context.repeats.is_noisy or may_test(context, tests=1)):
            return (yield from measure_noise(context, context.best, FAINTEST * spread))
        least = max(STAYS * before, ROUNDING * abs(context.best.value))
        has_stayed = CLOSER * reach < 2 * wider and 2 * before > spread > least
        if has_stayed and not descent.loss and descent.rule.is_patient and reach < ROUGH_BELOW:
            return Noise(spread, abs(context.best.value), additive=True, repeats=True, radius=wider)
        return None

    def _is_due(self) -> bool:
        descent = self._descent
        context = descent.context
        radius = descent.frame.radius
        has_failed_long = descent.rule.patient_steps > SUSPECT_AFTER * context.n
        is_suspect = radius < SUSPECT_BELOW * context.initial_step or has_failed_long
        return descent.ratio < RadiusRule.ACCEPTABLE and is_suspect and CLOSER * radius <= self._radius
