"""A simplex, and the loop that keeps any simplex method from flattening against a boundary."""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Callable, Iterable
from operator import attrgetter

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.geometry.stencils import linear_stencil
from dfo_core.methods.direct_search.step_rules import Extrapolation
from dfo_core.methods.direct_search.walk import Walk
from dfo_core.methods.protocol import Context, Steps, evaluate, evaluate_all
from dfo_core.tools.arrays import Array, length, row_lengths

MOST_VARIABLES = 1000  # a simplex then has a million entries
CHECK_EVERY = 0.03  # a simplex that has touched a boundary is checked each time that it has shrunk by this factor
ON_LINE = 1e-6  # of a move: a point that is further off its line was projected
FAR = 10  # in radii of the simplex: a better point beyond gets a new simplex
REBUILT = 0.1  # of the distance to it: the size of that simplex

by_value = attrgetter("value")


class Simplex:
    """n + 1 vertices, best first. Replacing one takes O(n) time, as the centroid and the volume are updated."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.vertices: list[Point] = []
        self.touched = False  # whether a boundary has bent a move since the simplex was last built
        self.builds = 0
        self._log_volume = math.nan

    @property
    def best(self) -> Point:
        return self.vertices[0]

    @property
    def worst(self) -> Point:
        return self.vertices[-1]

    @property
    def xs(self) -> Array:
        return np.array([vertex.x for vertex in self.vertices])

    @property
    def log_volume(self) -> float:
        """ln |det| of the edges."""
        if math.isnan(self._log_volume):
            self._log_volume = float(np.linalg.slogdet(self.xs[1:] - self.best.x)[1])
        return self._log_volume

    def radius(self) -> float:
        return float(row_lengths(self.xs - self.best.x).max())

    def size(self, matters_below: float) -> float:
        """The radius, or in O(n) time a lower bound on it that is above `matters_below`."""
        bound = length(self.worst.x - self.best.x)
        return bound if bound > matters_below else self.radius()

    def along(self, coefficient: float) -> Array:
        """c + coefficient (c − worst), where c is the centroid of the other vertices."""
        centroid = (self._total - self.worst.x) / self.context.n
        return centroid + coefficient * (centroid - self.worst.x)

    def about_best(self, factor: float) -> list[Array]:
        """The other vertices, with the edges from the best one multiplied by the factor."""
        return [self.best.x + factor * (vertex.x - self.best.x) for vertex in self.vertices[1:]]

    def evaluate(self, x: Array, spare: Iterable[Array] = ()) -> Steps[Point]:
        self.touched |= not self.context.region.contains(x)
        point = yield from evaluate(x, spare)
        self.touched |= point.failed
        return point

    def evaluate_all(self, xs: list[Array], spare: Iterable[Array] = ()) -> Steps[list[Point]]:
        self.touched |= not all(map(self.context.region.contains, xs))
        return evaluate_all(xs, spare)

    def set(self, vertices: Iterable[Point], log_volume: float = math.nan) -> None:
        self.vertices = sorted(vertices, key=by_value)
        self._total = self.xs.sum(axis=0)
        self._updates = 0
        self._log_volume = math.nan if self.touched else log_volume

    def replace_worst(self, point: Point, coefficient: float) -> None:
        """`coefficient` is that of `along`, from which the point came. It is the factor on the volume."""
        on_line = length(point.x - self.along(coefficient)) <= ON_LINE * length(point.x - self.worst.x)
        self._log_volume += math.log(abs(coefficient)) if on_line else math.nan
        self._total += point.x - self.vertices.pop().x
        insort(self.vertices, point, key=by_value)
        self._updates += 1
        if self._updates > self.context.n:  # Rounding must not pile up in the sum.
            self._total = self.xs.sum(axis=0)
            self._updates = 0

    def shrink(self, factor: float) -> Steps[None]:
        points = yield from self.evaluate_all(self.about_best(factor))
        self.set([self.best, *points], self._log_volume + self.context.n * math.log(factor))

    def build(self, centre: Point, size: float) -> Steps[None]:
        points = yield from evaluate_all(linear_stencil(self.context.region, centre.x, size))
        self.touched = False
        self.builds += 1
        self.set([centre, *points])

    def catch_up(self) -> Steps[None]:
        """Moves to a better point from elsewhere. One within reach, as from a spare worker, waits to be overtaken."""
        best = self.context.best
        if not best.value < self.best.value:
            return
        radius = self.radius()
        if length(best.x - self.best.x) > FAR * radius:
            yield from self.build(best, max(radius, min(REBUILT * length(best.x - self.best.x), 1.0)))


def descend(simplex: Simplex, iterate: Callable[[], Steps[None]]) -> Steps[None]:
    """Iterates until the simplex is small.

    Points are projected onto the feasible set, which can flatten the simplex against a face. So a simplex that
    has touched one is polled along the tangent cone now and then, and at the end, and is rebuilt if that succeeds.
    """
    context = simplex.context
    checked_at = simplex.radius()
    while True:
        size = simplex.size(max(context.tolerance, CHECK_EVERY * checked_at if simplex.touched else 0.0))
        if simplex.touched and (size < CHECK_EVERY * checked_at or size <= context.tolerance):
            checked_at = yield from _check(simplex, max(size, CHECK_EVERY * checked_at))
            if checked_at > context.tolerance:
                continue
        if not context.continues(size):
            return
        yield from iterate()
        yield from simplex.catch_up()


def _check(simplex: Simplex, size: float) -> Steps[float]:
    walk = Walk(simplex.context, simplex.context.best, size)
    better = yield from walk.first_success(walk.points(walk.cone.generators()))
    if better:
        better = yield from Extrapolation()(walk, better)
    if better or walk.centre.value < simplex.best.value:
        yield from simplex.build(better or walk.centre, walk.step)
    return walk.step
