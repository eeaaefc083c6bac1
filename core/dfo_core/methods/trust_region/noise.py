"""Finds out whether an objective is noisy, and how much."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context, Steps, evaluate, evaluate_all
from dfo_core.methods.trust_region.descent import Descent
from dfo_core.methods.trust_region.radius import RadiusRule
from dfo_core.tools.arrays import Array, length, row_lengths

SUSPECT_BELOW = 0.3  # of the first radius: a failed step this short is worth one evaluation to test for noise
ROUGH_BELOW = 1e-2  # in first steps: wider ripples are basins, each worth descending
CLOSER = 8.0  # at a kink, the values spread this many times less over a region this many times smaller
NUDGE = 1e-11  # in first steps: too small to change a smooth value, yet a new point for a host that shuns repeats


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

    def at(self, values: Array | float) -> Array:
        return self.deviation * (np.ones_like(values) if self.additive else np.abs(values) / self.size)


def size_of(point: Point) -> float:
    return length(point.outputs) if point.outputs.size else abs(point.value)


def measure_noise(context: Context, centre: Point, floor: float) -> Steps[Noise | None]:
    """Evaluates next to the centre: once, and twice more if the value moves by more than `floor`."""
    size = NUDGE * max(1.0, float(np.abs(centre.x).max()))
    nudges = size * context.rng.standard_normal((3, context.n))
    copies = [centre.x + context.region.step_along(centre.x, nudge) for nudge in nudges]
    first = yield from evaluate(copies[0])
    if first.failed or abs(first.value - centre.value) <= floor + 1e-11 * abs(centre.value):
        return None
    others = yield from evaluate_all(copies[1:])
    points = [point for point in (centre, first, *others) if not point.failed]
    values, size = np.array([point.value for point in points]), float(np.mean([size_of(point) for point in points]))
    if not centre.outputs.size:
        return Noise(float(values.std(ddof=1)), size)
    deviation = length(np.std([point.outputs for point in points], axis=0, ddof=1))
    return Noise(deviation, size, gain=float(values.std(ddof=1) / values.mean()) * size / deviation)


class NoiseWatch:
    """Measures once, when steps begin to fail. After that it looks for roughness, which a repeat cannot show."""

    def __init__(self, descent: Descent) -> None:
        self._descent = descent
        self._radius, self._reach, self._spread = math.inf, 0.0, 0.0  # at the last look

    def look(self) -> Steps[Noise | None]:
        descent, context = self._descent, self._descent.context
        radius = descent.frame.radius
        suspect = radius < SUSPECT_BELOW * context.initial_step or descent.rule.patient_steps > 3 * context.n
        if descent.ratio >= RadiusRule.ACCEPTABLE or not suspect or CLOSER * radius > self._radius:
            return None
        points, rows = descent.neighbours()
        points, rows = points[: 2 * context.n + 2], rows[: 2 * context.n + 2]
        if not rows.size:
            return None
        spread = float(np.median(np.abs(context.archive.values[rows] - context.best.value)))
        reach = radius * float(np.median(row_lengths(points)))
        is_first, wider, before = self._radius == math.inf, self._reach, self._spread
        self._radius, self._reach, self._spread = radius, reach, spread
        if is_first:
            return (yield from measure_noise(context, context.best, 1e-5 * spread))
        has_stayed = CLOSER * reach < 2 * wider and 2 * before > spread > max(
            0.6 * before, 1e-9 * abs(context.best.value)
        )
        if has_stayed and not descent.loss and descent.rule.is_patient and reach < ROUGH_BELOW:
            return Noise(spread, abs(context.best.value), additive=True, repeats=True, radius=wider)
        return None
