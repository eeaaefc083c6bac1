"""A problem with some of the user's variables held, under the linear constraints that this leaves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.constraints.space import Space
from dfo_core.evaluations.archive import Point
from dfo_core.methods.subrun import View
from dfo_core.tools.arrays import Array, Mask

SAME_VALUE = 1e-9  # in first steps, for a variable that is held


class Section(View):
    """They are held as they are at the point u."""

    def __init__(self, space: Space, u: Array, is_held: Mask) -> None:
        self._outer = space
        self._x = space.point(u)
        self._is_held = is_held
        held = space.domain.holding({int(i): self._x[i] for i in np.flatnonzero(is_held)})
        self.inner = Space(held, space.system, self._x, space.unit)
        self.space = self.inner if self.inner.has_grid else None

    @classmethod
    def of_reals(cls, space: Space, u: Array) -> Section:
        return cls(space, u, space.domain.step > 0)

    def region(self, outer: Region) -> Region:
        return self.inner.region

    def outward(self, x: Array) -> Array:
        return self._outer.coordinates(self.inner.point(self.inner.region.project(x)))

    def coordinates(self, outer_x: Array) -> Array:
        return self.inner.coordinates(self._outer.point(outer_x))

    def spacing(self, outer: Callable[[Array], Array]) -> Callable[[Array], Array] | None:
        return self.inner.spacing if self.space else None

    def inward(self, point: Point) -> Point | None:
        x = self._outer.point(point.x)
        is_inside = (np.abs(x - self._x) <= SAME_VALUE * self._outer.unit)[self._is_held].all()
        return replace(point, x=self.inner.coordinates(x), unused=None) if is_inside else None
