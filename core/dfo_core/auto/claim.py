"""Tests the claim that a run has converged, in ways that do not depend on the units being right."""

from __future__ import annotations

import math
from functools import partial
from itertools import product

import numpy as np

from dfo_core.auto.differences import take_jacobian
from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context, Steps, evaluate, evaluate_all
from dfo_core.methods.subrun import Subrun
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.methods.wrappers.mixed import Held
from dfo_core.tools.arrays import TINY, Array, axis, row_lengths

NEGLIGIBLE = 1e-7  # of the best value, or of the decrease so far if that is less: a smaller gain is no gain
ROUNDING = 1e-13  # of a value, or of the decrease so far
RUNG = 1e-3  # in first steps: where the ladder of steps begins, and the factor from one rung to the next
RUNGS = 4  # up or down from there
TOO_STEEP = 0.1  # of the decrease so far: a first rung that costs more is too long, and so is the tolerance
DAMPINGS = 1e-12, 1e-6, 1e-2  # of the Gauss-Newton steps that are tried, with the columns scaled to length 1
WRONG_BY = 100.0  # a unit that is off by less is left alone
FOLLOWING = 8  # times their number plus 1: the evaluations in which real variables may follow an integer
FOLLOWING_STEP = 0.3  # in first steps: with which they begin
FOLLOWED = 1e-3  # and below which they have arrived
MOST_INTEGERS = 20
MOST_VARIABLES = 200  # beyond, the last gradient of the search has been this test
ABOVE_TOLERANCE = 10  # times tol: a shorter rung would only repeat the last steps of the search


def progress(context: Context) -> float:
    """By how much the best value differs from the first."""
    first = next((point for point in context.archive.points if point.is_measured), None)
    return abs(first.value - context.best.value) if first else 0.0


def is_gain(context: Context, before: Point) -> bool:
    """Whether the best point is better than this one, by more than the user would care about."""
    best = context.best
    if before.violation or before.failed:
        return best.rank[0] < (1 - RUNG) * before.rank[0]
    decrease = progress(context)
    floor = ROUNDING * max(abs(best.value), decrease) + max(NEGLIGIBLE, context.tolerance) * min(
        abs(best.value), decrease
    )
    return before.value - best.value > floor


def dispute(context: Context) -> Steps[Array | None]:
    """Tries to beat the best point. Returns factors for the units, if they turn out to be wrong."""
    if context.best.failed or context.n > MOST_VARIABLES:
        return None
    centre = context.best
    context.status.label = "final test"
    is_smooth_fit = context.goal.loss and not (context.goal.loss.has_kinks or context.region.discrete.any())
    factors = yield from (_gauss_newton(context) if is_smooth_fit else _ladder(context))
    if not is_gain(context, centre):
        yield from _integers_with_reals(context)
    return factors if np.abs(np.log(factors)).max() >= math.log(WRONG_BY) else None


def _ladder(context: Context) -> Steps[Array]:
    """Steps both ways along each real variable. Further rungs are for one that is too steep or does not respond."""
    centre = context.best
    decrease = progress(context)
    unused = context.region.discrete if centre.unused is None else context.region.discrete | centre.unused
    real = np.flatnonzero(~unused).tolist()
    first = min(max(RUNG, ABOVE_TOLERANCE * context.tolerance), 1.0)
    yield from evaluate_all(x for i in real for x in _sides(context, centre, i, first))
    factors = np.ones(context.n)
    for i in real:
        step = first
        rise = yield from _rise(context, centre, i, step)
        is_steep = decrease > 0 and rise > TOO_STEEP * decrease
        for _ in range(RUNGS):
            is_deaf = abs(rise) <= ROUNDING * abs(centre.value) and not is_steep
            has_room = step < 1 or not context.region.is_ranged[i]
            if not (is_steep and rise > TOO_STEEP * decrease) and not (is_deaf and has_room):
                break
            before = context.best
            step = step * RUNG if is_steep else step / RUNG
            rise = yield from _rise(context, centre, i, step)
            if is_gain(context, before) or (is_steep and rise <= TOO_STEEP * decrease):
                factors[i] = step / first
                break
    return factors


def _integers_with_reals(context: Context) -> Steps[None]:
    """Moves each integer by one place, and lets the real variables follow. A joint move that gains is doubled."""
    centre = context.best
    region = context.region
    is_used = np.ones(context.n, bool) if centre.unused is None else ~centre.unused
    is_real = is_used & ~region.discrete
    if not context.space or context.space.lattice or not is_real.any():
        return
    integers = np.flatnonzero(is_used & region.discrete & ~region.categorical).tolist()
    for i, places in product(integers[:MOST_INTEGERS], (1, -1)):
        x = context.space.shifted(centre.x, i, places)
        if abs(x[i] - centre.x[i]) < 1e-9:
            continue
        run = Subrun(
            TrustRegion(), context, Held(is_real, x), warm=True, origin=x[is_real], initial_step=FOLLOWING_STEP
        )
        yield from run.advance(partial(_has_followed, run), at_most=FOLLOWING * (run.context.n + 1))
        before = centre
        while is_gain(context, before):
            before = context.best
            yield from evaluate(2 * before.x - centre.x)
        if before is not centre:
            return


def _has_followed(run: Subrun) -> bool:
    return run.step < FOLLOWED


def _sides(context: Context, centre: Point, i: int, step: float) -> list[Array]:
    moves = (axis(context.n, i, sign * step) for sign in (1, -1))
    return [centre.x + context.region.reach(centre.x, move) * move for move in moves]


def _rise(context: Context, centre: Point, i: int, step: float) -> Steps[float]:
    """The larger change on the two sides. A side that fails or breaks a constraint says nothing of the unit."""
    points = yield from evaluate_all(_sides(context, centre, i, step))
    changes = [point.value - centre.value for point in points if point.is_measured and not point.violation]
    is_held = len(changes) < 2 or any(point is centre for point in points)
    rise = max(changes, key=abs, default=math.nan)
    return math.nan if is_held and not rise else rise


def _gauss_newton(context: Context) -> Steps[Array]:
    """Steps on the true Jacobian. If they gain, the units become those in which its columns are equally long."""
    centre = context.best
    loss = context.goal.loss
    jacobian = yield from take_jacobian(context)
    if not (jacobian and loss):
        return np.ones(context.n)
    roots = np.sqrt(loss.weights(centre.outputs))
    matrix = roots[:, None] * np.nan_to_num(jacobian.matrix)
    sizes = row_lengths(matrix.T)
    left, singular, right = np.linalg.svd(matrix / (sizes + TINY), full_matrices=False)
    parts = left.T @ (roots * centre.outputs)
    for damping in DAMPINGS:
        move = -(right.T @ (singular * parts / (singular**2 + damping))) / np.where(sizes > 0, sizes, np.inf)
        move = context.region.project(centre.x + move) - centre.x
        predicted = centre.value - loss(centre.outputs + np.nan_to_num(jacobian.matrix) @ move)
        if predicted > NEGLIGIBLE * centre.value + ROUNDING * progress(context):
            yield from evaluate(centre.x + move)
        if is_gain(context, centre):
            reach = math.sqrt(2 * centre.value)
            return np.where(sizes > 0, reach / (sizes + TINY), 1.0)
    return np.ones(context.n)
