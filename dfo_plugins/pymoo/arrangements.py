"""pymoo has no kind of variable for an order or a subset. They show in its operators, and in the designs they make."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.problem import Problem
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from scipy.stats import binom

from dfo_core.domain.arrangements import Order, Subset
from dfo_core.domain.domain import Domain
from dfo_core.domain.variables import Choice
from dfo_core.tools.arrays import Array
from dfo_plugins.pymoo.layout import domain_of, is_named

ORDER_PROBLEMS = "FlowshopScheduling", "TravelingSalesman"  # by name, as their modules import Matplotlib
FEWEST_IN_DOUBT = 4  # variables. Among fewer, a design is often a permutation by chance
BY_CHANCE = 1e-3  # designs that are less likely than this to be all permutations, or of one size, are meant so


def domain_shown(problem: Problem, sampling: Any, individuals: list[Individual]) -> Domain:
    """The problem's own, unless it or its sampling says more."""
    n = problem.n_var
    rows = [np.asarray(each.X) for each in individuals]
    are_numbers = all(row.shape == (n,) and row.dtype.kind in "fiub" for row in rows)
    if is_named(problem) or not are_numbers:
        return domain_of(problem)
    designs = np.unique(rows, axis=0).reshape(-1, n)
    is_binary = len(designs) > 0 and (problem.vtype is bool or designs.dtype == bool)
    for first in (0, 1):
        if _are_orders(designs, first):
            return _of(Order(range(first, first + n)))
    if isinstance(sampling, PermutationRandomSampling) or _is_order_problem(problem):
        return _of(Order(n))
    if is_binary and _are_of_one_size(designs):
        return _of(Subset(n, int(designs[0].sum())))
    _refuse_doubtful(problem, designs, is_binary)
    if is_binary and problem.vtype is not bool:
        return Domain([Choice([False, True])] * n, {"x": np.arange(n)})
    return domain_of(problem)


def _refuse_doubtful(problem: Problem, designs: Array, is_binary: bool) -> None:
    """To take such variables for independent could give a meaningless answer. Constraints would keep a count."""
    count, n = designs.shape
    are_whole = designs.dtype.kind in "iu" and n >= FEWEST_IN_DOUBT and count > 0
    may_be_orders = are_whole and any((np.sort(designs) == first + np.arange(n)).all() for first in (0, 1))
    may_be_subsets = is_binary and count > 1 and not (problem.n_constr or np.ptp(designs.sum(axis=1)))
    if may_be_orders or (may_be_subsets and n >= FEWEST_IN_DOUBT):
        kind = "an order" if may_be_orders else "a subset"
        raise ValueError(
            f"sampling has too few designs to tell whether the variables are {kind}. If so, "
            "give ten or more, or a Sampling that makes them. If they are independent, give one design as x0"
        )


def _of(variable: Order | Subset) -> Domain:
    return Domain.named({"x": variable})


def _is_order_problem(problem: Problem) -> bool:
    kinds = type(problem).__mro__
    return any(kind.__name__ in ORDER_PROBLEMS and kind.__module__.startswith("pymoo.") for kind in kinds)


def _are_orders(designs: Array, first: int) -> bool:
    count, n = designs.shape
    log_chance = count * (math.lgamma(n + 1) - n * math.log(n))
    return count > 1 and log_chance < math.log(BY_CHANCE) and bool((np.sort(designs) == first + np.arange(n)).all())


def _are_of_one_size(designs: Array) -> bool:
    count, n = designs.shape
    sizes = designs.sum(axis=1)
    return not np.ptp(sizes) and bool(binom.pmf(sizes[0], n, sizes[0] / n) ** (count - 1) < BY_CHANCE)
