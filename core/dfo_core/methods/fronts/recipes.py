"""A front under a limit on the number of ingredients. It is made of the best parts of each recipe's own front."""

from __future__ import annotations

import numpy as np

from dfo_core.constraints.ingredients import Ingredients
from dfo_core.evaluations.archive import Point
from dfo_core.methods.fronts.aims import Scaled
from dfo_core.methods.fronts.growth import Growth
from dfo_core.methods.protocol import Context, Method, Steps, evaluate, labelled
from dfo_core.methods.subrun import Subrun
from dfo_core.methods.wrappers.sections import Section
from dfo_core.models.planes import hoped_for
from dfo_core.tools.arrays import Array

PARENTS = 5  # members, spread along the front, from which exchanges are made
TURN = 3  # times n + 1 of a recipe: the evaluations of its search, before others get theirs


class RecipeFronts:
    """`search` is a method for a front."""

    def __init__(self, context: Context, search: Method) -> None:
        assert context.space
        self._context = context
        self._space = context.space
        self._search = search
        self._ingredients = Ingredients(self._space)
        self._growth = Growth(context)
        self._runs: dict[bytes, Subrun | None] = {}  # None where the constraints fix the amounts
        self._exchanges: dict[int, list[Array]] = {}  # by the number of the point from which they are made
        self._offered: set[bytes] = set()  # the recipes of the exchanges

    def grow(self) -> Steps[None]:
        """Until the recipes on the front have stalled, and the amounts have followed each exchange from them."""
        while True:
            has_exchanged = yield from labelled("exchanges", self._exchange())
            members = self._growth.members() or [self._context.best]
            growing = [point for point in members if not self._has_stalled(point)]
            if growing:
                yield from self._follow(min(growing, key=self._spent))
            if not has_exchanged:
                others = self._not_followed()
                if not (others or growing):
                    return
                for point in others[:1]:
                    yield from self._follow(point)

    def _exchange(self) -> Steps[bool]:
        """The most promising of the new recipes, one for each variable. Says whether there was any."""
        space = self._space
        for count in range(space.n):
            members = sorted(self._growth.members(), key=lambda point: point.value) or [self._context.best]
            rows = np.unique(np.linspace(0, len(members) - 1, PARENTS).round().astype(int))
            xs = [x for row in rows for x in self._new_exchanges(members[row])]
            if not xs:
                return count > 0
            ranked = self._in_order(np.array(xs))
            self._offered.add(self._ingredients.recipe(ranked[0]))
            yield from evaluate(space.coordinates(ranked[0]), space.coordinates(ranked[1:]))
        return True

    def _new_exchanges(self, parent: Point) -> list[Array]:
        if parent.number not in self._exchanges:
            x = self._space.point(parent.x)
            self._exchanges[parent.number] = list(self._ingredients.exchanges(x, np.full(x.size, np.nan)))
        return [x for x in self._exchanges[parent.number] if self._ingredients.recipe(x) not in self._offered]

    def _in_order(self, xs: Array) -> Array:
        """By a hopeful guess at their objectives."""
        points = [point for point in self._context.archive.points if point.is_measured]
        if not self._growth.members():
            return xs
        seen = np.array([point.x for point in points])
        candidates = self._space.coordinates(xs)
        hopes = []
        for values in np.transpose([point.outputs for point in points]):
            unit = values.std() or 1.0
            hopes.append(values.mean() + unit * hoped_for(candidates, seen, (values - values.mean()) / unit))
        return xs[self._lags(np.transpose(hopes)).argsort(kind="stable")]

    def _lags(self, objectives: Array) -> Array:
        """How far each row lies behind the front: the additive epsilon indicator (Zitzler et al., 2003)."""
        front = Scaled(self._growth.front.objectives, self._growth.spread)
        return np.asarray((front(objectives)[:, None] - front.points).min(axis=2).max(axis=1))

    def _not_followed(self) -> list[Point]:
        """The points of recipes that have had no search, the nearest to the front first."""
        recipes = self._offered - self._runs.keys()
        points = [each for each in self._context.archive.points if each.is_measured and self._recipe(each) in recipes]
        if not (points and self._growth.members()):
            return sorted(points, key=lambda point: point.rank)
        return [points[row] for row in self._lags(np.array([point.outputs for point in points])).argsort(kind="stable")]

    def _follow(self, start: Point) -> Steps[None]:
        recipe = self._recipe(start)
        if recipe not in self._runs:
            view = Section(self._space, start.x, self._ingredients.absent(self._space.point(start.x)))
            origin = view.coordinates(start.x)
            self._runs[recipe] = (
                Subrun(self._search, self._context, view, warm=True, origin=origin) if view.inner.n else None
            )
        if run := self._runs[recipe]:
            yield from run.advance(at_most=TURN * (run.context.n + 1))

    def _has_stalled(self, point: Point) -> bool:
        run = self._runs.get(self._recipe(point))
        return run.finished if run else self._recipe(point) in self._runs

    def _spent(self, point: Point) -> int:
        run = self._runs.get(self._recipe(point))
        return run.evaluations if run else 0

    def _recipe(self, point: Point) -> bytes:
        return self._ingredients.recipe(self._space.point(point.x))
