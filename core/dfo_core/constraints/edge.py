"""A distance to the edge of a set of which a function says only yes or no, so that a search can follow that edge."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfo_core.constraints.formula import verdict
from dfo_core.constraints.predicate import Predicate
from dfo_core.tools.arrays import Array, axis

HALVINGS = 44  # of a ray, which leave room for a difference
FARTHEST = 64.0  # times the way to a point: an edge that lies further out counts as none
CHORD = 5.0  # in first steps: how far to look on either side for the middle of the set
CENTRINGS = 2  # passes through the variables


@dataclass(frozen=True, eq=False)
class Edge:
    """Minkowski's functional about a point within, less 1: the way to x over the way to the edge on that ray."""

    predicate: Predicate
    inside: Array
    real: list[int]  # the variables that move along a ray
    lower: Array
    upper: Array

    @classmethod
    def about(
        cls, predicate: Predicate, start: Array, real: list[int], unit: Array, bounds: tuple[Array, Array]
    ) -> Edge:
        """The start may lie on the edge, so it is moved to the middle of a chord along each variable."""
        edge = cls(predicate, start.copy(), real, *bounds)
        for i in real * CENTRINGS:
            ends = [np.clip(edge.inside + axis(start.size, i, sign * CHORD * unit[i]), *bounds) for sign in (1, -1)]
            moves = [(end - edge.inside) * edge._reach(edge.inside, end, 0.0, 1.0) for end in ends]
            middle = edge.inside + sum(moves) / 2
            if edge.holds(middle):
                edge.inside[:] = middle
        return edge

    @property
    def variables(self) -> set[int]:
        return self.predicate.variables

    def holds(self, x: Array) -> bool:
        return bool((self.predicate(x) <= 0).all())

    def __call__(self, x: Array) -> Array:
        origin = x.copy()
        origin[self.real] = self.inside[self.real]
        holds = self.holds(x)
        if not self.holds(origin):  # Under other choices, the set lies elsewhere.
            return verdict([holds])
        reach = self._reach(origin, x, 1.0, FARTHEST) if holds else self._reach(origin, x, 0.0, 1.0)
        return np.array([1 / reach - 1 if reach else np.inf])

    def _reach(self, origin: Array, x: Array, low: float, high: float) -> float:
        """The share of the way to x at which the set ends. It holds at `low`."""

        def holds(share: float) -> bool:
            return self.holds(x if share == 1 else np.clip(origin + share * (x - origin), self.lower, self.upper))

        if holds(high):
            return high
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if holds(middle) else (low, middle)
        return low
