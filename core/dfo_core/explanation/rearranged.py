"""The objective over all orders and subsets too, for their importances. A block's first column stands for it."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from dfo_core.constraints.box import APART
from dfo_core.domain.arrangements import Block, Order
from dfo_core.explanation.surrogate import Surrogate
from dfo_core.explanation.trials import Trials
from dfo_core.tools.arrays import EMPTY, Array, Mask, row_lengths

MOST_ITEMS = 60  # in all blocks together, which bounds the models' time
STEPS = 30  # of a walk among those that the constraints allow: shuffles and single moves in turn
FEWEST_APART = 10  # far from the best one, each with other reals. Those that a search chose are no fair sample
SEEN = 0.8  # of those that are possible, where there are so few
DRAWN = 64  # arrangements, which show how many are possible
FAR = 0.6  # of the distance between two random ones


class Rearranged(Surrogate):
    def __init__(self, trials: Trials, values: Array, is_noisy: bool) -> None:
        super().__init__(trials, values, is_noisy)
        self._by_column = {int(block.columns[0]): block for block in trials.blocks.values()}
        xs = trials.xs[self._has_value & (trials.is_known | trials.is_design)]
        for i, block in self._by_column.items():
            anywhere = self.moved(trials.xs[[trials.best] * DRAWN], i, EMPTY, np.random.default_rng(0))
            far, possible = (each[self._distances(block, each) > FAR * APART] for each in (xs, anywhere))
            wanted = min(FEWEST_APART, SEEN * _count(possible[:, block.columns]))
            reals = far[:, trials.is_free & (trials.domain.step == 0)].T
            self.is_tried[i] = self._distances(block, xs).any()
            self.is_known[i] = (
                _count(far[:, block.columns]) >= wanted
                and min(map(_count, reals), default=len(far)) >= FEWEST_APART
                and _count(np.delete(far, block.columns, axis=1)) > 1
            )

    @cached_property
    def nearby(self) -> None:
        return None

    def uniform(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        xs, shares = super().uniform(count, rng)
        for i in self._by_column:
            xs = self.moved(xs, i, shares[:, i], rng)
        return xs, shares

    def moved(self, xs: Array, i: int, shares: Array, rng: np.random.Generator) -> Array:
        if i not in self._by_column:
            return super().moved(xs, i, shares, rng)
        variable, columns = self._by_column[i]
        xs = xs.copy()
        rows = np.arange(len(xs))
        for step in range(STEPS if variable.move_count(xs[0, columns]) else 0):
            tried = xs[rows]
            if step % 2:
                moves = rng.integers(variable.move_count(tried[0, columns]), size=(rows.size, 1))
                tried[:, columns] = np.vstack(list(map(variable.moved, tried[:, columns], moves)))
            else:
                tried[:, columns] = rng.permuted(tried[:, columns], axis=1)
            is_good = self.box.admits(tried)
            xs[rows[is_good]] = tried[is_good]
            rows = rows if step % 2 else rows[~is_good]
            if not rows.size:
                break
        return xs

    def scatter(self, shape: tuple[int, ...]) -> Array:
        """What the models take for noise is, without any, an effect of the arrangement that their views miss."""
        rng = np.random.default_rng(0)
        scatter = np.repeat(rng.standard_normal((shape[0], 1, shape[2])), shape[1], axis=1)
        rows = 1 + np.flatnonzero(np.isin(np.flatnonzero(self.is_tried), list(self._by_column)))
        scatter[np.arange(shape[0]), rng.choice(rows, shape[0])] = rng.standard_normal((shape[0], shape[2]))
        return scatter * self.overview.misfits(self.trials.answer.noise)[:, None, None]

    def _distances(self, block: Block, xs: Array) -> Array:
        """From the best point's arrangement."""
        return row_lengths(_view(block, xs) - _view(block, self.trials.xs[[self.trials.best]]))

    def _counted(self) -> Mask:
        return np.ones(len(self.trials.xs), bool)

    def _blocks(self, xs: Array) -> list[Array]:
        return [*super()._blocks(xs), *(_view(block, xs) for block in self._by_column.values())]


def _count(rows: Array) -> int:
    return len(np.unique(rows, axis=0))


def _view(block: Block, xs: Array) -> Array:
    """The items' positions, or which are members. Two random ones are about as far `APART` as two categories."""
    table = np.nan_to_num(xs[:, block.columns])
    n = table.shape[1]
    if isinstance(block.variable, Order):
        return APART * math.sqrt(6 / n**3) * table.argsort(axis=1).astype(float)
    count = block.variable.count
    return APART * table / math.sqrt(2 * count * max(n - count, 1) / n)
