"""Under a limit on the number of ingredients, one must go to 0 for another to leave 0. No short step does that."""

from __future__ import annotations

import numpy as np

from dfo_core.auto.course import Course
from dfo_core.auto.probes.claim import FOLLOWED, FOLLOWING_STEP, follow
from dfo_core.auto.turns.local import local_search
from dfo_core.constraints.ingredients import Ingredients
from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Steps, evaluate
from dfo_core.methods.subrun import Subrun
from dfo_core.methods.wrappers.restarts import SETTLED
from dfo_core.methods.wrappers.sections import Section
from dfo_core.models.planes import hoped_for
from dfo_core.models.warps import evened
from dfo_core.tools.arrays import Array, length

REFINING = 10  # times n + 1 of a recipe: the most evaluations in which its amounts settle


def exchange(course: Course) -> Steps[None]:
    """Until no exchange gains, even once the amounts have followed it."""
    exchanges = course.kept("exchanges", lambda: _Exchanges(course))
    while (yield from exchanges.gain()):
        pass


def _has_settled(run: Subrun) -> bool:
    """Its steps are short, whatever its radius is."""
    latest = run.context.archive.points[-2:]
    is_close = run.evaluations > run.context.n + 2 and length(latest[0].x - latest[-1].x) < FOLLOWED
    return run.step < SETTLED or is_close


class _Exchanges:
    """A recipe is a set of ingredients, whatever their amounts."""

    def __init__(self, course: Course) -> None:
        assert course.context.space
        self._course = course
        self._context = course.context
        self._space = course.context.space
        self._ingredients = Ingredients(self._space)
        self._followed: set[bytes] = set()  # recipes

    def gain(self) -> Steps[bool]:
        context = self._context
        space = self._space
        if not self._is_followed(context.best):
            yield from self._refine()
        centre = context.best
        xs = list(self._ingredients.exchanges(space.point(centre.x), self._doses()))
        xs = [x for x in xs if self._ingredients.recipe(x) not in self._followed]
        tried = []
        while xs:
            xs = self._in_order(xs)
            tried.append((yield from evaluate(space.coordinates(xs.pop(0)), list(map(space.coordinates, xs)))))
            if context.evidence.has_gained_on(centre):
                return True
        for point in sorted(tried, key=lambda point: point.rank):
            if run := self._descent(point, FOLLOWING_STEP):
                yield from follow(run, centre, _has_settled)
            if context.evidence.has_gained_on(centre):
                return True
        return False

    def _refine(self) -> Steps[None]:
        run = self._descent(self._context.best, self._context.initial_step)
        if run:
            yield from run.advance(lambda: _has_settled(run), at_most=REFINING * (run.context.n + 1))

    def _descent(self, start: Point, step: float) -> Subrun | None:
        """Among the amounts of its recipe, unless the constraints fix those."""
        space = self._space
        x = space.point(start.x)
        self._followed.add(self._ingredients.recipe(x))
        view = Section(space, start.x, self._ingredients.absent(x) | (space.domain.step > 0))
        if not view.inner.n:
            return None
        method = local_search(self._course)
        return Subrun(method, self._context, view, warm=True, origin=view.coordinates(start.x), initial_step=step)

    def _is_followed(self, point: Point) -> bool:
        return self._ingredients.recipe(self._space.point(point.x)) in self._followed

    def _leaders(self) -> tuple[Array, Array]:
        """The best point of each recipe and its value, the best of all first."""
        points = sorted((each for each in self._context.archive.points if each.is_measured), key=lambda each: each.rank)
        xs = self._space.unrounded_rows(np.array([point.x for point in points]))
        rows = np.sort(np.unique(self._ingredients.absent(xs), axis=0, return_index=True)[1])
        return xs[rows], np.array([points[row].value for row in rows])

    def _doses(self) -> Array:
        """Of each ingredient, in the best point that had it."""
        xs = self._leaders()[0]
        absent = self._ingredients.absent(xs)
        return np.where(absent.all(axis=0), np.nan, xs[absent.argmin(axis=0), np.arange(xs.shape[1])])

    def _in_order(self, xs: list[Array]) -> list[Array]:
        """By a hopeful guess at each recipe."""
        leaders, values = self._leaders()
        has, would_have = (np.where(self._ingredients.absent(np.array(each)), 0.0, 1.0) for each in (leaders, xs))
        return [xs[row] for row in hoped_for(would_have, has, evened(values)).argsort(kind="stable")]
