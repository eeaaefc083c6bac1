"""Parts that choose the order of a poll. Each is called with the `Walk` and the directions, and reorders them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dfo_core.methods.direct_search.walk import Walk
from dfo_core.methods.fitting import gradient_at
from dfo_core.tools.arrays import Array, unit_rows

Order = Callable[[Walk, Array], Array]


@dataclass(frozen=True)
class Cyclic:
    """Begins with the direction of the last success, and goes round from there."""

    def __call__(self, walk: Walk, directions: Array) -> Array:
        if walk.heading is None:
            return directions
        return np.roll(directions, -int(np.argmax(unit_rows(directions) @ walk.heading)), axis=0)


@dataclass(frozen=True)
class Shuffled:
    """A new random order in each iteration."""

    def __call__(self, walk: Walk, directions: Array) -> Array:
        return walk.context.rng.permutation(directions)


@dataclass(frozen=True)
class ByGradient:
    """Steepest first, by a simplex gradient from points already paid for (Custódio and Vicente, 2007)."""

    def __call__(self, walk: Walk, directions: Array) -> Array:
        gradient = gradient_at(walk.centre, walk.context.archive.nearest(walk.centre.x, 2 * walk.context.n + 1))
        return directions[np.argsort(unit_rows(directions) @ gradient, kind="stable")]
