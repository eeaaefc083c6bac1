"""Points away from the known front, for the parts of it that no local step leads to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.kriging.proposer import Proposer
from dfo_core.methods.protocol import Context
from dfo_core.tools.arrays import Array

SHARE = 0.05  # of the evaluations
EXTRA_SHARE = 0.3  # of the evaluations: further jumps, once steps promise nothing
SMALL_GAIN = 1e-4  # in hypervolume for each step: here, half of the extra share is spent
LARGE_GAIN = 0.01  # a larger one counts as this
FEWEST_POINTS = 13  # for a global model
BY_MODEL = 0.5  # the share of jumps that kriging proposes
FROM_MEMBERS = 0.8  # the share of the others that redraw one variable of a point on the front, rather than all
CANDIDATES = 3  # for a random jump, which takes the least explored. More would always lead to the edges
MEMORY = 0.1  # the weight of the latest step in the mean predicted gain
NEW = 1e-9  # in first steps: a point that is nearer to another is not new


class Jumps:
    """The less that local steps promise, the more often it is time to jump."""

    def __init__(self, context: Context, rng: np.random.Generator, radius: float) -> None:
        self._context = context
        self._rng = rng
        self._radius = radius
        self._gain = LARGE_GAIN

    def note(self, predicted_gain: float) -> None:
        self._gain += MEMORY * (min(predicted_gain, LARGE_GAIN) - self._gain)

    def is_due(self) -> bool:
        return self._rng.random() <= SHARE + EXTRA_SHARE * SMALL_GAIN / (SMALL_GAIN + self._gain)

    def next(self, members: list[Point], distance: Callable[[Array], float]) -> tuple[Array, float]:
        """A point, and the radius to go on with. `distance` is to the nearest point that is known or planned."""
        context = self._context
        rng = self._rng
        if rng.random() < BY_MODEL and len(context.archive) >= FEWEST_POINTS:
            for x in self._propose([]):
                if distance(x) > NEW:
                    return x, 0.5 * self._radius
        xs = rng.uniform(*context.region.window(context.best.x, 2 * self._radius), (CANDIDATES, context.n))
        if rng.random() < FROM_MEMBERS and members:
            kept = np.arange(context.n) != rng.integers(context.n)
            xs = np.where(kept, [members[k].x for k in rng.integers(len(members), size=CANDIDATES)], xs)
        return max(xs, key=distance), self._radius

    @cached_property
    def _propose(self) -> Proposer:
        return Proposer(replace(self._context, rng=self._rng))  # Spare points must not draw from `Context.rng`.
