"""Second draws at a point, which show whether the objective is noisy."""

from __future__ import annotations

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context, Request, Steps
from dfo_core.tools.arrays import Array

NUDGE = 1e-11  # in first steps: too small to change a smooth value, yet a new point for a host that shuns repeats
HARMLESS = 1e-9  # of the usual change over a first step: fainter noise, like a solver's tolerance, changes no answer
CUSP = 1e-3  # of that change: the most that the nudge does to a square root, with room to spare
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
    repeats = context.repeats
    label = status.label
    status.label = label if repeats.is_noisy else NOISE_TEST
    repeats.tests += 1
    again = yield Request(beside(context, point.x), repeat=True)
    verdict = yield from judge_draws(context, point, again, floor)
    status.label = label
    return verdict


def judge_draws(context: Context, point: Point, again: Point, floor: float = 0.0) -> Steps[tuple[Point, bool]]:
    """A faint difference may be the nudge's own, as at a cusp. An exact repeat then decides."""
    repeats = context.repeats
    if not (point.is_measured and again.is_measured):
        return again, False
    usual = _usual_change(context, point)
    floors = np.maximum(floor, HARMLESS * max(1.0, float(np.abs(point.x).max())) * usual)
    change = np.abs(repeats.objectives(again) - repeats.objectives(point))
    is_faint = (change > floors).any() and (change <= CUSP * usual).all()
    if is_faint and not repeats.is_noisy and (again.x != point.x).any():
        repeats.tests += 1
        again = yield Request(point.x, repeat=True)
    return again, repeats.compare(point, again, floors)


def _usual_change(context: Context, point: Point) -> Array:
    """Of each objective, between the point and the first ones of the run."""
    values = context.repeats.objectives
    early = [each for each in context.archive.points[: 2 * context.n + 2] if each.is_measured]
    changes = np.abs([values(each) - values(point) for each in (point, *early)])
    return np.array([np.median(column[column > 0]) if column.any() else 0.0 for column in changes.T])


def may_test(context: Context, tests: int = MOST_TESTS) -> bool:
    """Whether it is still open if the objective is noisy, and fewer than so many evaluations were spent on that."""
    repeats = context.repeats
    return repeats.declared is None and not repeats.is_noisy and repeats.tests < tests
