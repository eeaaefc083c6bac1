"""The Jacobian of a fit, by differences at steps that have been checked."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.geometry.groups import column_groups, unpacked
from dfo_core.methods.protocol import Context, Jacobian, Steps, evaluate_all, labelled
from dfo_core.methods.trust_region.elements import usable_pattern
from dfo_core.tools.arrays import TINY, Array, Mask, length, row_lengths

FIRST_STEP = 1e-5  # in first steps: about the cube root of the rounding unit, as suits a central difference
STRAIGHT = 1e-2  # the largest ratio of the second difference to the first. The error is about its square
LOST = 1e-9  # of the residuals' size at the start: a smaller difference is spoilt by rounding, not by curvature
LEAPS = 30.0, 1e3  # the least and the most by which a step changes between two tries
ASIDE = 1e-3  # of the step: how far a point may lie from its line
TRIES = 5  # of a step for one column, before it counts as unknown
VANISHES = 1e-6  # of the largest column: an error below this does not matter
EVALUATIONS_PER_COLUMN = 3  # two, and some for second tries
UNEVEN = 0.1  # on about half of the variables, so that the errors of a wrong pattern cannot cancel


@dataclass
class _Column:
    slope: Array
    error: float
    step: float
    bend: float  # the second difference over the first


def take_jacobian(context: Context) -> Steps[Jacobian | None]:
    """At the best point. Differences cannot serve on a grid or under noise."""
    standing = context.standing
    centre = context.best
    if context.evidence.is_noisy or context.region.discrete.any() or not (centre.outputs.size and context.n):
        return None
    if standing.jacobian and standing.jacobian.serves(centre.x):
        return standing.jacobian
    standing.jacobian = yield from labelled("differences", _differences(context, centre))
    return standing.jacobian


def _differences(context: Context, centre: Point) -> Steps[Jacobian]:
    edges = np.array([move / (length(move) or 1.0) for move in context.region.edges(centre.x, FIRST_STEP)])
    pattern = usable_pattern(context, context.goal.sparsity)
    jacobian = None if pattern is None else (yield from _by_groups(context, centre, edges, pattern))
    return jacobian or (yield from _along(context, centre, edges, None))


def _by_groups(context: Context, centre: Point, edges: Array, pattern: Mask) -> Steps[Jacobian | None]:
    """None if a difference in a random direction shows that the pattern is wrong."""
    jacobian = yield from _along(context, centre, column_groups(pattern) @ edges, pattern)
    direction = (
        context.rng.uniform(0.5, 1, context.n) @ edges * np.where(context.rng.random(context.n) < 0.5, 1, UNEVEN)
    )
    check = yield from _column(context, centre, direction, FIRST_STEP)
    is_right = length(jacobian.matrix @ direction - check.slope) <= STRAIGHT * length(check.slope) + check.error
    return jacobian if is_right else None


def _along(context: Context, centre: Point, directions: Array, pattern: Mask | None) -> Steps[Jacobian]:
    stencil = [centre.x + share * each for each in directions for share in _shares(context, centre, each, FIRST_STEP)]
    yield from evaluate_all(stencil)
    columns = []
    for direction in directions:
        columns.append((yield from _checked_column(context, centre, direction)))
    slopes = np.array([column.slope for column in columns])
    if pattern is None:
        matrix = np.linalg.lstsq(directions, slopes, rcond=None)[0].T
    else:
        matrix = unpacked(slopes, directions, pattern)
    # All columns may be 0. Then what the residuals have changed by since the start gives the scale.
    changed = min(length(centre.outputs), length(centre.outputs - context.archive.start.outputs))
    largest = max(row_lengths(slopes).max(), changed)
    for direction, column in zip(directions, columns, strict=True):
        if not column.error <= STRAIGHT * length(column.slope) + VANISHES * largest:
            matrix[:, direction != 0] = np.nan
    return Jacobian(centre.x, matrix, 2 * np.abs(directions).T @ [column.step for column in columns])


def _checked_column(context: Context, centre: Point, direction: Array) -> Steps[_Column]:
    """Its error is bounded by the second difference, or by the change from one step size to the next."""
    size = max(length(centre.outputs), length(context.archive.start.outputs))
    step = FIRST_STEP
    tried: list[_Column] = []
    for _ in range(TRIES):
        column = yield from _column(context, centre, direction, step)
        if tried and column.error < math.inf and tried[-1].error < math.inf and column.slope.any():
            column.error = min(column.error, length(column.slope - tried[-1].slope))
        tried.append(column)
        difference = length(column.slope) * step + column.error * step
        if column.bend <= STRAIGHT and column.slope.any():
            return column
        is_lost = difference < LOST * size
        if len(tried) > 1 and is_lost != (step > tried[-2].step):  # It would turn back.
            break
        leap = float(np.clip(column.bend / STRAIGHT, *LEAPS))
        step = step * LEAPS[1] if is_lost else step / leap
    return min(tried, key=lambda column: column.error)


def _column(context: Context, centre: Point, direction: Array, step: float) -> Steps[_Column]:
    """From the parabola through three points."""
    near, far = _shares(context, centre, direction, step)
    points = yield from evaluate_all([centre.x + near * direction, centre.x + far * direction])
    near, far = (float((point.x - centre.x) @ direction / (direction @ direction + TINY)) for point in points)
    misses = [length(point.x - centre.x - share * direction) for point, share in zip(points, (near, far), strict=True)]
    is_on_line = max(misses) <= ASIDE * step * length(direction)  # The repair of a cheap constraint may leave it.
    if not (all(point.is_measured for point in points) and near and far and near != far and is_on_line):
        return _Column(np.zeros(centre.outputs.size), math.inf, step, math.inf)
    first = (points[0].outputs - centre.outputs) / near
    second = (points[1].outputs - centre.outputs) / far
    slope = (first * far - second * near) / (far - near)
    error = length(first - second) / 2
    return _Column(slope, error, step, error / (length(slope) + TINY))


def _shares(context: Context, centre: Point, direction: Array, step: float) -> tuple[float, float]:
    """Both sides where there is room, and else two points on one."""
    ahead, back = (step * _room(context, centre, sign * step * direction) for sign in (1, -1))
    if min(ahead, back) > step / 4:
        return ahead, -back
    return (ahead / 2, ahead) if ahead >= back else (-back / 2, -back)


def _room(context: Context, centre: Point, move: Array) -> float:
    """The share of the move that the constraints allow."""
    share = context.region.reach(centre.x, move)
    space = context.space
    return share if not space or space.cheap.holds(space.point(centre.x + share * move)) else 0.0
