"""A (1+1) search that accepts ties, and learns what each move costs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfo_core.constraints.space import Space
from dfo_core.evaluations.archive import Point
from dfo_core.methods.categories.costs import Costs
from dfo_core.methods.protocol import Context, Request, Steps, Turn, offer
from dfo_core.tools.arrays import SEEDS, Array, Indices, Mask

MOST_LEVELS = 32  # of an integer that is searched as an ordered choice
FIRST_SHARE = 0.05  # of the variables, that the first tries move
AFTER_TIE = 1.2  # on the number of moves in a try, as more might have shown something
AFTER_GAIN = 1.1  # on the number of moves in a try, after one that gained
AFTER_LOSS = 0.85  # on the number of moves in a try, after one that lost
JITTER = 0.3  # the spread of the optimism, which makes tries differ
SAME_MOVE = 0.5  # added to the cost of a move, for each open try that has it
SAME_VARIABLE = 0.2  # added to the cost of a move, for each open try that moves its variable
TABU = 10.0  # added to the cost of moving a variable that was forced, for as many tries as there are variables
STUCK = 0.7  # of all moves: so many tries without a gain, and one is forced
ATTEMPTS = 20  # at a new point, each with more jitter and more moves
ROUNDS = 3  # times the number of moves: the tries without a better point after which it has converged


def has_levels(space: Space) -> Mask:
    """The coordinates that this search moves."""
    spacing = space.spacing(np.zeros(space.n))
    is_few = space.region.upper - space.region.lower < MOST_LEVELS * spacing
    return space.choices | (space.discrete & is_few)


@dataclass(frozen=True)
class LevelSearch:
    """Moves categories, binary variables and short ranges of integers. The rest stay as they are at the best point."""

    takes_constraints: ClassVar[bool] = True
    takes_discrete: ClassVar[bool] = True

    def run(self, context: Context) -> Steps[Turn]:
        yield from context.start()
        assert context.space
        walk = _Walk(context, context.space)
        best = context.best
        gained_at = context.status.evaluations
        while context.status.evaluations - gained_at < ROUNDS * walk.move_count:
            yield Request(None, propose=walk.tries)
            is_stuck = walk.catch_up()
            if context.best is not best:
                best = context.best
                gained_at = context.status.evaluations
            if is_stuck:
                yield from offer(Turn.STALLED)
        return Turn.CONVERGED


class _Walk:
    def __init__(self, context: Context, space: Space) -> None:
        self._context = context
        self._seed = int(context.rng.integers(SEEDS))
        self._which = np.flatnonzero(has_levels(space))
        self._places = space.places(self._which)  # a row of coordinates for each variable, padded with inf
        counts = np.isfinite(self._places).sum(axis=1)
        self.move_count = int((counts - 1).sum())
        self._costs = Costs(counts, ~space.categorical[self._which])
        self._size = max(1.0, FIRST_SHARE * counts.size)
        self._tabu_until = np.zeros(counts.size)
        self._fruitless = 0
        self._parent = context.best
        self._levels = self._levels_of(self._parent.x)
        self._parents = {context.status.evaluations: (self._parent, self._levels)}  # by when they were the parent
        self._seen = len(context.archive)
        self._pending: dict[bytes, Indices] = {}

    def tries(self, pending: list[Array]) -> Iterator[Array]:
        """The moves that might be cheapest, with all those that surely pay. Open tries steer it to other moves."""
        evaluations = self._context.status.evaluations
        rng = np.random.default_rng([self._seed, evaluations, len(pending)])
        rows = np.arange(self._which.size)
        mean, deviation = self._costs.belief()
        mean += self._crowding(pending) + TABU * (self._tabu_until > evaluations)[:, None]
        mean[rows, self._levels] = np.inf
        for attempt in range(ATTEMPTS):
            optimism = 1 + JITTER * (1 + attempt) * rng.standard_normal(mean.shape)
            optimistic = mean - deviation * optimism
            levels = optimistic.argmin(axis=1)
            is_moved = mean[rows, levels] + deviation[rows, levels] < 0
            is_moved[np.argsort(optimistic[rows, levels])[: int(self._size + rng.random()) + attempt // 3]] = True
            x = self._parent.x.copy()
            x[self._which] = self._places[rows, np.where(is_moved, levels, self._levels)]
            yield x

    def catch_up(self) -> bool:
        """Learns from the new points. Says whether all moves seem to have failed."""
        context = self._context
        is_stuck = False
        for point in context.archive.points[self._seen :]:
            is_stuck |= self._take(point)
        self._seen = len(context.archive)
        self._parents[context.status.evaluations] = self._parent, self._levels
        if len(self._parents) > 4 * context.status.workers:
            del self._parents[next(iter(self._parents))]
        return is_stuck

    def _take(self, point: Point) -> bool:
        levels = self._levels_of(point.x)
        parent, before = self._parents.get(point.asked_at, (self._parent, self._levels))
        is_moved = levels != before
        is_own = np.count_nonzero(np.abs(point.x - parent.x) > 1e-9) == np.count_nonzero(is_moved)
        if is_own and is_moved.any():
            change = _change(parent, point)
            moved = np.flatnonzero(is_moved & (before == self._levels))
            self._costs.learn(moved, levels[moved], change, int(is_moved.sum()) - moved.size)
            factor = AFTER_TIE if change == 0 else AFTER_GAIN if change < 0 else AFTER_LOSS
            self._size = max(1.0, min(self._size * factor, levels.size / 2))
            self._fruitless = 0 if point.rank < self._parent.rank else self._fruitless + 1
        is_stuck = self._fruitless > STUCK * self.move_count and is_own and not point.failed
        if is_stuck:
            self._tabu_until[levels != self._levels] = self._context.status.evaluations + levels.size
            self._fruitless = 0
        if point.rank <= self._parent.rank or is_stuck:
            moved = np.flatnonzero(levels != self._levels)
            self._costs.rebase(moved, self._levels[moved], levels[moved])
            self._parent = point
            self._levels = levels
        return is_stuck

    def _crowding(self, pending: list[Array]) -> Array | float:
        if not pending:
            return 0.0
        known = self._pending
        self._pending = {}
        busy = np.zeros(self._places.shape)
        for x in pending:
            key = x.tobytes()
            levels = known[key] if key in known else self._levels_of(x)
            self._pending[key] = levels
            moved = np.flatnonzero(levels != self._levels)
            busy[moved, levels[moved]] += 1
        return SAME_MOVE * busy + SAME_VARIABLE * busy.sum(axis=1, keepdims=True)

    def _levels_of(self, x: Array) -> Indices:
        return np.abs(self._places - x[self._which, None]).argmin(axis=1)


def _change(parent: Point, point: Point) -> float:
    """In violation until both are feasible, and then in value."""
    if point.failed or (point.violation and not parent.violation):
        return math.inf
    return point.violation - parent.violation if parent.violation else point.value - parent.value
