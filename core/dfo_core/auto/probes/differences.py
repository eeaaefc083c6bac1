"""The Jacobian of a fit, by differences at steps that have been checked."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.evidence.repeats import RESIDUALS
from dfo_core.evidence.shape import Roughness
from dfo_core.geometry.groups import column_groups, unpacked
from dfo_core.methods.protocol import Context, Jacobian, Steps, evaluate, evaluate_all, labelled
from dfo_core.methods.trust_region.elements import usable_pattern
from dfo_core.tools.arrays import TINY, Array, Mask, length, row_lengths

FIRST_STEP = 1e-5  # in first steps: about the cube root of the rounding unit, as suits a central difference
STRAIGHT = 1e-2  # the largest ratio of the second difference to the first. The error is about its square
LOST = 1e-9  # of the residuals' size at the start: a smaller difference is spoilt by rounding, not by curvature
LEAPS = 30.0, 1e3  # the least and the most by which a step changes between two tries
ASIDE = 1e-3  # of the step: how far a point may lie from its line
TRIES = 5  # of a step for one column, before it counts as unknown
VANISHES = 1e-6  # of the largest column: an error below this does not matter
NO_PART = 1e-9  # of a difference's largest weight in any column: a smaller one is rounding
EVALUATIONS_PER_COLUMN = 3  # two, and some for second tries
UNEVEN = 0.1  # on about half of the variables, so that the errors of a wrong pattern cannot cancel

# Where the residuals have an error of their own, the step must be long enough to be clear of it.
CLEAR = 100.0  # times that error: the change that the first difference aims at
UNSURE = 3.0  # times the scatter of the one or two repeats that a run makes if its loss shows no noise
FAINT = 1e-3  # of that scatter: an exact repeat that differs by less shows that it is no noise
LONGEST_FIRST = 0.1  # in first steps: beyond, most residuals bend
GOOD_ENOUGH = 0.03  # of a column: an error for which no other step is tried
ABOUT_RIGHT = 0.1  # of a column: the largest error with which it is still given
MOST_BEND = 0.2  # at such a step. With more, it may lie across a kink
CUBIC = 4.0  # times the square of the bend: the error of a slope. On an exponential it is 2/3, on a log scale up to 4
ONE_SIDE = 0.9  # the bend is 1 where only one side changes, as beside a flat stretch
LOPSIDED = 4.0  # two points on one side show a quarter of the bend, and take up about four times the roughness
WORTH_A_TRY = 1.5  # the least factor on the step


@dataclass
class _Column:
    slope: Array
    error: float
    step: float
    bend: float  # the second difference over the first
    is_one_sided: bool = False
    tolerance: float = STRAIGHT  # of the slope: the error that it may have

    def checks(self, other: _Column) -> bool:
        """Two steps that a bound has cut to about the same length agree, however wrong they are."""
        return max(self.step, other.step) >= WORTH_A_TRY * min(self.step, other.step)


def take_jacobian(context: Context) -> Steps[Jacobian | None]:
    """At the best point. Under noise that is the likely one. The columns of variables on a grid are NaN."""
    if context.region.discrete.all() or not context.best.outputs.size:
        return None
    standing = context.standing
    estimates = context.evidence.answer(standing.lead) if context.evidence.is_noisy else []
    centre = estimates[0].point if estimates else context.best
    if standing.jacobian and standing.jacobian.serves(centre.x):
        return standing.jacobian
    standing.jacobian = yield from labelled("differences", _differences(context, centre))
    return standing.jacobian


def _differences(context: Context, centre: Point) -> Steps[Jacobian | None]:
    edges = np.array([move / (length(move) or 1.0) for move in context.region.edges(centre.x, FIRST_STEP)])
    discrete = context.region.discrete
    if discrete.any():
        return (yield from _beside_grids(context, centre, edges[~edges[:, discrete].any(axis=1)]))
    pattern = usable_pattern(context, context.goal.sparsity)
    jacobian = None if pattern is None else (yield from _by_groups(context, centre, edges, pattern))
    return jacobian or (yield from _along(context, centre, edges, None))


def _beside_grids(context: Context, centre: Point, edges: Array) -> Steps[Jacobian | None]:
    """None if a constraint lets some real variable move only with an integer."""
    discrete = context.region.discrete
    if len(edges) < (~discrete).sum():
        return None
    jacobian = yield from _along(context, centre, edges, None)
    jacobian.matrix[:, discrete] = np.nan
    return jacobian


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
    roughness = yield from _own_error(context, centre)
    step = float(np.clip(CLEAR * roughness.share, FIRST_STEP, LONGEST_FIRST)) if roughness else FIRST_STEP
    stencil = [centre.x + share * each for each in directions for share in _shares(context, centre, each, step)]
    yield from evaluate_all(stencil)
    columns = []
    for direction in directions:
        if roughness:
            columns.append((yield from _rough_column(context, centre, direction, step, roughness.size)))
        else:
            columns.append((yield from _checked_column(context, centre, direction)))
    slopes = np.array([column.slope for column in columns])
    if pattern is None:
        matrix = np.linalg.lstsq(directions, slopes, rcond=None)[0].T
    else:
        matrix = unpacked(slopes, directions, pattern)
    # All columns may be 0. Then what the residuals have changed by since the start gives the scale.
    changed = min(length(centre.outputs), length(centre.outputs - context.archive.start.outputs))
    errors = np.array([column.error for column in columns])
    allowed = np.array([column.tolerance for column in columns]) * row_lengths(slopes)
    largest = row_lengths(slopes)[errors <= allowed].max(initial=changed)
    is_wrong = ~(errors <= allowed + VANISHES * largest)
    # Along slanted edges, a column is made of several differences.
    parts = np.abs(np.linalg.pinv(directions))
    matrix[:, (parts[:, is_wrong] > NO_PART * parts.max(axis=0)[is_wrong]).any(axis=1)] = np.nan
    return Jacobian(centre.x, matrix, 2 * np.abs(directions).T @ [column.step for column in columns])


def _own_error(context: Context, centre: Point) -> Steps[Roughness | None]:
    """Noise spoils a difference just as roughness does, even where it leaves the loss alone, as a shared factor may."""
    evidence = context.evidence
    if not evidence.is_noisy and (roughness := evidence.shape.roughness_at(centre)):
        return roughness
    size = evidence.noise_at(centre, RESIDUALS).deviation
    others = [each.outputs for each in context.archive.around(centre.x, context.n + 1) if each.is_measured]
    usual = float(np.median(row_lengths(others - centre.outputs))) if others else length(centre.outputs)
    share = size / (usual + TINY)
    if evidence.is_noisy:
        return Roughness(size, share, centre.value, luck=0.0)
    if CLEAR * share <= FIRST_STEP or not evidence.repeats.may_be_noisy:
        return None
    again = yield from evaluate(centre.x, repeat=True)  # Nudged draws also differ where a slope is steep.
    is_random = again.is_measured and length(again.outputs - centre.outputs) > FAINT * size
    return Roughness(UNSURE * size, UNSURE * share, centre.value, luck=0.0) if is_random else None


def _checked_column(context: Context, centre: Point, direction: Array) -> Steps[_Column]:
    """Its error is bounded by the second difference, or by the change from one step size to the next."""
    size = max(length(centre.outputs), length(context.archive.start.outputs))
    step = FIRST_STEP
    tried: list[_Column] = []
    for _ in range(TRIES):
        column = yield from _column(context, centre, direction, step)
        if tried and max(column.error, tried[-1].error) < math.inf and column.slope.any() and column.checks(tried[-1]):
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
    return (yield from _without_straight_step(context, centre, direction, tried))


def _without_straight_step(context: Context, centre: Point, direction: Array, tried: list[_Column]) -> Steps[_Column]:
    """The residuals may be rough, or rounded so that a short step changes nothing. A longer step then serves."""
    best = min(tried, key=lambda column: column.error)
    changed = [column for column in tried if column.slope.any()]
    if not changed or (best.slope.any() and best.error <= STRAIGHT * length(best.slope)):
        return best
    shortest = min(changed, key=lambda column: column.step)
    if shortest.is_one_sided and shortest.step > LONGEST_FIRST:  # The far end of a flat stretch would look the same.
        return best
    size = min(shortest.bend, 1.0) * length(shortest.slope) * shortest.step
    longest = max(changed, key=lambda column: column.step)
    wide = yield from _rough_column(context, centre, direction, longest.step, size)
    is_right = wide.error <= wide.tolerance * length(wide.slope)
    is_falsely_flat = not best.slope.any() and wide.bend < ONE_SIDE
    return wide if wide.slope.any() and (is_right or is_falsely_flat) else best


def _rough_column(context: Context, centre: Point, direction: Array, step: float, size: float) -> Steps[_Column]:
    """At a step that balances the residuals' own error, of about this size, against their curvature.

    The column's error follows from those two, or from the change between two steps.
    """
    tried: list[_Column] = []
    for _ in range(TRIES):
        column = yield from _column(context, centre, direction, step)
        if column.error == math.inf:
            if tried:
                break
            step /= LEAPS[0]
            continue
        is_against_curvature = tried and (step < tried[-1].step) == (column.bend > tried[-1].bend)
        if is_against_curvature and column.bend > MOST_BEND:
            size = max(size, column.error * step)
        tried.append(column)
        share, factor = _balance(column, size)
        if share > ABOUT_RIGHT and len(tried) == 1 and factor > 1 / WORTH_A_TRY:  # Its bend may be mere roughness.
            factor = max(factor, 2 * WORTH_A_TRY)
        is_cut_short = WORTH_A_TRY * column.step < step and factor > 1
        if share <= GOOD_ENOUGH or 1 / WORTH_A_TRY < factor < WORTH_A_TRY or is_cut_short:
            break
        step = column.step * factor
    changed = [each for each in tried if each.slope.any()]
    if not changed:
        return (tried or [column])[0]
    best = min(changed, key=lambda each: _balance(each, size)[0])
    others = [each for each in changed if each.checks(best) and each.bend < ONE_SIDE]
    errors = [_balance(best, size)[0] * length(best.slope), *(length(best.slope - each.slope) for each in others)]
    return replace(best, error=min(errors), tolerance=ABOUT_RIGHT)


def _balance(column: _Column, size: float) -> tuple[float, float]:
    """The column's error as a share of its slope, and the factor on its step that would serve best.

    Roughness makes an error of size / difference, and curvature one that grows with the square of the rest of the
    bend. So a step f times as long has the error rough / f + CUBIC (f bend)².
    """
    rough = size / (length(column.slope) * column.step + TINY)
    if rough >= 1:
        return rough, LEAPS[0]
    bend = max(column.bend - rough, STRAIGHT)
    if column.is_one_sided:
        rough, bend = LOPSIDED * rough, LOPSIDED * bend
    factor = min((rough / (2 * CUBIC * bend * bend)) ** (1 / 3), max(CLEAR * rough, 1.0))
    curved = CUBIC * bend * bend if bend <= MOST_BEND else bend
    return rough + curved, float(np.clip(factor, 1 / LEAPS[0], LEAPS[0]))


def _column(context: Context, centre: Point, direction: Array, step: float) -> Steps[_Column]:
    """From the parabola through three points."""
    near, far = _shares(context, centre, direction, step)
    step = max(abs(near), abs(far)) or step  # The constraints may leave less room.
    points = yield from evaluate_all([centre.x + near * direction, centre.x + far * direction])
    if near * far < 0 and points[0].failed != points[1].failed:  # At a wall, both go on the side that works.
        far = far if points[0].failed else near
        points = yield from evaluate_all([centre.x + far / 2 * direction, centre.x + far * direction])
        near = far / 2
    near, far = (float((point.x - centre.x) @ direction / (direction @ direction + TINY)) for point in points)
    misses = [length(point.x - centre.x - share * direction) for point, share in zip(points, (near, far), strict=True)]
    is_on_line = max(misses) <= ASIDE * step * length(direction)  # The repair of a cheap constraint may leave it.
    if not (all(point.is_measured for point in points) and near and far and near != far and is_on_line):
        return _Column(np.zeros(centre.outputs.size), math.inf, step, math.inf)
    first = (points[0].outputs - centre.outputs) / near
    second = (points[1].outputs - centre.outputs) / far
    slope = (first * far - second * near) / (far - near)
    error = length(first - second) / 2
    return _Column(slope, error, step, error / (length(slope) + TINY), is_one_sided=near * far > 0)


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
