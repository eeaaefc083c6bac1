"""Tests the claim that a run has converged, in ways that do not depend on the units being right."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, permutations, product

import numpy as np

from dfo_core.auto.probes.differences import take_jacobian
from dfo_core.auto.probes.scales import MOST_STRETCHES, scales_of_flat
from dfo_core.constraints.space import Space
from dfo_core.evaluations.archive import Point
from dfo_core.evidence.evidence import NEGLIGIBLE_GAIN, ROUNDING
from dfo_core.methods.fitting import gradient_at
from dfo_core.methods.moves.neighbourhood import Neighbourhood
from dfo_core.methods.protocol import Context, Steps, WrongUnits, evaluate, evaluate_all
from dfo_core.methods.subrun import Subrun, View
from dfo_core.methods.trust_region.elements import usable_pattern
from dfo_core.methods.trust_region.sums import probe_groups
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.methods.wrappers.mixed import Held
from dfo_core.methods.wrappers.sections import Section
from dfo_core.methods.wrappers.trades import single_moves
from dfo_core.tools.arrays import TINY, Array, axis, row_lengths

RUNG = 1e-3  # in first steps: where the ladder of steps begins, and the factor from one rung to the next
RUNGS = 4  # of the ladder, up or down from its first
TOO_STEEP = 0.1  # of the decrease so far: a first rung that costs more is too long, and so is the tolerance
DAMPINGS = 1e-12, 1e-6, 1e-2  # of the Gauss-Newton steps that are tried, with the columns scaled to length 1
WRONG_BY = 100.0  # a unit that is off by less is left alone
FOLLOWING = 4  # times their number plus 1: one stage of the evaluations in which real variables follow an integer
FOLLOWING_STEP = 0.3  # in first steps: with which the real variables begin to follow
FOLLOWED = 1e-3  # in first steps: with shorter steps, the real variables have arrived
MOST_INTEGERS = 20  # that are moved in the test, which bounds its cost
FOLLOWED_MOVES = 10  # of an order or a subset: the best ones, which the real variables get to follow
TRADES = 3  # for each integer: up to four of them, that is every trade
MOST_VARIABLES = 200  # beyond, the last gradient of the search has been this test
ABOVE_TOLERANCE = 10  # times tol: a shorter rung would only repeat the last steps of the search


def dispute(context: Context) -> Steps[None]:
    """Tries to beat the best point. Raises `WrongUnits` if that shows them to be."""
    pattern = usable_pattern(context, context.goal.sparsity) if context.goal.is_sum else None
    if pattern is not None:
        return (yield from probe_groups(context, pattern, max(RUNG, ABOVE_TOLERANCE * context.tolerance)))
    if context.best.failed or context.n > MOST_VARIABLES:
        return
    centre = context.best
    evidence = context.evidence
    is_flat = evidence.is_flat
    if evidence.is_noisy:  # It hides what a short step does, but seldom a whole place of an integer.
        factors = np.ones(context.n)
    elif is_flat:
        factors = yield from scales_of_flat(context)
    elif context.goal.loss and not (context.goal.loss.has_kinks or context.region.discrete.any()):
        factors = yield from _gauss_newton(context)
    else:
        factors = yield from _ladder(context)
    if not (is_flat or evidence.has_gained_on(centre)):
        yield from _integers_with_reals(context)
    if not (is_flat or evidence.is_noisy or evidence.has_gained_on(centre)):
        yield from _trades(context)
    may_stretch = context.space is not None and context.space.stretches < MOST_STRETCHES
    if may_stretch and np.abs(np.log(factors)).max() >= math.log(WRONG_BY):
        raise WrongUnits(factors)


def _ladder(context: Context) -> Steps[Array]:
    """Steps both ways along each real variable. Further rungs are for one that is too steep or does not respond."""
    centre = context.best
    decrease = context.evidence.decrease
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
            if context.evidence.has_gained_on(before) or (is_steep and rise <= TOO_STEEP * decrease):
                factors[i] = step / first
                break
    return factors


def _integers_with_reals(context: Context) -> Steps[None]:
    """Moves each integer by one place, and lets the real variables follow. A joint move that gains is doubled."""
    centre = context.best
    for view, x in islice(_sections_beside(context, centre), 2 * MOST_INTEGERS):
        origin = view.coordinates(x)
        run = Subrun(TrustRegion(), context, view, warm=True, origin=origin, initial_step=FOLLOWING_STEP)
        yield from follow(run, centre, _has_followed)
        before = centre
        while context.evidence.has_gained_on(before):
            before = context.best
            yield from evaluate(2 * before.x - centre.x)
        if before is not centre:
            return


def follow(run: Subrun, centre: Point, has_arrived: Callable[[Subrun], bool]) -> Steps[None]:
    """For two stages, and then for as long as another stage like the last would beat the centre."""
    stage = partial(run.advance, partial(has_arrived, run), at_most=FOLLOWING * (run.context.n + 1))
    yield from stage()
    while not (run.finished or has_arrived(run)):
        before = run.context.best
        yield from stage()
        after = run.context.best
        gain = math.inf if before.violation else before.value - after.value
        if after.violation or not 0 < after.value - centre.value < gain:
            return


def _trades(context: Context) -> Steps[None]:
    """Along a nonlinear constraint, one integer can often rise only if another falls. The steepest are tried."""
    space = context.space
    centre = context.best
    if not (space and context.archive.constraint_count) or space.lattice:
        return
    integers = np.flatnonzero(space.discrete & ~space.categorical).tolist()[:MOST_INTEGERS]
    points = [space.shifted(space.shifted(centre.x, i, 1), j, -1) for i, j in permutations(integers, 2)]
    points = [x for x in points if space.admits(space.point(x))]
    if points:
        gradient = gradient_at(centre, context.archive.nearest(centre.x, 2 * context.n + 1))
        yield from evaluate_all(sorted(points, key=lambda x: gradient @ x)[: TRADES * len(integers)])


def _sections_beside(context: Context, centre: Point) -> Iterator[tuple[View, Array]]:
    """The problem in the real variables, for each integer one place up or down, with the point to begin at.

    A fit has no kriging to find what suits another category, so it gets a section for each of those too.
    """
    space = context.space
    region = context.region
    if space and space.domain.blocks:
        yield from _sections_of_moves(context, space, centre)
    if space and space.lattice:
        sections = ((Section.of_reals(space, x), x) for x in single_moves(space, centre.x))
        yield from ((view, x) for view, x in sections if view.inner.n)
        return
    is_used = np.ones(context.n, bool) if centre.unused is None else ~centre.unused
    is_real = is_used & ~region.discrete
    if space and is_real.any():
        for i, places in product(np.flatnonzero(is_used & region.discrete & ~region.categorical).tolist(), (1, -1)):
            x = space.shifted(centre.x, i, places)
            if x[i] != centre.x[i]:
                yield Held(is_real, x), x
    if space and is_real.any() and context.goal.loss:
        is_choice = region.categorical & ~space.coordinates_of(tuple(np.flatnonzero(space.domain.in_block)))
        for i in np.flatnonzero(is_used & is_choice).tolist():
            for place in space.places(np.array([i]))[0]:
                x = np.where(np.arange(context.n) == i, place, centre.x)
                if place != centre.x[i]:
                    yield Held(is_real, x), x


def _sections_of_moves(context: Context, space: Space, centre: Point) -> Iterator[tuple[View, Array]]:
    """The same for the best of the points that differ from the centre by one move of an order or a subset."""
    if not Section.of_reals(space, centre.x).inner.n:
        return
    is_grid = space.domain.step > 0
    moves = {x[is_grid].tobytes() for x in Neighbourhood(space, is_constrained=False).whole(space.point(centre.x))}
    points = sorted((each for each in context.archive.points if each.is_measured), key=lambda each: each.rank)
    best = {space.point(point.x)[is_grid].tobytes(): point for point in reversed(points)}
    beside = sorted((point for key, point in best.items() if key in moves), key=lambda each: each.rank)
    for point in beside[:FOLLOWED_MOVES]:
        yield Section.of_reals(space, point.x), point.x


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
    roughness = context.evidence.shape.roughness_at(centre)
    luck = roughness.luck if roughness else 0.0
    roots = np.sqrt(loss.weights(centre.outputs))
    matrix = roots[:, None] * np.nan_to_num(jacobian.matrix)
    sizes = row_lengths(matrix.T)
    left, singular, right = np.linalg.svd(matrix / (sizes + TINY), full_matrices=False)
    parts = left.T @ (roots * centre.outputs)
    for damping in DAMPINGS:
        move = -(right.T @ (singular * parts / (singular**2 + damping))) / np.where(sizes > 0, sizes, np.inf)
        move = context.region.project(centre.x + move) - centre.x
        predicted = centre.value - loss(centre.outputs + np.nan_to_num(jacobian.matrix) @ move)
        if predicted > NEGLIGIBLE_GAIN * centre.value + ROUNDING * context.evidence.decrease:
            yield from evaluate(centre.x + move)
        if context.evidence.has_gained_on(centre):
            if centre.value - context.best.value < luck:
                break
            reach = math.sqrt(2 * centre.value)
            return np.where(sizes > 0, reach / (sizes + TINY), 1.0)
    return np.ones(context.n)
