"""Lone draws far below their neighbours, as when a simulation breaks down and gives 0. One would pass for the best."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import takewhile

import numpy as np

from dfo_core.evaluations.archive import NO_SEED, Archive, Point
from dfo_core.evidence.answer import Estimate
from dfo_core.evidence.breakdowns import COUNTED, LEVEL, NEIGHBOURS, with_excesses
from dfo_core.evidence.focus import neighbours
from dfo_core.evidence.places import twin_of
from dfo_core.evidence.shape import JUMP
from dfo_core.tools.arrays import HUGE, Array

MOST = 0.15  # of the draws. The next in rank shows the usual low level, and as many again its spread
WITNESSES = 5  # draws nearest to a low one, itself among them. So two repeats that agree bear it out
MOST_SUSPECTS = 10  # of the lowest draws, which bounds the time
MAJORITY = WITNESSES // 2 + 1


class Dips:
    """Among the feasible draws. With seeds there are none, as a lucky seed is told by its offset."""

    def __init__(self, archive: Archive) -> None:
        self._points = archive.points
        self._rows = np.flatnonzero((np.abs(archive.values) < HUGE) & (archive.constraints <= 0).all(axis=1))
        self._xs = archive.xs[self._rows]
        self._values = archive.values[self._rows]
        self._level, self._depth = _level_and_depth(self._values)
        self._lowest = self._below(self._level - self._depth)[:MOST_SUSPECTS]

    @property
    def suspects(self) -> list[Point]:
        """Those far below the usual low level, up to the first that is borne out. Each may also be a discovery."""
        return list(takewhile(self._is_lone, self._lowest))

    @property
    def are_random(self) -> bool:
        """Whether a usual value has come at the very point of a lone low one."""
        lone = filter(self._is_lone, self._lowest)
        return any(twin_of(draw, filter(_is_own, self._far_above(draw))) for draw in lone)

    @cached_property
    def drops(self) -> dict[int, float]:
        """By its number, how far each has fallen. Once they are random, those count too that are shallow or cluster."""
        drops = {}
        for draw in self._below(self._level):
            above = [each.value for each in self._far_above(draw)]
            if len(above) >= (1 if draw.value < self._level - self._depth else MAJORITY):
                drops[draw.number] = float(np.median(above)) - draw.value
        return drops

    def put_back(self, estimate: Estimate) -> Estimate:
        """Into an estimate that was made without them. Only draws at about its level say how often they come."""
        near = self._nearest(estimate.point, COUNTED)
        drops = np.array([self.drops.get(draw.number, 0.0) for draw in near])
        usual = drops + [draw.value for draw in near]
        is_level = np.abs(usual - estimate.means[0]) < LEVEL * np.median([*self.drops.values()])
        return with_excesses(estimate, -drops[is_level]) if is_level.any() else estimate

    def _below(self, value: float) -> list[Point]:
        """The lowest first."""
        draws = (self._points[row] for row in self._rows[self._values < value])
        return sorted(filter(_is_own, draws), key=lambda draw: draw.value)

    def _is_lone(self, draw: Point) -> bool:
        return len(self._far_above(draw)) >= MAJORITY

    def _far_above(self, draw: Point) -> list[Point]:
        return [each for each in self._nearest(draw, WITNESSES) if each.value > draw.value + self._depth]

    def _nearest(self, draw: Point, count: int) -> list[Point]:
        return [self._points[row] for row in self._rows[neighbours(draw.x[None], self._xs, count)[0]]]


def _is_own(draw: Point) -> bool:
    return draw.is_measured and draw.seed == NO_SEED and not draw.is_known


def _level_and_depth(values: Array) -> tuple[float, float]:
    """The usual low level, and a drop that no noise or slope at that level explains. Few or tied values show none."""
    if values.size < 2 * NEIGHBOURS:
        return 0.0, math.inf
    rank = int(MOST * values.size)
    level, above = np.partition(values, [rank, 2 * rank])[[rank, 2 * rank]].tolist()
    return level, JUMP * (above - level) or math.inf
