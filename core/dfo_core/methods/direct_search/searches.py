"""Search steps: parts that try their luck before the poll. Each takes the `Walk`, and returns a success or None.

The poll alone makes a direct search converge, so a search step that misleads costs evaluations and nothing else.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.direct_search.walk import Walk
from dfo_core.methods.fitting import local_region, local_sample
from dfo_core.methods.protocol import Steps
from dfo_core.models.polynomial import minimum_frobenius, quadratic_size
from dfo_core.models.subproblem import feasible_step
from dfo_core.models.surrogates import Surrogate, cubic_rbf
from dfo_core.tools.arrays import Array, length
from dfo_core.tools.checks import check_parts

Search = Callable[[Walk], Steps[Point | None]]

REACH = 2.0  # in steps: how far from the centre a model is trusted
TRAIL = 100  # the latest centres, among which a speculative step finds its direction
SHORTEST = 1e-3  # in radii: a quadratic's step that is shorter is not worth an evaluation
SHORTEST_ON_SURROGATE = 0.02  # in radii: the shortest step on a surrogate, whose minimizer is found by sampling
SAMPLING_SIZES = 0.7, 0.01, 12  # in radii: from, to, and in how many rounds a surrogate's sampling closes in


@dataclass(frozen=True)
class Speculative:
    """After a success, goes on in the same direction, on the mesh (Audet and Dennis, 2006).

    After a failure, it continues a line from an earlier centre. Centres that were left with a short step lie close
    to a kink, if there is one, so the line from such a centre follows it.
    """

    def __call__(self, walk: Walk) -> Steps[Point | None]:
        trail = walk.kept(_trail)
        x = walk.centre.x
        trail[walk.centre] = walk.step
        if walk.heading is None or not walk.heading.any():
            return None
        move = walk.heading
        if walk.failures:
            earlier = [centre for centre in list(trail)[-TRAIL:] if (centre.x != x).any()]
            earlier.sort(key=lambda centre: trail[centre] / length(x - centre.x))
            move = x - earlier[(walk.failures - 1) % min(3, len(earlier))].x
        return (yield from _attempt(walk, move * (walk.step / np.abs(move).max())))


def _trail(walk: Walk) -> dict[Point, float]:
    return {}  # the last step size at each centre


@dataclass(frozen=True)
class QuadraticSearch:
    """The minimizer of a quadratic of least Frobenius norm (Custódio, Rocha and Vicente, 2010)."""

    max_variables: ClassVar[int] = 50

    def __call__(self, walk: Walk) -> Steps[Point | None]:
        context = walk.context
        centre = walk.centre
        radius = REACH * walk.step
        nearby = context.archive.nearest(centre.x, quadratic_size(context.n))
        if len(nearby) <= context.n + 1:
            return None
        model = minimum_frobenius(*local_sample(centre, nearby, radius))
        step = feasible_step(model, local_region(context, centre, radius))
        return (yield from _attempt(walk, radius * step)) if length(step) > SHORTEST else None


@dataclass(frozen=True)
class SurrogateSearch:
    """The minimizer of a surrogate near the centre (Booker et al., 1999).

    `fit(points, values)` gets the nearest points as rows, and returns a function from rows to predicted values.
    """

    fit: Callable[[Array, Array], Surrogate] = cubic_rbf

    max_variables: ClassVar[int] = 100

    def __post_init__(self) -> None:
        check_parts(self, "fit")

    def __call__(self, walk: Walk) -> Steps[Point | None]:
        context = walk.context
        centre = walk.centre
        radius = REACH * walk.step
        sample, values = local_sample(centre, context.archive.nearest(centre.x, 6 * context.n + 6), radius)
        if len(sample) <= context.n + 1 or not values.any():
            return None
        step = self._lowest(self.fit(sample, values / np.abs(values).max()), walk, radius)
        return (yield from _attempt(walk, radius * step)) if length(step) > SHORTEST_ON_SURROGATE else None

    def _lowest(self, surrogate: Surrogate, walk: Walk, radius: float) -> Array:
        """Clouds of candidates that close in on the best one. A surrogate is cheapest on many rows at once."""
        region = walk.context.region
        x = walk.centre.x
        n = walk.context.n
        best = np.zeros(n)
        generators = np.array(list(walk.cone.generators())).reshape(-1, n)
        for size in np.geomspace(*SAMPLING_SIZES):
            moves = np.vstack([np.zeros(n), generators, walk.context.rng.standard_normal((8 * n, n)) / np.sqrt(n)])
            points = np.clip(x + radius * np.clip(best + size * moves, -1, 1), region.lower, region.upper)
            feasible = (points @ region.rows.T <= region.limits + 1e-9 * radius).all(axis=1)
            candidates = np.vstack([best, (points[feasible] - x) / radius])
            best = candidates[np.argmin(np.nan_to_num(surrogate(candidates), nan=np.inf))]
        return best


def _attempt(walk: Walk, move: Array) -> Steps[Point | None]:
    x = walk.on_mesh(walk.centre.x + move)
    return walk.first_success([] if x is None else [x])
