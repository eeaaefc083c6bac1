"""The classical designs, as rows of shares: 0 is a variable's lower bound, and 1 its upper one."""

from __future__ import annotations

import math
from itertools import count, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import hadamard

from dfo_core.tools.arrays import Array

PRIMES = 2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31  # the numbers of levels that an orthogonal array can have
MOST_LEVELS = 7  # of a number in an orthogonal array: a further budget is better spent on more combinations


class Factor(NamedTuple):
    places: float  # how many values it can take; inf for a real number
    is_category: bool

    def levels(self, count: int) -> Array:
        """So many, evenly spaced from bound to bound. A category has all its options in any case."""
        return np.linspace(0, 1, int(self.places if self.is_category else min(count, self.places)))


class TooSmall(Exception):
    """The budget is below the size of the smallest design of its kind."""

    def __init__(self, least: int) -> None:
        self.least = least


def factorial(factors: list[Factor], budget: int) -> Array:
    """Every combination, of as many levels as the budget allows."""

    def size(levels: int) -> int:
        return math.prod(each.levels(levels).size for each in factors)

    if size(2) > budget:
        raise TooSmall(size(2))
    levels = next(k for k in count(2) if not size(k) < size(k + 1) <= budget)
    return np.array(list(product(*(each.levels(levels) for each in factors))))


def composite(factors: list[Factor], budget: int) -> Array:
    """The corners, the middle and the middle of each face (Box and Wilson, 1951), for each combination of categories.

    If the budget is too small for all corners, a fraction serves in which no two interactions of pairs coincide.
    """
    is_category = np.array([each.is_category or each.places == 2 for each in factors])
    n = int((~is_category).sum())
    options = [each.levels(2) for each, has_options in zip(factors, is_category, strict=True) if has_options]
    combinations = math.prod(map(len, options))
    star = np.vstack([np.zeros(n), np.eye(n), -np.eye(n)])
    columns = [2**i for i in range(n)] if (2**n + len(star)) * combinations <= budget else _resolution_five(n)
    corners = 2 ** max(columns, default=0).bit_length() if n > 1 else 0  # The corners of a line are its faces.
    if (corners + len(star)) * combinations > budget:
        raise TooSmall((corners + len(star)) * combinations)
    numbers = (np.vstack([star, *([hadamard(corners, np.int8)[:, columns]] if corners else [])]) + 1) / 2
    rows = np.empty((len(numbers) * combinations, len(factors)))
    rows[:, ~is_category] = np.tile(numbers, (combinations, 1))
    rows[:, is_category] = np.repeat(np.array(list(product(*options))), len(numbers), axis=0)
    return rows


def _resolution_five(n: int) -> list[int]:
    """Columns of a Hadamard matrix, of which no four or fewer multiply to a constant (Sanchez and Sanchez, 2005)."""
    columns: list[int] = []
    products = [{0}, {0}, {0}]  # of up to one, two and three of them
    while len(columns) < n:
        new = next(index for index in count(1) if index not in products[-1])
        columns.append(new)
        products = [
            own | {new ^ each for each in fewer} for fewer, own in zip([{0}, *products], products, strict=False)
        ]
    return columns


def orthogonal(factors: list[Factor], budget: int) -> Array:
    """An array of strength 2, with the most levels and then the most rows that the budget allows (Rao, 1947).

    A variable with fewer places takes some of them twice, which leaves its effect separable (Addelman, 1962).
    """
    n = len(factors)
    fewest = max([2, *(each.places for each in factors if each.is_category)])
    if fewest > PRIMES[-1]:
        raise ValueError(f"an orthogonal array serves up to {PRIMES[-1]} options of a choice; use design='latin'")
    useful = max(fewest, min(max(each.places for each in factors), MOST_LEVELS))
    most = next(prime for prime in PRIMES if prime >= useful)
    powers = {p: next(k for k in count(1) if (p**k - 1) // (p - 1) >= n) for p in PRIMES if fewest <= p <= most}
    fitting = [p for p, power in powers.items() if p**power <= budget]
    if not fitting:
        raise TooSmall(min(p**power for p, power in powers.items()))
    p = max(fitting, key=lambda p: (all(each.levels(p).size == p for each in factors), p))  # If it can, it is balanced.
    power = max(k for k in range(powers[p], max(n, powers[p]) + 1) if p**k <= budget)
    rows = np.array(list(product(range(p), repeat=power)))
    # No two columns are multiples of each other. Sums of many basic ones coincide with the fewest interactions.
    columns = [row for row in rows[1:] if row[np.flatnonzero(row)[0]] == 1]
    columns.sort(key=lambda row: (np.count_nonzero(row) > 1, -np.count_nonzero(row)))
    table = rows @ np.transpose(columns[:n]) % p
    levels = [each.levels(p) for each in factors]
    return np.column_stack([own[column * own.size // p] for own, column in zip(levels, table.T, strict=True)])
