"""Permutations, which no search here keeps. pymoo has no such kind of variable, so they show only in other ways."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.problem import Problem
from pymoo.operators.sampling.rnd import PermutationRandomSampling

# By name, as their modules import Matplotlib.
ORDER_PROBLEMS = "FlowshopScheduling", "TravelingSalesman"
BY_CHANCE = 1e-3  # designs of free integers that are less likely than this to be all permutations are meant so

REFUSAL = (
    "{}, but DFO cannot search permutations: it varies each variable by itself, so an item would come twice. Use "
    "pymoo's GA with its operators for orders, or let the problem take real numbers and use np.argsort(x) as the order"
)


def refuse_order_problem(problem: Problem) -> None:
    if any(kind.__name__ in ORDER_PROBLEMS and kind.__module__.startswith("pymoo.") for kind in type(problem).__mro__):
        raise ValueError(REFUSAL.format(f"a design of {type(problem).__name__} is an order"))


def refuse_order_sampling(sampling: Any) -> None:
    if isinstance(sampling, PermutationRandomSampling):
        raise ValueError(REFUSAL.format(f"sampling is a {type(sampling).__name__}"))


def refuse_order_designs(individuals: list[Individual], n: int) -> None:
    """As a sampling of the user's own, or the population of an earlier run, would give them."""
    rows = [np.asarray(each.X) for each in individuals]
    if not all(row.shape == (n,) and row.dtype.kind in "fiu" for row in rows):
        return
    count = len({tuple(row) for row in rows})
    log_chance = count * (math.lgamma(n + 1) - n * math.log(n))
    are_orders = any(all(np.array_equal(np.sort(row), np.arange(n) + first) for row in rows) for first in (0, 1))
    if are_orders and count > 1 and log_chance < math.log(BY_CHANCE):
        raise ValueError(REFUSAL.format("every design in sampling is a permutation"))
