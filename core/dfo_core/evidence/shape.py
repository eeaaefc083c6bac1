"""The shape of the objective, from points that show it: kinks, ripples, many minima, separability."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dfo_core.evaluations.archive import Point
from dfo_core.evaluations.losses import Loss
from dfo_core.tools.arrays import Array, length, row_lengths

BENDS = 3  # changes between convex and concave that make a line rugged. The valley of a smooth problem has up to two
ROUNDING = 1e-9  # of the spread of the values
LONGER = 8.0  # the longer step of the test for a kink, over the shorter
SMOOTH_POWER = 1.8  # of LONGER: a second difference grows with the power 2 on a parabola, and 1 at a kink
ROUGH_BELOW = 1e-2  # in first steps: wider ripples are basins, each worth descending
CLOSER = 8.0  # at a kink, the values spread this many times less over a region this many times smaller
STAYS = 0.6  # roughness keeps at least this share of its spread there
LUCKY_ERROR = 3.0  # in deviations of the loss: the residuals' own error may make one point look so much better
JUMP = 10.0  # times the spread of the values below it, or of each band's middle half: a wider gap is no steep slope
FEWEST_IN_BAND = 3  # points on either side of a jump
FARTHER = 5  # points next beyond a spike, whose median is what the objective gives there, even if two are spikes too
SPIKE = 100.0  # times the slope to those: the wall of a narrow valley is seldom so much steeper than its floor
NEAR = 0.1  # in first steps: further from the best point, such a wall may be as high as any spike
SHEER = 1e5  # times the rise of the next points, where that is less than a first step makes: few walls are so high
CLOSE = 1e-3  # in first steps: nearer to it, a cusp may be as steep


class Roughness(NamedTuple):
    """An error in the residuals that repeats, as that of an adaptive integrator or of printing few digits does."""

    size: float  # the length of the error, as a vector
    share: float  # that, over what a first step changes the residuals by
    value: float  # the loss where it was found
    luck: float  # a gain in the loss that the error may feign

    @classmethod
    def at(cls, point: Point, loss: Loss, size: float, share: float) -> Roughness:
        each = size / math.sqrt(point.outputs.size)
        deviation = each * length(loss.gradient(point.outputs)) + loss(np.full(point.outputs.size, each))
        return cls(size, share, point.value, LUCKY_ERROR * deviation)


@dataclass
class Shape:
    """Each is False or None until a measurement has shown it."""

    is_rugged: bool = False
    is_separable: bool = False
    roughness: Roughness | None = None  # where a fit has last met it

    def roughness_at(self, point: Point) -> Roughness | None:
        """It says nothing of a point that is clearly better or worse, as the error may be another there."""
        roughness = self.roughness
        return roughness if roughness and abs(point.value - roughness.value) <= roughness.luck else None


class Relief(NamedTuple):
    """Of the points nearest to a centre: their median distance from it, and their median difference in value."""

    reach: float
    spread: float

    @classmethod
    def of(cls, offsets: Array, changes: Array) -> Relief:
        return cls(float(np.median(row_lengths(offsets))), float(np.median(np.abs(changes))))


def is_rough(wide: Relief, close: Relief, value: float) -> bool:
    """Whether the values spread about as much over a region that is much `CLOSER`."""
    is_closer = CLOSER * close.reach < 2 * wide.reach and close.reach < ROUGH_BELOW
    return is_closer and 2 * wide.spread > close.spread > max(STAYS * wide.spread, ROUNDING * abs(value))


def is_rugged(line: list[Point], ceiling: float) -> bool:
    """Whether the values at even steps along a line go up and down, or in steps, and lie below the ceiling."""
    values = _values(line)
    if 2 * values.size < len(line) or np.median(values) > ceiling:
        return False
    bends = np.diff(values, 2)
    signs = np.sign(bends[np.abs(bends) > ROUNDING * np.ptp(values)])
    return np.unique(values).size < values.size or int(np.count_nonzero(np.diff(signs))) >= BENDS


def is_additive(ends: list[Point], swapped: list[Point]) -> bool:
    """Whether the sum of two points' values stays the same when they swap some of their variables."""
    values = _values(ends + swapped)
    return values.size == 4 and bool(abs(values @ [1, 1, -1, -1]) < ROUNDING * np.ptp(values))


def has_kink(centre: Array, sides: Array) -> bool:
    """Whether a second difference grows less than a parabola's, in any column, as the step gets `LONGER`.

    The rows of `sides` are for the short step either way, and then for the long one.
    """
    short, long = (sides - centre).reshape(2, 2, -1).sum(axis=1)
    is_curved = np.abs(short) > ROUNDING * np.abs(sides - centre).max(axis=0)
    return bool((is_curved & ~(np.abs(long) > LONGER**SMOOTH_POWER * np.abs(short))).any())


def _values(points: list[Point]) -> Array:
    return np.array([point.value for point in points if point.is_measured])


def beyond_jump(points: list[Point]) -> list[Point]:
    """Of points in order of their distance from the best one: those whose values lie in a band far above the rest.

    There are none unless the two bands mingle, as far points have high values anyway.
    """
    values = np.array([point.value for point in points])
    rising = np.sort(values)
    if values.size < 2 * FEWEST_IN_BAND:
        return []
    top = FEWEST_IN_BAND - 1 + np.diff(rising[FEWEST_IN_BAND - 1 : values.size - FEWEST_IN_BAND + 1]).argmax()
    is_high = values > rising[top]
    below = rising[top] - rising[0]
    spread = min(below, max(np.ptp(np.percentile(band, [25, 75])) for band in np.split(rising, [top + 1])))
    is_apart = below > 0 and rising[top + 1] - rising[top] > JUMP * spread
    if not (is_apart and np.flatnonzero(is_high)[1] < np.median(np.flatnonzero(~is_high))):
        return []
    return [point for point, high in zip(points, is_high, strict=True) if high]


def spikes(points: list[Point], usual_change: float) -> list[Point]:
    """Of points in order of their distance from the best one: those that rise far more steeply than the next do."""
    if len(points) <= FARTHER:
        return []
    distances = row_lengths(np.array([point.x for point in points]) - points[0].x)
    rises = _values(points) - points[0].value
    slopes = rises / np.maximum(distances, CLOSE)
    is_sheer = (rises > SHEER * of_farther(rises)) & (of_farther(rises) < usual_change)
    is_spike = ((distances < NEAR) | is_sheer) & (slopes > SPIKE * np.maximum(of_farther(slopes), usual_change))
    return list(compress(points, is_spike))


def of_farther(values: Array) -> Array:
    """For each of some values in order of their distance: the median of those that come next."""
    return np.asarray(np.median(sliding_window_view(np.pad(values, (0, FARTHER), "reflect")[1:], FARTHER), axis=1))
