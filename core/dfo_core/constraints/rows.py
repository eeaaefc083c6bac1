"""Linear constraints that are not linear in what is searched: logarithms, or the places of a choice of numbers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfo_core.constraints.formula import EQUAL, verdict
from dfo_core.constraints.linear import LinearSystem
from dfo_core.domain.domain import Domain
from dfo_core.tools.arrays import SMALLEST, Array, Mask

LARGEST_RATIO = 1e15  # between the two sides of an inequality, of which one may be 0


@dataclass(frozen=True, eq=False)
class Rows:
    """An inequality's value is the logarithm of the ratio of its two sides. So a <= b is linear on log scales."""

    system: LinearSystem
    all: Domain

    @property
    def variables(self) -> set[int]:
        return set(np.flatnonzero(self.system.matrix.any(axis=0)).tolist())

    def __call__(self, x: Array) -> Array:
        system = self.system
        terms = system.matrix * self.all.sizes(x)
        is_equality = system.lower == system.upper
        values = []
        for sign, limits in ((1, system.upper), (-1, system.lower)):
            is_limit = np.isfinite(limits) & ~is_equality
            values.append(_log_ratio(sign * np.column_stack([terms[is_limit], -limits[is_limit]])))
        misses = np.abs(terms.sum(axis=1) - system.upper)[is_equality]
        return np.concatenate([*values, verdict(misses <= EQUAL * np.abs(terms[is_equality]).sum(axis=1))])


def curved_rows(system: LinearSystem, domain: Domain) -> Mask:
    """An equality can be kept only where it is linear: until it has a `Balance`, it takes away log scales."""
    names = (system.matrix != 0) & (domain.lower < domain.upper)
    is_choice = np.isin(np.arange(len(domain)), list(domain.options))
    is_real_equality = (system.lower == system.upper) & (names & (domain.step == 0)).any(axis=1)
    has_choice = ((system.matrix != 0) & is_choice).any(axis=1)
    for row in np.flatnonzero(is_real_equality & has_choice):
        raise ValueError(
            f"constraint {system.labels[row]}: an equality between a choice and a real variable cannot be kept "
            "exactly; compute the real one from the choice, or allow a band with two inequalities"
        )
    is_equality = (system.lower == system.upper) & ~has_choice
    is_log = domain.log & ~names[is_equality].any(axis=0)
    return np.asarray(has_choice | (names & is_log).any(axis=1))


def _log_ratio(terms: Array) -> Array:
    """Of the positive terms of each row to the negative ones. It has the sign of their sum."""
    excess = terms.sum(axis=1)
    sizes = np.abs(terms).sum(axis=1)
    smaller = np.maximum((sizes - np.abs(excess)) / 2, sizes / LARGEST_RATIO + SMALLEST)
    return np.sign(excess) * np.log1p(np.abs(excess) / smaller)
