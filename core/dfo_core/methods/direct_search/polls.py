"""Parts that carry out a poll. Each is called with the `Walk` and the points, and returns a success or None."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar

from dfo_core.evaluations.archive import Point
from dfo_core.geometry.stencils import stencil_along
from dfo_core.methods.direct_search.walk import Walk
from dfo_core.methods.fitting import local_sample
from dfo_core.methods.protocol import Steps, evaluate_all
from dfo_core.models.polynomial import minimum_frobenius
from dfo_core.tools.arrays import Array

Poll = Callable[[Walk, Iterable[Array]], Steps[Point | None]]


@dataclass(frozen=True)
class Opportunistic:
    """Stops at the first success."""

    def __call__(self, walk: Walk, points: Iterable[Array]) -> Steps[Point | None]:
        return walk.first_success(points)


@dataclass(frozen=True)
class Complete:
    """Evaluates every point, and takes the best."""

    def __call__(self, walk: Walk, points: Iterable[Array]) -> Steps[Point | None]:
        best = min((yield from evaluate_all(points)), key=lambda point: point.value, default=walk.centre)
        return best if best.value < walk.threshold else None


@dataclass(frozen=True)
class SecondOrder:
    """If the poll fails, looks for negative curvature: AHDS (Gratton, Royer and Vicente, 2016).

    With `random_basis`, the Hessian is measured along the columns of a Gaussian matrix (Royer, 2016).
    """

    random_basis: bool = False

    max_variables: ClassVar[int] = 50

    def __call__(self, walk: Walk, points: Iterable[Array]) -> Steps[Point | None]:
        return (yield from walk.first_success(points)) or (yield from curvature_poll(walk, self.random_basis))


def curvature_poll(walk: Walk, is_random: bool = False) -> Steps[Point | None]:
    """Polls ±dᵢ and dᵢ + dⱼ, and then both ways along the least eigenvector of the Hessian that these give."""
    centre = walk.centre
    context = walk.context
    edges = list(context.region.edges(centre.x, walk.step))
    if is_random:
        columns = walk.step * context.rng.standard_normal((context.n, context.n)) / math.sqrt(context.n)
        edges = [context.region.step_along(centre.x, column) for column in columns]
    stencil = list(stencil_along(context.region, centre.x, edges))
    better = yield from walk.first_success(stencil)
    if better:
        return better
    model = minimum_frobenius(*local_sample(centre, (yield from evaluate_all(stencil)), walk.step))
    least = model.spectrum[1][:, 0]
    return (yield from walk.first_success(centre.x + sign * walk.step * least for sign in (1, -1)))
