"""The Nelder-Mead loop."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from dfo_core.constraints.space import Space
from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context, Steps, evaluate_all
from dfo_core.methods.simplex.safeguards import OrientedRestart, Restricted, Safeguard, VolumeControl
from dfo_core.methods.simplex.simplex import MOST_VARIABLES, Simplex, descend
from dfo_core.methods.simplex.tuned import Adaptive
from dfo_core.tools.arrays import as_floats
from dfo_core.tools.checks import unknown

SAFEGUARDS: dict[str | None, type[Safeguard]] = {
    "adaptive": Adaptive,
    None: Safeguard,
    "restart": OrientedRestart,
    "restricted": Restricted,
    "modified": VolumeControl,
}


@dataclass(frozen=True)
class NelderMead:
    """`safeguard` is "adaptive" (the tuned method), None (the classic one), "restart", "restricted" or "modified".

    `initial_simplex` has a vertex in each row, in the user's coordinates: one more than there are free variables.
    """

    safeguard: str | None = "adaptive"
    initial_simplex: ArrayLike | None = None

    max_variables: ClassVar[int] = MOST_VARIABLES

    def __post_init__(self) -> None:
        if self.safeguard not in list(SAFEGUARDS):
            raise unknown("safeguard", self.safeguard, filter(None, SAFEGUARDS))
        if self.initial_simplex is not None:
            vertices = as_floats(self.initial_simplex, "initial_simplex")
            if vertices.ndim != 2 or not np.isfinite(vertices).all():
                raise ValueError(f"initial_simplex must be a finite matrix with a vertex in each row, not {vertices}")
            object.__setattr__(self, "initial_simplex", tuple(map(tuple, vertices.tolist())))

    def check(self, space: Space) -> None:
        if self.initial_simplex is None:
            return
        vertices = np.array(self.initial_simplex, float)
        size = len(space.domain)
        if vertices.shape[1] != size or not space.n < len(vertices) <= size + 1:
            raise ValueError(f"initial_simplex has the shape {vertices.shape}, but needs {(space.n + 1, size)}")
        xs = np.array([space.coordinates(vertex) for vertex in vertices])
        if space.n and np.linalg.matrix_rank(xs - xs[0]) < space.n:
            raise ValueError("initial_simplex is degenerate: its vertices lie in one plane")

    def run(self, context: Context) -> Steps[None]:
        simplex = Simplex(context)
        safeguard = SAFEGUARDS[self.safeguard](simplex)
        if self.initial_simplex is not None and not context.restarts and context.initial_step == 1:
            xs = [context.from_user(vertex) for vertex in np.array(self.initial_simplex, float)]
            points = yield from evaluate_all(xs)
            simplex.touched = len(xs) > context.n + 1 or not all(map(context.region.contains, xs))
            simplex.set(sorted(points, key=lambda point: point.value)[: context.n + 1])
        if not simplex.vertices or simplex.best.failed:
            yield from safeguard.start()

        def iterate() -> Steps[None]:
            yield from _move(simplex, safeguard)
            yield from safeguard.review()

        yield from descend(simplex, iterate)


def _move(simplex: Simplex, safeguard: Safeguard) -> Steps[None]:
    expand, contract, shrink = safeguard.coefficients
    best, second_worst, worst = (simplex.vertices[i].value for i in (0, -2, -1))
    margin = safeguard.margin()

    def attempt(coefficient: float, *spare: float) -> Steps[Point]:
        if not safeguard.allows(coefficient):
            return Point(simplex.worst.x)
        others = (simplex.along(other) for other in spare if safeguard.allows(other))
        return (yield from simplex.evaluate(simplex.along(coefficient), others))

    if not safeguard.allows(1.0) and (yield from safeguard.instead_of_reflection()):
        return
    reflected = yield from attempt(1.0, -contract, expand, contract)
    if reflected.value < second_worst - margin:
        if reflected.value < best and (expanded := (yield from attempt(expand))).value < reflected.value:
            return simplex.replace_worst(expanded, expand)
        return simplex.replace_worst(reflected, 1.0)
    coefficient = contract if reflected.value < worst else -contract
    contracted = yield from attempt(coefficient)
    if contracted.value <= reflected.value and contracted.value < worst - margin:
        return simplex.replace_worst(contracted, coefficient)
    yield from simplex.shrink(shrink)
