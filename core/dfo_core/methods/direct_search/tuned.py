"""The parts of the tuned direct search, which share the tuned trust region's model and metric."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.geometry.spanning import random_rotation
from dfo_core.methods.direct_search.walk import Walk
from dfo_core.methods.protocol import Steps
from dfo_core.methods.trust_region.descent import MOST_VARIABLES, Descent
from dfo_core.methods.trust_region.frame import Frame
from dfo_core.tools.arrays import Array

RESET_BELOW = 0.1  # of the poll's step: a model that still fails at such a radius starts again from the step
LONGEST_POLL = 30.0  # in radii: where the model needs short steps, far longer ones fail too


def _descent(walk: Walk) -> Descent:
    return Descent(walk.context, Frame(walk.context.n, walk.step))


@dataclass(frozen=True)
class ModelSearch:
    """Up to 4 + n/2 steps of the tuned trust region, which end at the first success."""

    max_variables: ClassVar[int] = MOST_VARIABLES
    sets_step: ClassVar[bool] = True

    def __call__(self, walk: Walk) -> Steps[Point | None]:
        context = walk.context
        descent = walk.kept(_descent)
        if not descent.iteration:
            yield from descent.span()
        elif descent.frame.radius < RESET_BELOW * walk.step and descent.ratio <= 0:
            descent.resize(walk.step / descent.frame.radius)
        for _ in range(4 + context.n // 2):
            yield from descent.iterate()
            if context.best.value < walk.threshold:
                walk.step = descent.frame.radius / walk.expand  # The step rule will expand it again.
                return context.best
        walk.step = min(walk.step, LONGEST_POLL * descent.frame.radius)
        return None


@dataclass(frozen=True)
class Adapted:
    """[Q −Q] in the metric that `ModelSearch` has learned: along its axes, and randomly turned after a failure."""

    def __call__(self, walk: Walk) -> Iterable[Array]:
        n = walk.context.n
        turn = random_rotation(n, walk.context.rng) if walk.failures else np.eye(n)
        directions = turn @ walk.kept(_descent).frame.metric.T
        return np.vstack([directions, -directions])
