"""Long moves along a valley with a sharp floor, in which the steps of a smooth model stay short."""

from __future__ import annotations

from collections import deque

from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context, Steps, evaluate

MOST_DOUBLINGS = 10  # of a step along the trail, while it gains


class Trail:
    """The latest best points. Their steps zigzag across the valley, so that the sum of n + 1 points along it."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._points = deque[Point](maxlen=context.n + 2)
        self._calls = 0

    def follow(self) -> Steps[None]:
        """At every (n + 1)-th call, repeats that sum as a move, and doubles it for as long as it gains."""
        context = self._context
        points = self._points
        if not points or points[-1] is not context.best:
            points.append(context.best)
        self._calls += 1
        if self._calls % (context.n + 1) or len(points) < context.n + 2:
            return
        move = points[-1].x - points[0].x
        for doublings in range(MOST_DOUBLINGS):
            before = context.best
            yield from evaluate(before.x + 2**doublings * move)
            if context.best is before:
                return
