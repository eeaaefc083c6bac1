"""Second draws at a point, which show whether the objective is noisy."""

from __future__ import annotations

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context, Request, Steps
from dfo_core.tools.arrays import Array

NUDGE = 1e-11  # in first steps: too small to change a smooth value, yet a new point for a host that shuns repeats
HARMLESS = 1e-9  # of the usual change over a first step: fainter noise, like a solver's tolerance, changes no answer
MOST_TESTS = 2  # the evaluations that an exact objective pays to show that it is one
NOISE_TEST = "noise test"  # their label


def beside(context: Context, x: Array, draw: int = 0) -> Array:
    """As good as x, and new for each `draw`. It is x itself where all variables lie on grids."""
    rng = np.random.default_rng([context.status.evaluations, draw])
    size = NUDGE * max(1.0, float(np.abs(x).max()))
    nudge = size * rng.standard_normal(context.n) * ~context.region.discrete
    return x + context.region.step_along(x, nudge)


def draw_again(context: Context, point: Point, floor: float = 0.0) -> Steps[tuple[Point, bool]]:
    """Another draw at the point, and whether it differs by more than the floor and what the nudge may do."""
    status = context.status
    label = status.label
    status.label = label if context.repeats.is_noisy else NOISE_TEST
    again = yield Request(beside(context, point.x), repeat=True)
    status.label = label
    return again, have_differed(context, point, again, floor)


def have_differed(context: Context, point: Point, again: Point, floor: float = 0.0) -> bool:
    """Counts as one test."""
    repeats = context.repeats
    repeats.tests += 1
    first = [each for each in context.archive.points[: 2 * context.n + 2] if each.is_measured]
    if not (first and point.is_measured):
        return False
    usual = np.median(np.abs([repeats.objectives(each) - repeats.objectives(point) for each in first]), axis=0)
    reach = max(1.0, float(np.abs(point.x).max()))
    return repeats.compare(point, again, np.maximum(floor, HARMLESS * reach * usual))


def may_test(context: Context, tests: int = MOST_TESTS) -> bool:
    """Whether it is still open if the objective is noisy, and fewer than so many evaluations were spent on that."""
    repeats = context.repeats
    return repeats.declared is None and not repeats.is_noisy and repeats.tests < tests
