"""Checks the first step of each variable against what it did to the objective.

A step that changes next to nothing is lengthened, and one whose second difference dwarfs the first is shortened
(Gill, Murray, Saunders and Wright, 1983). Only a step whose effect is far from the usual one costs an evaluation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfo_core.constraints.scaling import BOX_SHARE
from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context, Steps, evaluate, side_by_side
from dfo_core.tools.arrays import TINY, Array, axis, length

OUTLIER = 1e4  # times the usual change, or that many times less: a step whose length is in doubt
WANTED = 0.1  # of the usual change: what a corrected step aims for
FACTORS = 10.0, 1e3  # the least and the most by which one try changes a step
TRIES = 5  # enough for a unit that is wrong by 1e15
LINEAR = 3.0  # a change that is within this factor of proportional to the step is a slope, not a curvature
FAR = 1e6  # first steps: a variable that has no effect even there is left alone
FLAT_FACTORS = 1e4, 1e8, 1e12
WORTH_A_RESTART = 30.0  # the trust region learns a smaller factor by itself
MOST_VARIABLES = 200  # with more, the outliers would be mere chance
AFTER_FAILURE = 100  # the factor by which a step is cut that gave no value


@dataclass
class _Step:
    base: Point
    size: float  # signed
    change: float  # of the objective, or of the residuals
    moves_constraint: bool


def measure_scales(context: Context) -> Steps[Array | None]:
    """After a step along each axis: factors for the units, or None if they are good enough."""
    steps = _axis_steps(context) if context.n <= MOST_VARIABLES else {}
    if not steps:
        return None
    usual = _usual_change(context, list(steps.values()))
    context.status.label = "scales"
    long = [i for i, step in steps.items() if step.change > OUTLIER * usual]
    short = [i for i, step in steps.items() if step.change < usual / OUTLIER and not step.moves_constraint]
    still = [i for i in short if not steps[i].change]
    is_plateau = 2 * len(still) > len(steps)
    if still and (is_plateau or not (yield from _responds(context, still, FAR))):
        short = [i for i in short if i not in still]
    searches = [_shorten(context, i, steps[i], usual) for i in long]
    searches += [_lengthen(context, i, steps[i], usual) for i in short]
    factors = np.ones(context.n)
    factors[long + short] = yield from side_by_side(searches)
    return factors if np.abs(np.log(factors)).max() >= math.log(WORTH_A_RESTART) else None


def scales_of_flat(context: Context) -> Steps[Array | None]:
    """Where no step has changed anything: factors that are needed for one to do so, if any are."""
    context.status.label = "scales"
    unbounded = np.flatnonzero(~(context.region.is_ranged | context.region.discrete)).tolist()
    for factor in FLAT_FACTORS if unbounded else ():
        if (yield from _responds(context, unbounded, factor)):
            return np.where(np.isin(np.arange(context.n), unbounded), factor, 1.0)
    return None


def _responds(context: Context, axes: list[int], size: float) -> Steps[bool]:
    """Whether a long move along all of these axes at once changes anything."""
    best = context.best
    move = np.zeros(context.n)
    move[axes] = size
    point = yield from evaluate(best.x + context.region.step_along(best.x, move))
    return change_between(best, point) > 0


def change_between(base: Point, point: Point) -> float:
    if point.failed:
        return math.inf
    return length(point.outputs - base.outputs) if base.outputs.size else abs(point.value - base.value)


def _axis_steps(context: Context) -> dict[int, _Step]:
    """For each real variable, the first step along it alone, from a point that was the best at some time."""
    archive = context.archive
    first = archive.recent(context.n)
    steps: dict[int, _Step] = {}
    rank = math.inf, math.inf
    for base in archive.points[first:]:
        if not (base.is_measured and base.rank < rank):
            continue
        rank = base.rank
        offsets = archive.xs[first:] - base.x
        for row in np.flatnonzero(np.count_nonzero(offsets, axis=1) == 1):
            i = int(np.flatnonzero(offsets[row])[0])
            point = archive.points[first + row]
            is_news = i not in steps or steps[i].change == math.inf
            if is_news and point.number > base.number and not (point.pruned or context.region.discrete[i]):
                moves = not point.failed and bool(
                    (np.abs(point.constraints - base.constraints) * OUTLIER > np.abs(base.constraints)).any()
                )
                steps[i] = _Step(base, float(offsets[row, i]), change_between(base, point), moves)
    return steps


def _usual_change(context: Context, steps: list[_Step]) -> float:
    """The median, in which the objective's own size has a vote, so that two variables cannot tie."""
    start = steps[0].base
    size = length(start.outputs) if start.outputs.size else abs(start.value)
    changes = np.sort([change for change in (size, *(step.change for step in steps)) if 0 < change < math.inf])
    if not changes.size:
        return TINY
    return float(np.clip(size, changes[(changes.size - 1) // 2], changes[changes.size // 2]))


def _shorten(context: Context, i: int, step: _Step, usual: float) -> Steps[float]:
    """Until the change is of the usual size, or is a slope. If no step succeeds, the start lies at a wall."""
    factor = 1.0
    change = step.change
    for _ in range(TRIES):
        shrink = float(
            np.clip(math.sqrt(change / usual), FACTORS[0], FACTORS[1] if change < math.inf else AFTER_FAILURE)
        )
        point = yield from evaluate(step.base.x + axis(context.n, i, step.size * factor / shrink))
        shorter = change_between(step.base, point)
        if shorter < math.inf and 1 / LINEAR < shrink * shorter / change < LINEAR:
            return factor
        if change == math.inf and shorter < WANTED**2 * usual:  # It failed at a wall, and not for its length.
            return 1.0
        factor /= shrink
        if shorter <= usual / WANTED:
            return factor * float(np.clip(WANTED * usual / (shorter + TINY), 1, math.sqrt(shrink)))
        change = shorter
    return factor if change < math.inf else 1.0


def _lengthen(context: Context, i: int, step: _Step, usual: float) -> Steps[float]:
    """Until the change is of the usual size. A variable that never gets there keeps its unit."""
    factor = 1.0
    change = step.change
    base = step.base
    for _ in range(TRIES):
        growth = float(np.clip(WANTED * usual / (change + TINY), *FACTORS))
        move = axis(context.n, i, step.size * factor * growth)
        if context.region.is_ranged[i] and factor == 1:
            growth = min(
                growth, BOX_SHARE * float(np.ptp([side[i] for side in context.region.extent])) / abs(step.size)
            )
            move = axis(context.n, i, step.size * growth)
        allowed = context.region.step_along(base.x, move)
        if growth < FACTORS[0] or length(allowed) < length(move) / 2:
            return factor if change > step.change * math.sqrt(factor) else 1.0
        longer = change_between(base, (yield from evaluate(base.x + allowed)))
        if longer > usual:  # Between the two, as if the change were a power of the step.
            is_known = change > 0 and longer < math.inf
            share = math.log(WANTED * usual / change) / math.log(longer / change) if is_known else 0.0
            return factor * growth ** max(share, 0.0)
        factor *= growth
        if longer >= WANTED**2 * usual:
            return factor
        if 0 < longer < 2 * change:  # Its effect has levelled off.
            return 1.0
        change = longer
    return 1.0
