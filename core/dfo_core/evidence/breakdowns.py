"""Rare draws that lie far above their neighbours. A robust model leaves them out, but they belong to the mean."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.special import bdtrc

from dfo_core.evaluations.archive import NO_SEED, Archive, Point
from dfo_core.evidence.answer import Estimate
from dfo_core.evidence.focus import neighbours
from dfo_core.evidence.places import are_at
from dfo_core.evidence.shape import FEWEST_IN_BAND, JUMP, of_farther
from dfo_core.tools.arrays import HUGE, Array

COUNTED = 300  # draws nearest to a point: an event with a chance of one in a hundred is among them 19 times in 20
NEIGHBOURS = 13  # draws about each, whose middle half shows what is usual there
FAINT = 1e-3  # of the greatest jump: a smaller one adds nothing to the mean, and is not worth a repeat
ALIKE = 0.05  # of a jump: the walls of a valley seldom give several that differ by so little
LEVEL = 0.25  # of the usual jump: where the objective has risen by more, a breakdown may not stand out
ELSEWHERE = 0.02  # the level of the test whether breakdowns belong to the farther half of the draws


class Breakdowns:
    """About a point. With seeds there are none, as an unlucky seed is told by its offset."""

    def __init__(self, archive: Archive, x: Array) -> None:
        near = (each for each in archive.nearest(x, COUNTED) if each.is_measured and abs(each.value) < HUGE)
        self._draws = [each for each in near if each.seed == NO_SEED and not each.is_known]
        self._values = np.array([each.value for each in self._draws])
        self._xs = np.array([each.x for each in self._draws])
        self._usual, self._ceilings, spreads = _surroundings(self._xs, self._values)
        is_jump = (self._values - self._ceilings > JUMP * spreads) & (spreads > 0)
        jumps = np.where(is_jump, self._values - self._usual, 0.0)
        is_level = self._ceilings - self._usual[:1] < LEVEL * jumps
        self._jumps = np.where(is_level & (jumps > FAINT * jumps[is_level].max(initial=0.0)), jumps, 0.0)

    @property
    def suspects(self) -> list[Point]:
        """The nearest first. Each may also lie beyond a cliff."""
        return list(compress(self._draws, self._jumps))

    @property
    def alike(self) -> list[Point]:
        """The suspects whose jump is that of several others, as a penalty's would be."""
        jumps = self._jumps[self._jumps > 0]
        counts = (np.abs(jumps[:, None] - jumps) < ALIKE * jumps).sum(axis=0)
        return list(compress(self.suspects, counts >= FEWEST_IN_BAND))

    @property
    def are_random(self) -> bool:
        """Whether a usual value has come at the place of a suspect."""
        return any(
            are_at(self._xs[self._values < self._values[row] - self._jumps[row] / 2], self._xs[row]).any()
            for row in np.flatnonzero(self._jumps)
        )

    def taken_out(self, draw: Point) -> Point:
        """As it would have been without a breakdown."""
        excess = self._excesses.get(draw.number)
        return replace(draw, value=draw.value - excess) if excess else draw

    def put_back(self, estimate: Estimate) -> Estimate:
        """Into an estimate that was made without them. The farther half counts unless it clearly has more of them."""
        excesses = np.array([*self._excesses.values()])
        near, far = np.array_split(excesses, 2)
        if bdtrc(np.count_nonzero(far) - 1, np.count_nonzero(excesses), 0.5) < ELSEWHERE:
            excesses = near
        return with_excesses(estimate, excesses)

    @cached_property
    def _excesses(self) -> dict[int, float]:
        """By the number of each draw in which one would stand out. Their size shows those that came in a cluster."""
        size = np.median(self._jumps[self._jumps > 0])
        is_broken = (self._jumps > 0) | (self._values - self._ceilings > size / 2)
        excesses = np.where(is_broken, self._values - self._usual, 0.0)
        is_level = (self._jumps > 0) | (self._ceilings - self._usual[0] < LEVEL * size)
        return {self._draws[row].number: excesses[row] for row in np.flatnonzero(is_level)}


def with_excesses(estimate: Estimate, excesses: Array) -> Estimate:
    """Given what a breakdown has added to each of some draws, which is 0 for most."""
    deviation = float(excesses.std())
    return replace(
        estimate,
        means=estimate.means + excesses.mean(),
        errors=np.hypot(estimate.errors, deviation / math.sqrt(excesses.size)),
        noises=np.maximum(estimate.noises, deviation),
    )


def _surroundings(xs: Array, values: Array) -> tuple[Array, Array, Array]:
    """For each draw: its neighbours' median, that or the next draws' median if it is higher, and the usual spread."""
    if values.size < 2 * NEIGHBOURS:
        return values, values, np.zeros(values.size)
    low, usual, high = np.percentile(values[neighbours(xs, xs, NEIGHBOURS)], [25, 50, 75], axis=1)
    return usual, np.maximum(usual, of_farther(values)), np.maximum(high - low, np.median(high - low))
