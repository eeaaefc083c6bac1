"""Multidirectional search (Dennis and Torczon, 1991)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from dfo_core.methods.protocol import Context, Steps
from dfo_core.methods.simplex.simplex import MOST_VARIABLES, Simplex, by_value, descend
from dfo_core.tools.checks import check_range


@dataclass(frozen=True)
class Multidirectional:
    """Rotates, expands or shrinks the whole simplex about its best vertex, so that it keeps its shape."""

    expand: float = 2.0
    shrink: float = 0.5

    max_variables: ClassVar[int] = MOST_VARIABLES

    def __post_init__(self) -> None:
        check_range("expand", self.expand, 1)
        check_range("shrink", self.shrink, 0, 1)

    def run(self, context: Context) -> Steps[None]:
        simplex = Simplex(context)
        yield from simplex.build((yield from context.start()), context.initial_step)
        yield from descend(simplex, lambda: self._move(simplex))

    def _move(self, simplex: Simplex) -> Steps[None]:
        best = simplex.best
        farther = simplex.about_best(-self.expand)
        rotated = yield from simplex.evaluate_all(simplex.about_best(-1.0), simplex.about_best(self.shrink) + farther)
        if not min(map(by_value, rotated)) < best.value:
            return (yield from simplex.shrink(self.shrink))
        expanded = yield from simplex.evaluate_all(farther)
        simplex.set([best, *min(rotated, expanded, key=lambda points: min(map(by_value, points)))])
