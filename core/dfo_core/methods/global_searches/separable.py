"""For a sum of functions of one variable each: a global search along every axis (Baudiš and Pošík, 2015)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfo_core.methods.protocol import Context, Steps, Turn, evaluate_all
from dfo_core.tools.arrays import TINY, Array

REACH = 4.0  # in first steps, along a variable whose bounds are missing or very wide
PATIENCE = 30  # sweeps without a gain
GAIN = 1e-9  # of the spread of a line's values: the least that a parabola must promise
AIM = 1e-3  # of the spread of a line's values: how far below the best an interval's difficulty is measured
SPLIT_EVERY = 3  # sweeps, at least, so that parabolas cannot starve the global search


@dataclass(frozen=True)
class SeparableSearch:
    """Each sweep tries the best places so far together, and a new place on every axis. It needs a box."""

    def run(self, context: Context) -> Steps[Turn]:
        centre = yield from context.start()
        lower, upper = context.region.window(centre.x, REACH)
        lines = [_Line(*each) for each in zip(centre.x, lower, upper, strict=True)]
        depth = max(1, (context.status.workers - 1) // context.n)  # places on each axis
        idle = 0
        sweeps = 0
        while idle < PATIENCE:
            sweeps += 1
            tries = [(i, place) for i, line in enumerate(lines) for place in line.next(depth, sweeps % SPLIT_EVERY > 0)]
            xs = (np.where(np.arange(context.n) == i, place, centre.x) for i, place in tries)
            joint = np.array([line.best for line in lines])
            points = (yield from evaluate_all([joint, *xs]))[1:]
            gains = [
                lines[i].add(place, point.value - centre.value) for (i, place), point in zip(tries, points, strict=True)
            ]
            idle = 0 if any(gains) else idle + depth
        return Turn.STALLED


class _Line:
    """Places on one axis in their order, with the change of the objective at each."""

    def __init__(self, place: float, lower: float, upper: float) -> None:
        self._places = np.array([place])
        self._rises = np.zeros(1)
        self._untried = [end for end in (lower, upper) if end != place]

    @property
    def best(self) -> float:
        return float(self._places[self._rises.argmin()])

    def add(self, place: float, rise: float) -> bool:
        """Says whether it is a clear gain. A failure counts as the worst value."""
        has_gained = rise < self._rises.min() - GAIN * np.ptp(self._rises)
        if place not in self._places:
            index = np.searchsorted(self._places, place)
            self._places = np.insert(self._places, index, place)
            self._rises = np.insert(self._rises, index, rise if rise < np.inf else self._rises.max())
        return bool(has_gained)

    def next(self, count: int, may_refine: bool) -> list[float]:
        """The ends; then the vertex of a parabola that promises a gain; then the middles of the easiest intervals."""
        if self._untried:
            ends = self._untried
            self._untried = []
            return [*ends, *np.linspace(min(ends), max(ends), count)[1:-1]]
        heights = self._rises - self._rises.min() + AIM * np.ptp(self._rises) + TINY
        difficulties = (np.sqrt(heights[:-1]) + np.sqrt(heights[1:])) / np.diff(self._places)
        middles = (self._places[:-1] + self._places[1:]) / 2
        return [*(self._vertices() if may_refine else ()), *middles[np.argsort(difficulties)]][:count]

    def _vertices(self) -> Array:
        """Of the parabolas through the dips, the one that goes lowest, if it goes below the best value."""
        x = self._places
        slopes = np.diff(self._rises) / np.diff(x)
        dips = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] > 0))
        bends = (slopes[dips + 1] - slopes[dips]) / (x[dips + 2] - x[dips])
        moves = -(slopes[dips] + bends * (x[dips + 1] - x[dips])) / (2 * bends)
        lows = self._rises[dips + 1] - bends * moves**2
        order = np.argsort(lows)[:1]
        return (x[dips + 1] + moves)[order[lows[order] < self._rises.min() - GAIN * np.ptp(self._rises)]]
