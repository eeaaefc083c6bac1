"""Checks the first step of each variable against what it did to the objective.

A step that changes next to nothing is lengthened, and one whose second difference dwarfs the first is shortened
(Gill, Murray, Saunders and Wright, 1983). Only a step whose effect is far from the usual one costs an evaluation.
"""

from __future__ import annotations

import math

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.constraints.scaling import BOX_SHARE, START_SHARE
from dfo_core.evidence.repeats import RESIDUALS
from dfo_core.evidence.scales import AxisStep, Scales, change_between
from dfo_core.methods.protocol import Context, Steps, WrongUnits, evaluate, side_by_side
from dfo_core.tools.arrays import TINY, Array, axis, length

WANTED = 0.1  # of the usual change: what a corrected step aims for
FACTORS = 10.0, 1e3  # the least and the most by which one try changes a step
TRIES = 5  # enough for a unit that is wrong by 1e15
LINEAR = 3.0  # a change that is within this factor of proportional to the step is a slope, not a curvature
FAR = 1e6  # first steps: a variable that has no effect even there is left alone
FLAT_FACTORS = 1e4, 1e8, 1e12  # on a step that changes nothing, in turn
WORTH_A_RESTART = 30.0  # the trust region learns a smaller factor by itself
MOST_STRETCHES = 4  # corrections of the units, each of which begins the search again
MOST_VARIABLES = 200  # with more, the outliers would be mere chance
CLEAR = 6.0  # in deviations of the noise: a change that a search cannot overlook
LONGEST_UNBOUNDED = 256.0  # in first steps: a start is seldom nearer to 0 by chance
RISE = 4.0  # at most, from one step to the next, in the search for such a change
AFTER_FAILURE = 100  # the factor by which a step is cut that gave no value


def measure_scales(context: Context) -> Steps[None]:
    """After a step along each axis. Raises `WrongUnits` unless they are good enough."""
    if context.n > MOST_VARIABLES:
        return
    scales = Scales(context.archive, context.region.discrete)
    steps = scales.steps
    long = scales.too_long
    short = scales.too_short
    still = [i for i in short if not steps[i].change]
    if still and (2 * len(still) > len(steps) or not (yield from _responds(context, still, FAR))):
        short = [i for i in short if i not in still]
    searches = [_shorten(context, i, steps[i], scales.usual) for i in long]
    searches += [_lengthen(context, i, steps[i], scales.usual) for i in short]
    factors = np.ones(context.n)
    factors[long + short] = yield from side_by_side(searches)
    if np.abs(np.log(factors)).max() >= math.log(WORTH_A_RESTART):
        raise WrongUnits(factors)


def longest_steps(context: Context) -> Array:
    """How many times too short each first step may be. It comes from the start's size unless a box tells the scale."""
    region = context.region
    space = context.space
    if not space or space.stretches >= MOST_STRETCHES:
        return np.ones(context.n)
    is_from_start = space.coordinates_of(tuple(np.flatnonzero(space.unit == START_SHARE * np.abs(space.start))))
    longest = np.where(region.is_ranged, _box_steps(region), np.where(is_from_start, LONGEST_UNBOUNDED, 1.0))
    return np.where((longest >= FACTORS[0]) & ~region.discrete, longest, 1.0)


def measure_hidden_scales(context: Context) -> Steps[None]:
    """Under noise, no search learns by itself that a step is too short. Raises `WrongUnits` if one is."""
    clear = CLEAR * context.evidence.noise_at(context.best, RESIDUALS if context.goal.loss else 0).deviation
    searches = [_longest_hidden(context, i, longest, clear) for i, longest in enumerate(longest_steps(context))]
    factors = np.array((yield from side_by_side(searches)))
    if factors.max() > 1:
        raise WrongUnits(factors)


def _longest_hidden(context: Context, i: int, longest: float, clear: float) -> Steps[float]:
    """The longest step, of a rising series, that makes no `clear` change. If none makes one, the unit stays."""
    region = context.region
    draws = context.evidence.draws_at(context.best)
    base = draws[len(draws) // 2]  # The best one is lucky.
    hidden = 1.0
    for size in np.geomspace(1, longest, math.ceil(math.log(longest, RISE)) + 1)[1:]:
        moves = (axis(context.n, i, sign * size) for sign in (1, -1))
        move = max((region.reach(base.x, each) * each for each in moves), key=length)
        point = yield from evaluate(base.x + move)
        if not point.failed:
            if change_between(base, point) > clear:
                return hidden
            hidden = size
    return 1.0


def _box_steps(region: Region) -> Array:
    lower, upper = region.extent
    return BOX_SHARE * (upper - lower)


def scales_of_flat(context: Context) -> Steps[Array]:
    """Where no step has changed anything: the factors that are needed for one to do so."""
    is_unbounded = ~(context.region.is_ranged | context.region.discrete)
    for factor in FLAT_FACTORS if is_unbounded.any() else ():
        if (yield from _responds(context, np.flatnonzero(is_unbounded).tolist(), factor)):
            return np.where(is_unbounded, factor, 1.0)
    return np.ones(context.n)


def _responds(context: Context, axes: list[int], size: float) -> Steps[bool]:
    """Whether a long move along all of these axes at once changes anything."""
    best = context.best
    move = np.zeros(context.n)
    move[axes] = size
    point = yield from evaluate(best.x + context.region.step_along(best.x, move))
    return change_between(best, point) > 0


def _shorten(context: Context, i: int, step: AxisStep, usual: float) -> Steps[float]:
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
        if change == math.inf and shorter < WANTED * usual:  # It failed at a wall or by chance, and not for its length.
            return 1.0
        factor /= shrink
        if shorter <= usual / WANTED:
            return factor * float(np.clip(WANTED * usual / (shorter + TINY), 1, math.sqrt(shrink)))
        change = shorter
    return factor if change < math.inf else 1.0


def _lengthen(context: Context, i: int, step: AxisStep, usual: float) -> Steps[float]:
    """Until the change is of the usual size. A variable that never gets there keeps its unit."""
    factor = 1.0
    change = step.change
    base = step.base
    for _ in range(TRIES):
        growth = float(np.clip(WANTED * usual / (change + TINY), *FACTORS))
        move = axis(context.n, i, step.size * factor * growth)
        if context.region.is_ranged[i] and factor == 1:
            growth = min(growth, _box_steps(context.region)[i] / abs(step.size))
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
