"""Second draws at a point, which show whether the objective is noisy."""

from __future__ import annotations

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context, Request, Steps
from dfo_core.tools.arrays import Array

NUDGE = 1e-11  # in first steps: too small to change a smooth value, yet a new point for a host that shuns repeats
MOST_TESTS = 2  # the evaluations that an exact objective pays to show that it is one
NOISE_TEST = "noise test"  # their label


def beside(context: Context, x: Array, rng: np.random.Generator) -> Array:
    """As good as x. It is x itself where all variables lie on grids."""
    size = NUDGE * max(1.0, float(np.abs(x).max()))
    nudge = size * rng.standard_normal(context.n) * ~context.region.discrete
    return x + context.region.step_along(x, nudge)


def draw_again(context: Context, point: Point, floor: float = 0.0) -> Steps[tuple[Point, bool]]:
    """Another draw at the point, and whether it differs by more than rounding and the floor."""
    status = context.status
    label = status.label
    status.label = label if context.repeats.is_noisy else NOISE_TEST
    again = yield Request(beside(context, point.x, context.rng), repeat=True)
    status.label = label
    context.repeats.tests += 1
    return again, context.repeats.compare(point, again, floor)


def may_test(context: Context, tests: int = MOST_TESTS) -> bool:
    """Whether it is still open if the objective is noisy, and fewer than so many evaluations were spent on that."""
    repeats = context.repeats
    return repeats.declared is None and not repeats.is_noisy and repeats.tests < tests
