"""Parts that set the next step size. Each is called with the `Walk` and the success, if any, and may improve on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from dfo_core.evaluations.archive import Point
from dfo_core.methods.direct_search.walk import Walk
from dfo_core.methods.protocol import LARGEST_STEP, Steps, evaluate
from dfo_core.tools.arrays import length

StepRule = Callable[[Walk, Point | None], Steps[Point | None]]


@dataclass(frozen=True)
class Geometric:
    """Multiplies the step by `expand` after a success, and by `shrink` after a failure."""

    def __call__(self, walk: Walk, better: Point | None) -> Steps[Point | None]:
        yield from ()
        walk.step *= walk.expand if better else walk.shrink
        return better


@dataclass(frozen=True)
class Extrapolation:
    """Doubles a successful move for as long as that pays, and keeps its length (Lucidi and Sciandrone, 2002)."""

    def __call__(self, walk: Walk, better: Point | None) -> Steps[Point | None]:
        if not better:
            walk.step *= walk.shrink
            return None
        centre = walk.centre
        while (size := length(move := better.x - centre.x)) < LARGEST_STEP:
            further = yield from evaluate(centre.x + 2 * move, [centre.x + 4 * move])
            if not further.value < min(better.value, centre.value - walk.forcing(2 * size)):
                break
            better = further
        walk.step = max(walk.step, size)
        return better
