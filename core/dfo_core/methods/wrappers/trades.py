"""Integers under linear constraints, where one variable can often move only if another gives way."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import permutations, product

import numpy as np

from dfo_core.constraints.space import Space
from dfo_core.methods.fitting import gradient_at
from dfo_core.methods.protocol import Context, Method, Steps, in_turn
from dfo_core.methods.subrun import Subrun
from dfo_core.methods.wrappers.sections import Section
from dfo_core.tools.arrays import Array

ROUNDED_SHARE = 30  # times n + 1: the most evaluations of the method on rounded points
STEP_AFTER_TRADE = 0.3  # of the first step, for the real variables


def search_lattice(method: Method, context: Context, space: Space) -> Steps[None]:
    """The method on rounded points while its steps are long; then trades, and the method on the real variables."""
    run = Subrun(method, context, warm=True, origin=None)
    grid = space.domain.step > 0
    too_short = 0.5 * (space.domain.step / space.unit)[grid].min()
    yield from run.advance(lambda: run.step < too_short, at_most=ROUNDED_SHARE * (context.n + 1))
    yield from _trade(context, space)
    while True:
        view = Section.of_reals(space, context.best.x)
        if not view.inner.n:
            return
        yield from Subrun(
            method, context, view, warm=True, origin=None, initial_step=STEP_AFTER_TRADE * context.initial_step
        ).advance()
        if not (yield from _trade(context, space)):
            return


def trades(space: Space, u: Array, gradient: Array | None = None) -> Iterator[Array]:
    """The nearest feasible points with one integer moved, or two that share a constraint; steepest first."""
    domain = space.domain
    x = space.point(u)
    named = space.system.matrix != 0
    free = np.flatnonzero((domain.step > 0) & (domain.lower < domain.upper)).tolist()
    moves: list[dict[int, int]] = []
    for i in free:
        places = range(-int(x[i]), int(domain.upper[i] - x[i]) + 1) if domain.categorical[i] else (1, -1)
        moves += [{i: count} for count in places if count]
    for (i, j), sign in product(permutations(free, 2), (1, -1)):
        for row in space.system.matrix[named[:, [i, j]].all(axis=1)][:1] * domain.step:
            # j gives way by one place, or by as many as one place of i is worth.
            turn = -sign * int(np.sign(row[i] * row[j]))
            room = (domain.upper[j] - x[j] if turn > 0 else x[j] - domain.lower[j]) / domain.step[j]
            worth = int(min(abs(row[i] / row[j]), room) + 1e-9)
            moves += [{i: sign, j: turn * count} for count in [1] * (i < j) + [worth] * (worth > 1)]
    if gradient is not None:
        slopes = space.slopes_to_user(gradient[None], x)[0] * domain.step
        moves.sort(key=lambda move: sum(slopes[i] * count for i, count in move.items()))
    points = (_moved(space, x, move) for move in moves)
    return (space.coordinates(point) for point in points if point is not None)


def single_moves(space: Space, u: Array) -> Iterator[Array]:
    """The nearest feasible points with one integer a place up or down, and the others as they are."""
    assert space.lattice
    domain = space.domain
    is_grid = domain.step > 0
    for i, sign in product(np.flatnonzero(is_grid & ~domain.categorical).tolist(), (1, -1)):
        x = space.point(u)
        x[i] += sign * domain.step[i]
        if domain.lower[i] <= x[i] <= domain.upper[i]:
            bounds = np.where(is_grid, x, domain.lower), np.where(is_grid, x, domain.upper)
            found = x if space.lattice.holds(x) else space.lattice.nearest(x, x, bounds)
            if found is not None:
                yield space.coordinates(found)


def _moved(space: Space, x: Array, move: dict[int, int]) -> Array | None:
    """Each variable goes at least so many places in its direction."""
    assert space.lattice
    x = x.copy()
    lower = space.domain.lower.copy()
    upper = space.domain.upper.copy()
    for i, count in move.items():
        x[i] += count * space.domain.step[i]
        (lower if count > 0 else upper)[i] = x[i]
    if (lower > upper + 1e-9 * space.domain.step).any():
        return None
    return x if space.lattice.holds(x) else space.lattice.nearest(x, x, (np.minimum(lower, upper), upper))


def _trade(context: Context, space: Space) -> Steps[bool]:
    """Until no trade gains. Says whether any did."""
    first = context.best
    centre = None
    while centre is not context.best:
        centre = context.best
        gradient = gradient_at(centre, context.archive.nearest(centre.x, 2 * context.n + 1))
        for request in in_turn(trades(space, centre.x, gradient)):
            yield request
            if context.best is not centre:
                break
    return context.best is not first
