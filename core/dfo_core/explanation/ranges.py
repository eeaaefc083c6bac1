"""How far one variable can move from the best point, before the value is worse by some loss."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dfo_core.explanation.surrogate import Band, Surrogate
from dfo_core.tools.arrays import TINY, Array, axis

TOGETHER = 16  # variables in one prediction, which shares much of the work and bounds the memory
EVEN = np.linspace(0, 1, 31)  # shares of the range
CLOSE = np.geomspace(1e-8, 0.1, 15)  # and those beside the best point, for a small loss
SAFE = 1.1  # times the loss: the most that the band may reach within a range
MOST_CUT = 2 / 3  # of the way to the likeliest end: if safety takes more, the end is not known


def ranges_of(surrogate: Surrogate, variables: list[int], loss: float) -> Iterator[Any]:
    """For each, its two ends, with NaN for an unknown one. A category has a list of the options that surely serve."""
    for first in range(0, len(variables), TOGETHER):
        lines = {i: _line(surrogate, i) for i in variables[first : first + TOGETHER]}
        bands = np.array(surrogate.rises(np.vstack(list(lines.values()))))
        parts = np.hsplit(bands, np.cumsum(list(map(len, lines.values()))))
        yield from (_range(surrogate, i, lines[i], Band(*part), loss) for i, part in zip(lines, parts, strict=False))


def _line(surrogate: Surrogate, i: int) -> Array:
    trials = surrogate.trials
    own = surrogate.box.shares(trials.xs[trials.best])[i]
    every = np.linspace(0, 1, len(trials.domain.options.get(i, ())))
    return surrogate.along(i, np.clip(np.concatenate([EVEN, every, own - CLOSE, own + CLOSE]), 0, 1))


def _range(surrogate: Surrogate, i: int, xs: Array, band: Band, loss: float) -> Any:
    trials = surrogate.trials
    domain = trials.domain
    best = trials.xs[trials.best]
    own = surrogate.box.shares(best)[i]
    likely = band.middle / loss
    safe = np.maximum(likely, band.high / (SAFE * loss))
    is_known = surrogate.is_known[i] and surrogate.overview.apart > 1
    if domain.categorical[i]:
        is_good = (safe <= 1) & surrogate.is_sure_of_options(xs) & is_known
        return [domain.value(i, x) for x in xs[is_good | (xs[:, i] == best[i])]]
    middle = int(np.flatnonzero(xs[:, i] == best[i])[0])
    distances = np.abs(surrogate.box.shares(xs)[:, i] - own)
    ends = []
    for rows, sign, bound in ((np.s_[middle::-1], -1, domain.lower[i]), (np.s_[middle:], 1, domain.upper[i])):
        reach, likeliest = (_reach(distances[rows], each[rows]) for each in (safe, likely))
        end, likely_end = (_end(surrogate, i, xs[rows], distances[rows], sign * each) for each in (reach, likeliest))
        is_sure = is_known and (reach >= (1 - MOST_CUT) * likeliest or (domain.step[i] and end[i] == likely_end[i]))
        ends.append(domain.value(i, end) if is_sure or best[i] == bound else math.nan)
    return tuple(ends)


def _end(surrogate: Surrogate, i: int, xs: Array, distances: Array, move: float) -> Array:
    """The point so far from the first of these, and on a grid the last place before that."""
    if abs(move) >= distances[-1]:
        return xs[-1]
    box = surrogate.box
    domain = surrogate.trials.domain
    place = box.low[i] + box.width[i] * (box.shares(xs[0])[i] + move)
    change = (math.exp(place) if domain.log[i] else place) - xs[0, i]
    step = domain.step[i]
    return xs[0] + axis(len(domain), i, step * math.trunc(change / step) if step else change)


def _reach(distances: Array, rises: Array) -> float:
    """Where they first exceed 1, or else the last distance. Between two, they grow as a power of the distance."""
    beyond = np.flatnonzero(~(rises[1:] <= 1)) + 1
    if not beyond.size:
        return float(distances[-1])
    pair = slice(beyond[0] - 1, beyond[0] + 1)
    if rises[pair][0] <= 0 or not distances[pair][0]:
        return float(np.interp(1, np.nan_to_num(rises[pair], nan=1 / TINY), distances[pair]))
    return math.exp(np.interp(0, np.log(np.nan_to_num(rises[pair], nan=1 / TINY)), np.log(distances[pair])))
