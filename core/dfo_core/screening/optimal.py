"""D-optimal designs: the points, of some candidates, from which a polynomial's coefficients are known best."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.linalg import orth, qr

from dfo_core.screening.arrays import Factor, TooSmall
from dfo_core.tools.arrays import Array, Indices

DEPENDENT = 1e-8  # of the largest singular value: a term that adds less is a sum of others, as under an equality
MOST_SWEEPS = 10  # of exchanges over the whole design. Few gain anything after the third
GAINS = 1e-6  # of the determinant: the least for which two points are exchanged


def d_optimal(factors: list[Factor], candidates: Array, budget: int, spare: int) -> Indices:
    """Rows of the candidates, for the richest model that the budget can determine. `spare` is left if it allows."""
    least = 0
    for terms in _models(factors, candidates):
        basis = orth(terms, DEPENDENT)
        least = basis.shape[1]
        if least <= budget:
            return _exchanged(basis, min(max(budget - spare, least), len(candidates)))
    raise TooSmall(least)


def _models(factors: list[Factor], shares: Array) -> Iterator[Array]:
    """The terms of a quadratic, of one without products, and of a plane. A category has one for each option."""
    is_category = np.array([each.is_category for each in factors])
    numbers = 2 * shares[:, ~is_category] - 1
    options = [column[:, None] == np.unique(column) for column in shares[:, is_category].T]
    plane = np.column_stack([np.ones(len(shares)), numbers, *options])
    yield np.column_stack([plane, numbers**2, *(one * other for one, other in combinations(numbers.T, 2))])
    yield np.column_stack([plane, numbers**2])
    yield plane


def _exchanged(terms: Array, count: int) -> Indices:
    """By the exchange of Fedorov (1972), one point at a time (Cook and Nachtsheim, 1980), from a greedy start."""
    chosen = qr(terms.T, mode="r", pivoting=True)[1][: terms.shape[1]].tolist()
    solved = terms @ np.linalg.inv(terms[chosen].T @ terms[chosen])  # its product with the terms is the covariance

    def change(row: int, sign: int) -> None:
        shared = solved @ terms[row]
        solved[:] -= sign * np.outer(shared, solved[row] / (1 + sign * shared[row]))

    def variances() -> Array:
        return np.einsum("ij,ij->i", solved, terms)

    def best(scores: Array) -> int:
        scores[chosen] = -np.inf
        return int(scores.argmax())

    while len(chosen) < count:
        chosen.append(best(variances()))
        change(chosen[-1], 1)
    for _ in range(MOST_SWEEPS):
        before = list(chosen)
        for place, old in enumerate(chosen):
            own = variances()
            ratios = (1 + own) * (1 - own[old]) + (solved @ terms[old]) ** 2  # of the determinants
            new = best(ratios)
            if ratios[new] > 1 + GAINS:
                change(new, 1)
                change(old, -1)
                chosen[place] = new
        if chosen == before:
            break
    return np.array(chosen)
