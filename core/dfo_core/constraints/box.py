"""A finite box of the user's variables, and uniform points in the part of it that the constraints allow."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import qmc

from dfo_core.constraints.space import Space
from dfo_core.domain.domain import Domain
from dfo_core.tools.arrays import SMALLEST, Array, Mask

OVERSAMPLING = 8  # times the points that are wanted: so many are drawn, before a walk makes up for the infeasible ones
SWEEPS = 6  # of that walk over all variables, by when it has forgotten its start
SHRINKS = 12  # of the stretch that a move is drawn from. A feasible set is seldom narrower than 2⁻¹² of the box
APART = 0.5  # in widths: the distance between two categories
PINNED = 1e-9  # of a move along a variable: if the equalities leave less of it, they fix that variable


def scaled(domain: Domain, xs: Array) -> Array:
    """With logarithms on the log scales."""
    return np.where(domain.log, np.log(np.maximum(xs, SMALLEST)), xs)


def feature_blocks(domain: Domain, xs: Array, shares: Array, which: list[int] | None = None) -> list[Array]:
    """For kriging, the columns of each variable: its share, which is a half where it is not used, or indicators."""
    shares = np.where(np.isnan(shares), 0.5, shares)
    return [
        APART / math.sqrt(2) * (xs[:, i, None].round() == np.arange(domain.upper[i] + 1))
        if domain.categorical[i]
        else shares[:, i, None]
        for i in (range(len(domain)) if which is None else which)
    ]


@dataclass(frozen=True)
class Box:
    """`low` and `width` are `scaled`. A variable of no width stays where it is."""

    space: Space
    low: Array
    width: Array

    @classmethod
    def of_bounds(cls, space: Space) -> Box:
        low, high = (scaled(space.domain, side) for side in (space.domain.lower, space.domain.upper))
        return cls(space, low, high - low)

    def at(self, shares: Array) -> Array:
        """The points at these shares of each side. Each place of a grid gets an equal one."""
        domain = self.space.domain
        margin = np.where(domain.log | (self.width == 0), 0.0, domain.step / 2)
        xs = self.low - margin + shares * (self.width + 2 * margin)
        xs[:, domain.log] = np.exp(xs[:, domain.log])
        return domain.snap(xs)

    def shares(self, xs: Array) -> Array:
        return (scaled(self.space.domain, xs) - self.low) / np.where(self.width > 0, self.width, 1.0)

    def admits(self, xs: Array) -> Mask:
        """Of points that lie on their grids."""
        space = self.space
        is_inside = ((space.domain.lower <= xs) & (xs <= space.domain.upper)).all(axis=1)
        is_inside &= space.keep_rows(xs)
        if space.cheap:
            is_inside[is_inside] = list(map(space.cheap.holds, xs[is_inside]))
        return is_inside

    def holding(self, is_held: Mask, x: Array) -> Box:
        """With these variables as they are at x."""
        return Box(self.space, np.where(is_held, scaled(self.space.domain, x), self.low), self.width * ~is_held)

    def uniform(self, count: int, start: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Feasible points: Sobol's as far as those serve, and else by Gibbs sampling from them or from `start`.

        Also returns as many rows of shares, which are independent of them.
        """
        n = self.low.size
        sequence = qmc.Sobol(2 * n, seed=rng).random_base2(math.ceil(math.log2(OVERSAMPLING * count)))
        xs = np.empty((0, n))
        others = np.empty((0, n))
        for rows in np.array_split(sequence, OVERSAMPLING):
            drawn = self.space.filled(self.at(rows[:, :n]))
            is_good = self.admits(drawn)
            xs = np.vstack([xs, drawn[is_good]])
            others = np.vstack([others, rows[is_good, n:]])
            if len(xs) >= count:
                return xs[:count], others[:count]
        xs = np.resize(xs if len(xs) else start, (count, n))
        for i in np.tile(np.flatnonzero(self.width), SWEEPS):
            xs = self.moved(xs, i, rng.random(count), rng)
        return xs, sequence[:count, n:]

    def moved(self, xs: Array, i: int, shares: Array, rng: np.random.Generator) -> Array:
        """Feasible points, with one variable at these shares. Those in an equality with it follow.

        Where that is infeasible, the share is drawn again from nearer by (Neal, 2003, section 4.2).
        """
        directions = self.space.proportional_moves(xs, i)
        directions = np.tile(self._directions[i], (len(xs), 1)) if directions is None else directions
        own = np.clip(self.shares(xs)[:, i], 0, 1)
        ends = np.array([np.zeros(len(xs)), np.ones(len(xs))])
        moved = xs.copy()
        rows = np.arange(len(xs))
        for _ in range(SHRINKS if directions.any() else 0):
            places = self.at(shares[:, None] * np.ones(xs.shape[1]))[:, i]
            tried = xs[rows] + (places - xs[rows, i])[:, None] * directions[rows]
            tried[:, i] = places
            tried = np.where(self.space.domain.step > 0, self.space.domain.snap(tried), tried)
            is_good = self.admits(tried)
            moved[rows[is_good]] = tried[is_good]
            rows = rows[~is_good]
            if not rows.size:
                break
            if not self.space.domain.categorical[i]:
                ends[(shares[~is_good] > own[rows]).astype(int), rows] = shares[~is_good]
            shares = rng.uniform(*ends[:, rows])
        return moved

    @property
    def is_tied(self) -> Mask:
        """Which variables the equalities leave no move of their own."""
        return np.asarray(~self._directions.any(axis=1) & (self.width > 0))

    @cached_property
    def _directions(self) -> Array:
        """For each variable, a move that changes it by 1. One that is the balance of log scales only follows those."""
        is_log = self.space.domain.log & self.space.system.in_equalities
        directions = self._shortest(self.width * ~is_log)
        for i in np.flatnonzero(is_log):
            own = self._shortest(self.width * (~is_log | (np.arange(is_log.size) == i)))[i]
            directions[i] = own if own.any() else self._shortest(self.width)[i]
        return directions

    def _shortest(self, width: Array) -> Array:
        """A row for each variable: the shortest move that keeps the linear equalities and changes it by 1."""
        moves = self.space.moves(width) / np.where(width > 0, width, 1.0)[:, None]
        projection = moves @ moves.T
        own = np.where(projection.diagonal() > PINNED, projection.diagonal() * width, np.inf)
        return projection * width / own[:, None]
