"""The state of a direct search, which every one of its parts receives."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.geometry.cones import Cone, cone_at
from dfo_core.methods.memory import Memory
from dfo_core.methods.protocol import Context, Steps, first_below
from dfo_core.tools.arrays import Array, length
from dfo_core.tools.checks import check_range


@dataclass(frozen=True)
class Forcing:
    """A success must lower the value by more than constant · step^power. A constant of 0 is simple decrease."""

    constant: float = 1e-3
    power: float = 2.0

    def __post_init__(self) -> None:
        check_range("constant", self.constant, 0, closed=True)
        check_range("power", self.power, 1, 10)

    def __call__(self, step: float) -> float:
        return self.constant * step**self.power


SIMPLE_DECREASE = Forcing(0.0)
WHOLE = 1 - 1e-9  # of a step: one that a boundary cuts shorter would leave the mesh


@dataclass
class Walk(Memory):
    """Where a direct search stands: its `centre` and `step`, in the coordinates of its `context`."""

    context: Context
    centre: Point
    step: float
    forcing: Callable[[float], float] = SIMPLE_DECREASE
    expand: float = 2.0
    shrink: float = 0.5
    heading: Array | None = None  # the last successful move
    failures: int = 0  # iterations since then
    meshed: bool = False  # whether points must lie on the mesh, as convergence under simple decrease requires

    @property
    def mesh(self) -> float:
        """It is refined faster than the step, so that ever more directions fit on it."""
        return self.step * min(1.0, self.step / self.context.initial_step)

    def on_mesh(self, x: Array, mesh: float = 0.0) -> Array | None:
        """A feasible point of the mesh near x, other than the centre; or x itself, if any point will do."""
        if not self.meshed:
            return x
        region = self.context.region
        centre = self.centre.x
        mesh = mesh or self.mesh
        cells = (region.project(x) - centre) / mesh
        rounded = (centre + mesh * each for each in (np.round(cells), np.trunc(cells)) if each.any())
        return next(filter(region.contains, rounded), None)

    @property
    def threshold(self) -> float:
        """The value that a success must be below."""
        return self.centre.value - self.forcing(self.step)

    @property
    def cone(self) -> Cone:
        return cone_at(self.context.region, self.centre.x, self.step)

    def first_success(self, points: Iterable[Array]) -> Steps[Point | None]:
        return first_below(self.context, points, self.threshold)

    def catch_up(self) -> None:
        """Moves to a point that a spare worker or the user has found, if it is good enough."""
        if self.context.best.value < self.threshold:
            self.centre = self.context.best

    def conclude(self, better: Point | None) -> None:
        """Ends an iteration."""
        if better:
            self.heading = better.x - self.centre.x
            self.centre = better
        self.failures = 0 if better else self.failures + 1

    def conforming(self, directions: Iterable[Array]) -> Iterable[Array]:
        """The directions that are feasible, and near a boundary the generators of its tangent cone too."""
        region = self.context.region
        x = self.centre.x
        step = self.step
        if region.unconstrained:
            return directions
        cone = self.cone
        if len(cone.lines) == region.n:
            return directions
        generators = (d for d in cone.generators() if not self.meshed or length(d) > WHOLE)
        return _distinct(chain((d for d in directions if region.contains(x + step * d)), generators))

    def points(self, directions: Iterable[Array]) -> Iterator[Array]:
        """A step along each direction, cut short at a boundary; or left out there, if it must lie on the mesh."""
        region = self.context.region
        x = self.centre.x
        step = self.step
        least = WHOLE if self.meshed else 1e-9
        shares = ((region.reach(x, step * direction), direction) for direction in directions)
        return (x + share * step * direction for share, direction in shares if share > least)


def _distinct(directions: Iterable[Array]) -> Iterator[Array]:
    seen = set()
    for direction in directions:
        key = (direction + 0.0).tobytes()
        if key not in seen:
            seen.add(key)
            yield direction
