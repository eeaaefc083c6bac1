"""Integers, grids and categories around a method that knows only real numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.constraints.space import Space
from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context, Method, Steps, evaluate, in_turn
from dfo_core.methods.subrun import Script, Subrun, View
from dfo_core.methods.trust_region.hops import hop
from dfo_core.methods.wrappers.sections import SAME_VALUE
from dfo_core.methods.wrappers.trades import search_lattice
from dfo_core.tools.arrays import Array, Mask, length

STEP_AFTER_A_JUMP = 0.1  # at least: a new category or integer moves the best values of the other variables
SAME_POLL = 0.1  # in first steps: a poll about a point that has moved less would find the same, until the last one
HALF_PLACE = 0.499  # of a grid: a shorter step is rounded back


@dataclass(frozen=True)
class Held(View):
    """The problem in the free coordinates, with the others as they are in `anchor`."""

    free: Mask
    anchor: Array

    def region(self, outer: Region) -> Region:
        return outer.section(self.free)

    def outward(self, x: Array) -> Array:
        whole = self.anchor.copy()
        whole[self.free] = x
        return whole

    def coordinates(self, outer_x: Array) -> Array:
        return outer_x[self.free]

    def spacing(self, outer: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda x: outer(self.outward(x))[self.free]

    def inward(self, point: Point) -> Point | None:
        matches = (self.free | (np.abs(point.x - self.anchor) < SAME_VALUE)).all()
        return replace(point, x=point.x[self.free]) if matches else None


@dataclass(frozen=True)
class Mixed:
    """Alternates the method with polls of the variables that it holds still.

    Categories are always held. An integer moves with the real variables, rounded, until the method's step is too
    short to change it.
    """

    method: Method
    unused: Mask | None = None  # coordinates to leave alone
    late_categories: bool = False  # whether they are polled only once nothing else gains

    def run(self, context: Context) -> Steps[None]:
        assert context.space
        yield from context.start()
        if context.space.lattice and context.n:
            return (yield from search_lattice(self.method, context, context.space))
        unused = np.zeros(context.n, bool) if self.unused is None else self.unused
        categories = context.space.categorical & ~unused
        search = _Search(self.method, context.space, unused | (categories & self.late_categories))
        if not self.late_categories:
            yield from search.poll(context, categories)
        step: float | None = context.initial_step
        while step is not None:
            step = yield from search.stage(context, step)
        if self.late_categories:
            yield from _Search(self.method, context.space, unused).poll(context, categories)


def on_grid(method: Method, context: Context) -> Method:
    """The method itself, if all variables are real."""
    return Mixed(method) if context.space and context.space.has_grid else method


@dataclass
class _Search:
    method: Method
    space: Space
    frozen: Mask

    def stage(self, context: Context, step: float) -> Steps[float | None]:
        """Runs for as long as the same variables keep the same held values. Returns the step to go on with."""
        spacing = self.space.spacing(context.best.x)
        held = self.frozen | self.space.categorical | (spacing > 2 * step)
        if held.all():
            return max(step, STEP_AFTER_A_JUMP) if (yield from self.poll(context, held)) else None
        view = Held(~held, context.best.x)
        too_short = HALF_PLACE * spacing[~held].max()
        run = Subrun(self.method, context, view, warm=True, origin=None, initial_step=step)
        turn = max(4 * (run.context.n + 1), 3 * len(list(neighbours(self.space, context.best.x, held & ~self.frozen))))
        polled = np.full(context.n, np.inf)  # about which the last poll was made
        while True:
            yield from run.advance(lambda: run.step < too_short, at_most=turn)
            if too_short and (run.finished or run.step < too_short):
                return too_short
            if run.finished or length(context.best.x - polled) > SAME_POLL:
                polled = context.best.x
                yield from self.poll(context, held)
            if not view.inward(context.best):
                return min(context.initial_step, max(run.step, STEP_AFTER_A_JUMP))
            if run.finished:
                return None

    def poll(self, context: Context, held: Mask) -> Steps[bool]:
        """Tries each held variable in turn: all other categories, or the two neighbours on the grid and onwards.

        A model's joint moves come first, and again once it has learned from those neighbours.
        """
        start = context.best
        held = held & ~self.frozen
        has_integers = (held & ~self.space.categorical).any()
        if has_integers:
            yield from self._hop(context)
            if context.best is not start:
                return True
        for coordinate in np.flatnonzero(held).tolist():
            centre = context.best
            this = np.arange(context.n) == coordinate
            later = neighbours(self.space, centre.x, held & (np.arange(context.n) > coordinate))
            for request in in_turn(neighbours(self.space, centre.x, this), later):
                point = yield request
                if point.rank < centre.rank and not self.space.categorical[coordinate]:
                    yield from self._stride(point, coordinate, 1 if point.x[coordinate] > centre.x[coordinate] else -1)
                    break
        if has_integers and context.best is start:
            yield from self._hop(context)
        return context.best is not start

    def _hop(self, context: Context) -> Steps[None]:
        view = Held(~(self.frozen | self.space.categorical), context.best.x)
        yield from Subrun(Script(hop), context, view, warm=True, origin=None, label="lattice").advance()

    def _stride(self, point: Point, coordinate: int, places: int) -> Steps[None]:
        while True:
            further = yield from evaluate(self.space.shifted(point.x, coordinate, places))
            if not further.rank < point.rank:
                return
            point = further
            places *= 2


def neighbours(space: Space, x: Array, which: Mask) -> Iterator[Array]:
    """For each of these coordinates: all other categories, or the two places beside x on the grid."""
    for i in np.flatnonzero(which).tolist():
        moves = [1, -1]
        if space.categorical[i]:
            moves = list(range(round(space.region.lower[i] - x[i]), round(space.region.upper[i] - x[i]) + 1))
        yield from (space.shifted(x, i, places) for places in moves if places)
