"""The nearest places on the grids, for a cheap constraint that has no slope to follow."""

from __future__ import annotations

import heapq
from collections.abc import Iterator

import numpy as np

from dfo_core.constraints.space import Space
from dfo_core.tools.arrays import Array

MOST_PLACES = 64  # of one variable, on either side, that are all tried
FAR_PLACES = 24  # beyond those, at distances that grow by `GROWTH`
GROWTH = 1.3  # so that they reach about 35,000 places
OTHER_CATEGORY = 1.0  # in first steps: the distance to one

_SIDE: Array = np.append(np.arange(1, MOST_PLACES + 1), np.round(MOST_PLACES * GROWTH ** np.arange(1, FAR_PLACES + 1)))
OFFSETS = np.concatenate([[0], -_SIDE, _SIDE])


def nearby(space: Space, x: Array, which: list[int]) -> Iterator[Array]:
    """The user's points that differ from x in these discrete variables, by their rising distance."""
    ladders = [_ladder(space, x, i) for i in which]
    heap = [(0.0, (0,) * len(which), 0)]
    while heap:
        distance, rungs, first = heapq.heappop(heap)
        if any(rungs):
            point = x.copy()
            point[which] = [values[rung] for (values, _), rung in zip(ladders, rungs, strict=True)]
            yield point
        for k in range(first, len(which)):  # Each combination has one way to be reached.
            distances = ladders[k][1]
            if rungs[k] + 1 < distances.size:
                further = distance + distances[rungs[k] + 1] - distances[rungs[k]]
                heapq.heappush(heap, (further, (*rungs[:k], rungs[k] + 1, *rungs[k + 1 :]), k))


def _ladder(space: Space, x: Array, i: int) -> tuple[Array, Array]:
    """The values of one variable and their distances, nearest first."""
    domain = space.domain
    values = x[i] + domain.step[i] * OFFSETS
    slack = domain.step[i] / 2
    values = values[(domain.lower[i] - slack < values) & (values < domain.upper[i] + slack)]
    if domain.categorical[i]:
        distances = OTHER_CATEGORY * (values != x[i])
    else:
        distances = np.abs(np.log(values / x[i]) if space.is_log(i) else values - x[i]) / space.unit[i]
    order = np.argsort(distances, kind="stable")
    return values[order], distances[order]
