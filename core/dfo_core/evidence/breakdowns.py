"""Rare draws that lie far above their neighbours. A robust model leaves them out, but they belong to the mean."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dfo_core.evaluations.archive import NO_SEED, Archive, Point
from dfo_core.evidence.answer import Estimate
from dfo_core.evidence.focus import neighbours
from dfo_core.evidence.places import twin_of
from dfo_core.evidence.shape import JUMP, of_farther
from dfo_core.tools.arrays import HUGE, Array

COUNTED = 300  # draws nearest to a point: an event with a chance of one in a hundred is among them 19 times in 20
NEIGHBOURS = 13  # draws about each, whose middle half shows what is usual there
FAINT = 1e-3  # of the greatest jump: a smaller one adds nothing to the mean, and is not worth a repeat


class Breakdowns:
    """About a point. With seeds there are none, as an unlucky seed is told by its offset."""

    def __init__(self, archive: Archive, x: Array) -> None:
        count = min(COUNTED, len(archive) // 2)  # The far half shows what other places give.
        near = (each for each in archive.nearest(x, count) if each.is_measured and abs(each.value) < HUGE)
        self._draws = [each for each in near if each.seed == NO_SEED and not each.is_known]
        self._excesses = _excesses(self._draws)
        self._by_number = {draw.number: excess for draw, excess in zip(self._draws, self._excesses, strict=True)}

    @property
    def suspects(self) -> list[Point]:
        """The nearest first. Each may also lie beyond a cliff."""
        return [self._draws[row] for row in np.flatnonzero(self._excesses)]

    @property
    def are_random(self) -> bool:
        """Whether one of them has given a usual value when it was repeated exactly."""
        usual = [self._draws[row] for row in np.flatnonzero(self._excesses == 0)]
        return any(twin_of(each, usual) for each in self.suspects)

    def taken_out(self, draw: Point) -> Point:
        """As it would have been without a breakdown."""
        excess = self._by_number.get(draw.number)
        return replace(draw, value=draw.value - excess) if excess else draw

    def put_back(self, estimate: Estimate) -> Estimate:
        """Into an estimate that was made without them."""
        deviation = float(self._excesses.std())
        return replace(
            estimate,
            means=estimate.means + self._excesses.mean(),
            errors=np.hypot(estimate.errors, deviation / math.sqrt(self._excesses.size)),
            noises=np.maximum(estimate.noises, deviation),
        )


def _excesses(draws: list[Point]) -> Array:
    """Of each draw over its neighbours' median, if it also jumps above those that come next; else 0."""
    values = np.array([each.value for each in draws])
    if values.size < 2 * NEIGHBOURS:
        return np.zeros(values.size)
    xs = np.array([each.x for each in draws])
    low, usual, high = np.percentile(values[neighbours(xs, xs, NEIGHBOURS)], [25, 50, 75], axis=1)
    spreads = np.maximum(high - low, np.median(high - low))
    is_jump = (values - np.maximum(usual, of_farther(values)) > JUMP * spreads) & (spreads > 0)
    excesses = np.where(is_jump, values - usual, 0.0)
    return np.where(excesses > FAINT * excesses.max(), excesses, 0.0)
