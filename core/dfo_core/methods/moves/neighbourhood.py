"""The moves that lead away from a point."""

from __future__ import annotations

import numpy as np

from dfo_core.constraints.space import Space
from dfo_core.domain.arrangements import Order, Subset, Switches
from dfo_core.tools.arrays import Array, Indices, Mask

FEWEST_SWITCHES = 8  # among fewer, the searches for integers soon try every exchange


def has_switches(space: Space, is_constrained: bool) -> bool:
    """Whether there are many binary variables under a limit, and no other variable has a part in a linear one."""
    is_binary = _are_binary(space)
    is_named = space.system.matrix.any(axis=0)
    is_alone = not (is_named & ~is_binary).any() and space.discrete.sum() <= (is_binary | space.domain.in_block).sum()
    return bool(is_binary.sum() >= FEWEST_SWITCHES and is_alone and (is_constrained or is_named.any()))


def _are_binary(space: Space) -> Mask:
    domain = space.domain
    return np.asarray((domain.lower == 0) & (domain.upper == 1) & (domain.step == 1) & ~domain.in_block)


class Neighbourhood:
    """Points are rows of the user's variables."""

    def __init__(self, space: Space, is_constrained: bool) -> None:
        self._space = space
        self.parts: list[tuple[Order | Subset | Switches, Indices]] = [*space.domain.blocks]
        self.is_moved = space.domain.in_block
        if has_switches(space, is_constrained):
            self.parts.append((Switches(), np.flatnonzero(_are_binary(space))))
            self.is_moved = self.is_moved | _are_binary(space)

    def whole(self, x: Array) -> Array:
        """Each point that one move leads to."""
        return np.unique(self._moved(x, [np.arange(count) for count in self._counts(x)]), axis=0)

    def some(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        """Up to so many of those, at random. Each order or subset gets an equal share."""
        share = max(count // len(self.parts), 1)
        return self._moved(x, [rng.choice(each, min(share, each), replace=False) for each in self._counts(x)])

    def shuffled(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        """Points anywhere, with as many members as x has."""
        xs = np.tile(x, (count, 1))
        for _, columns in self.parts:
            xs[:, columns] = rng.permuted(xs[:, columns], axis=1)
        return xs[self._space.keep_rows(xs)]

    def _counts(self, x: Array) -> list[int]:
        return [kind.move_count(x[columns]) for kind, columns in self.parts]

    def _moved(self, x: Array, moves: list[Indices]) -> Array:
        tables = [np.tile(x, (each.size, 1)) for each in moves]
        for (kind, columns), table, each in zip(self.parts, tables, moves, strict=True):
            table[:, columns] = kind.moved(x[columns], each)
        xs = np.vstack(tables)
        return xs[self._space.keep_rows(xs)]
