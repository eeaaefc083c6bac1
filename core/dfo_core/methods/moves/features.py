"""What kriging sees of an order or a subset. It learns which of these views tell the most."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from dfo_core.constraints.box import APART, feature_blocks, scaled
from dfo_core.constraints.space import Space
from dfo_core.domain.arrangements import Order
from dfo_core.methods.moves.neighbourhood import Neighbourhood
from dfo_core.tools.arrays import Array, Indices

WIDTH = 5.0  # in first steps: about the range of a number


class MoveFeatures:
    """In each view, two random arrangements are about as far `APART` as two categories."""

    def __init__(self, space: Space, neighbourhood: Neighbourhood) -> None:
        self._space = space
        self._neighbourhood = neighbourhood
        sizes = [view.shape[1] for view in self._views(space.start[None])]
        self.groups: Indices = np.repeat(np.arange(len(sizes)), sizes)

    def __call__(self, points: Array) -> Array:
        return np.hstack(list(self._views(self._space.unrounded_rows(points))))

    def _views(self, xs: Array) -> Iterator[Array]:
        space = self._space
        domain = space.domain
        for kind, columns in self._neighbourhood.parts:
            blocks = np.nan_to_num(xs[:, columns]).round()
            yield from _of_orders(blocks.astype(int)) if isinstance(kind, Order) else _of_members(blocks)
        others = np.flatnonzero(~self._neighbourhood.is_moved & (domain.lower < domain.upper))
        shares = 0.5 + (scaled(domain, xs) - scaled(domain, space.start)) / (WIDTH * space.unit)
        yield from feature_blocks(domain, xs, shares, others.tolist())


def _of_orders(orders: Indices) -> Iterator[Array]:
    """Each item's position, as a number and as a category; which items are neighbours; and which follows which."""
    count, n = orders.shape
    rows = np.arange(count)[:, None]
    positions, follows = np.zeros((2, count, n, n))
    size = APART / math.sqrt(2 * n)
    positions[rows, orders, np.arange(n)] = size
    follows[rows, orders, np.roll(orders, -1, axis=1)] = size
    first, second = np.triu_indices(n, 1)
    yield APART * math.sqrt(6 / n**3) * orders.argsort(axis=1).astype(float)
    yield positions.reshape(count, n * n)
    yield follows[:, first, second] + follows[:, second, first]
    yield follows.reshape(count, n * n)


def _of_members(members: Array) -> Iterator[Array]:
    """Which items are members, and how many."""
    n = members.shape[1]
    yield APART * math.sqrt(2 / n) * members
    yield APART / math.sqrt(n) * members.sum(axis=1, keepdims=True)
