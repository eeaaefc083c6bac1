"""Parts that search along lines."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.direct_search.step_rules import Extrapolation
from dfo_core.methods.direct_search.walk import Walk
from dfo_core.methods.protocol import LARGEST_STEP, Steps, evaluate
from dfo_core.tools.arrays import Array, length
from dfo_core.tools.checks import check_range

LEAST_SHARE = 1e-4  # of the longest step, for that of any one line
FASTEST_FALL = 0.1  # of the step, in one cycle of conjugate directions
SAME_PLACE = 1e-6  # on a line, in steps
RATE_GROWTH = 1.3  # after a gradient step that gains
SLOWEST_FALL = 0.7  # of the step, after such a gradient step


@dataclass(frozen=True)
class LineSearches:
    """A poll in which each direction has a step size of its own (Lucidi and Sciandrone, 2002, Algorithm 1).

    A success is extrapolated, and the next direction starts from it. Use it with the step rule `Longest`.
    """

    def __call__(self, walk: Walk, points: Iterable[Array]) -> Steps[Point | None]:
        state = walk.kept(_Sizes)
        line = replace(walk)
        directions = [(x - walk.centre.x) / length(x - walk.centre.x) for x in points if (x != walk.centre.x).any()]
        sizes = {}
        for index, direction in enumerate(directions):
            key = (direction.round(4) + 0.0).tobytes()
            line.step = min(state.sizes.get(key, walk.step), walk.step)
            better = None
            for x in line.points([direction]):
                trial = yield from evaluate(x, replace(line).points(directions[index + 1 :]))
                better = trial if trial.value < line.threshold else None
            line.centre = (yield from Extrapolation()(line, better)) or line.centre
            # A step that is lost in rounding could never grow again.
            sizes[key] = max(line.step, LEAST_SHARE * walk.step)
        state.sizes = sizes
        return None if line.centre is walk.centre else line.centre


@dataclass(frozen=True)
class Longest:
    """The step rule of `LineSearches`: the longest of its step sizes."""

    def __call__(self, walk: Walk, better: Point | None) -> Steps[Point | None]:
        yield from ()
        walk.step = max(walk.kept(_Sizes).sizes.values(), default=walk.shrink * walk.step)
        return better


class _Sizes:
    def __init__(self, walk: Walk) -> None:
        self.sizes: dict[bytes, float] = {}


@dataclass(frozen=True)
class ConjugateDirections:
    """A search step: one cycle of Powell's method (1964), with a minimization along each of n directions.

    The cycle's whole move replaces the direction of largest gain, if that keeps the directions independent.
    """

    sets_step: ClassVar[bool] = True

    def __call__(self, walk: Walk) -> Steps[Point | None]:
        state = walk.kept(_Directions)
        first = walk.centre
        point = first
        gains = []
        for direction in state.directions:
            before = point
            point = yield from _line_minimum(walk, point, walk.step * direction)
            gains.append(before.value - point.value)
        if not point.value < walk.threshold:
            state.directions = list(np.eye(walk.context.n))
            return None
        move = point.x - first.x
        largest = max(gains)
        f1 = first.value
        f2 = point.value
        f3 = (yield from evaluate(point.x + move)).value
        if f3 < f1 and 2 * (f1 - 2 * f2 + f3) * np.square((f1 - f2 - largest) / (f1 - f3)) < largest and move.any():
            del state.directions[gains.index(largest)]
            state.directions.append(move / length(move))
            point = yield from _line_minimum(walk, point, move)
        walk.step = max(FASTEST_FALL * walk.step, 0.5 * length(point.x - first.x)) / walk.expand
        return point


class _Directions:
    def __init__(self, walk: Walk) -> None:
        self.directions = list(np.eye(walk.context.n))


def _line_minimum(walk: Walk, start: Point, move: Array) -> Steps[Point]:
    """Doubles the move until the least value lies between two others, and then tries the vertex of their parabola."""
    region = walk.context.region
    known = {0.0: start}

    def at(t: float) -> Steps[float]:
        t *= region.reach(start.x, t * move)
        if all(abs(t - other) > SAME_PLACE for other in known):
            known[t] = yield from evaluate(start.x + t * move)
        return min(known, key=lambda each: known[each].value)

    t = 1.0
    best = yield from at(1.0)
    if not best:
        t = -1.0
        best = yield from at(-1.0)
    while best == t and abs(t) * length(move) < LARGEST_STEP:
        t = 2 * t
        best = yield from at(t)
    ts = sorted(sorted(known, key=lambda each: abs(each - best))[:3])
    if len(ts) == 3:
        slopes = np.diff([known[each].value for each in ts]) / np.diff(ts)
        bend = (slopes[1] - slopes[0]) / (ts[2] - ts[0])
        if 0 < bend < np.inf:
            best = yield from at((ts[0] + ts[1]) / 2 - slopes[0] / (2 * bend))
    return known[best]


@dataclass(frozen=True)
class GaussianSmoothing:
    """A search step: x − h u (f(x + μu) − f(x)) / μ for a Gaussian u (Nesterov and Spokoiny, 2017).

    Their h needs a Lipschitz constant. Here it grows after a step that gains, and falls after one that does not.
    """

    mu: float = 1e-3  # in steps

    sets_step: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_range("mu", self.mu, 0)

    def __call__(self, walk: Walk) -> Steps[Point | None]:
        context = walk.context
        centre = walk.centre
        state = walk.kept(_Rate)
        for _ in range(4):
            move = self.mu * walk.step * context.rng.standard_normal(context.n)
            probe = yield from evaluate(centre.x + context.region.step_along(centre.x, move))
            gradient = (probe.value - centre.value) * (probe.x - centre.x) / (self.mu * walk.step) ** 2
            if not 0 < length(gradient) < np.inf:
                continue
            state.rate = min(state.rate, 4 * walk.step / length(gradient))
            trial = yield from evaluate(centre.x - state.rate * gradient)
            state.rate *= RATE_GROWTH if trial.value < walk.threshold else 0.5
            if trial.value < walk.threshold:
                walk.step = max(SLOWEST_FALL * walk.step, length(trial.x - centre.x)) / walk.expand
                return trial
        state.rate = np.inf
        return None


class _Rate:
    def __init__(self, walk: Walk) -> None:
        self.rate = np.inf
