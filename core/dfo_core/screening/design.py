"""A design's points in the user's variables, each of which meets the constraints that always hold."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from dfo_core.constraints.box import Box
from dfo_core.constraints.ingredients import Ingredients
from dfo_core.screening.arrays import Factor, TooSmall, composite, factorial, orthogonal
from dfo_core.screening.optimal import d_optimal
from dfo_core.tools.arrays import Array

ARRAYS = {"factorial": factorial, "composite": composite, "orthogonal": orthogonal}
DESIGNS = "latin", *ARRAYS, "d-optimal"

MOST_POLISHED = 300  # points of a Latin hypercube: beyond, lowering its discrepancy takes long and gains little
CANDIDATES = 2000  # of a D-optimal design, or three for each of its points if those are more
MOST_MOVED = 300  # of those that are infeasible, as each is a small optimization
SAME = 9  # decimals of a share, to which two points agree that count as one


class Points(NamedTuple):
    xs: Array
    moved: int = 0  # how many of an array's were infeasible, and have made way for the nearest that are not


class Designer:
    """`admitted` moves a point to a near one that is feasible."""

    def __init__(self, box: Box, admitted: Callable[[Array], Array], rng: np.random.Generator) -> None:
        domain = box.space.domain
        self._box = box
        self._admitted = admitted
        self._rng = rng
        self._is_free = box.width > 0
        places = np.where(
            domain.step, np.round((domain.upper - domain.lower) / (domain.step + (domain.step == 0))) + 1, np.inf
        )
        self.factors = [Factor(places[i], domain.categorical[i]) for i in np.flatnonzero(self._is_free)]

    def points(self, design: str, budget: int, spare: int) -> Points:
        """None twice. A design of any size leaves `spare` of the budget, if it can. Raises `TooSmall`."""
        if design == "latin":
            return Points(self._latin(budget, spare))
        if design == "d-optimal":
            candidates = self._candidates(max(CANDIDATES, 3 * budget))
            shares = self._box.shares(candidates)[:, self._is_free]
            return Points(candidates[self._rng.permutation(d_optimal(self.factors, shares, budget, spare))])
        xs = self._at_levels(self._rng.permutation(ARRAYS[design](self.factors, budget)))
        return Points(self._distinct(self._feasible(xs)), int((~self._box.admits(xs)).sum()))

    def _latin(self, budget: int, spare: int) -> Array:
        """Where the constraints cut into the box, uniform points of what is left take the hypercube's place."""
        n = len(self.factors)
        least = int(max(n + 1, *(each.places for each in self.factors if each.is_category), 0))
        if budget < least:
            raise TooSmall(least)
        count = max(budget - spare, least)
        polish = "random-cd" if count <= MOST_POLISHED else None
        shares = qmc.LatinHypercube(n, optimization=polish, seed=self._rng).random(count)
        has_places = np.isfinite([each.places for each in self.factors])  # The middles of the parts share them evenly.
        xs = self._box.at(self._whole(np.where(has_places, (np.floor(shares * count) + 0.5) / count, shares)))
        kept = self._distinct(xs) if self._box.admits(xs).all() else xs[:0]
        if len(kept) < count:
            kept = self._distinct(np.vstack([kept, self._uniform(4 * count)]))
        if len(kept) < count:  # A walk cannot move along a curved equality, or one of integers.
            kept = self._distinct(np.vstack([kept, self._feasible(xs)]))
        firsts = [np.unique(column, return_index=True)[1] for column in kept[:, self._box.space.domain.categorical].T]
        is_later = ~np.isin(np.arange(len(kept)), np.concatenate([[], *firsts]))  # than the first with each option
        return kept[np.sort(np.argsort(is_later, kind="stable")[:count])]

    def _candidates(self, count: int) -> Array:
        """A quadratic is known best from three levels, and under constraints from points on their edge."""
        try:
            shares = factorial([each._replace(places=each.levels(3).size) for each in self.factors], count)
        except TooSmall:
            shares = np.empty((0, len(self.factors)))
        drawn = np.column_stack([self._rng.choice(each.levels(3), count) for each in self.factors])
        xs = self._distinct(self._at_levels(self._rng.permutation(np.vstack([shares, drawn]))))
        is_feasible = self._box.admits(xs)
        moved = self._feasible(xs[~is_feasible][:MOST_MOVED])
        return self._distinct(np.vstack([xs[is_feasible], moved, self._uniform(count // 4)]))

    def _uniform(self, count: int) -> Array:
        """No walk leads from one set of ingredients to another."""
        xs = self._box.uniform(count, self._box.space.start, self._rng)[0]
        ingredients = Ingredients(self._box.space)
        return np.array([ingredients.shuffled(x, self._rng) for x in xs]) if ingredients.are_limited else xs

    def _feasible(self, xs: Array) -> Array:
        return np.reshape(list(map(self._admitted, xs)), xs.shape)

    def _at_levels(self, shares: Array) -> Array:
        """A bound is met exactly, whatever the rounding."""
        domain = self._box.space.domain
        shares = self._whole(shares)
        xs = self._box.low + shares * self._box.width
        xs[:, domain.log] = np.exp(xs[:, domain.log])
        return np.select([shares == 0, shares == 1], [domain.lower, domain.upper], domain.snap(xs))

    def _whole(self, shares: Array) -> Array:
        whole = np.zeros((len(shares), self._is_free.size))
        whole[:, self._is_free] = shares
        return whole

    def _distinct(self, xs: Array) -> Array:
        firsts = np.unique(self._box.shares(xs).round(SAME) + 0.0, axis=0, return_index=True)[1]
        return xs[np.sort(firsts)]
