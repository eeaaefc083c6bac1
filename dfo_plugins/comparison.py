"""Runs methods side by side on the user's own problems, and sums up what each one needed."""

from __future__ import annotations

import inspect
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from tqdm import tqdm

from dfo_core.arrays import Array, as_value
from dfo_core.checks import check_budget, check_count
from dfo_core.constraints.nonlinear import split
from dfo_core.methods.table import check_fit, name_of
from dfo_core.minimize import minimize
from dfo_core.settings import Settings
from dfo_plugins.profiles import Comparison

GRADIENTS = 100  # the default budget, in units of n + 1
WIDEST = "probabilistic-descent"  # has the highest limit on n, so reading a problem for it refuses the fewest
NEARLY_FEASIBLE = 1e-7  # other solvers end just outside their constraints


@dataclass(frozen=True)
class Problem:
    """The arguments of `minimize`. Without `optimum`, targets are set from the lowest value that any run finds."""

    fun: Callable[[Array], Any]
    x0: Any = None
    bounds: Any = None
    constraints: Any = ()
    name: str = ""
    optimum: float | None = None


def compare(
    problems: Iterable[Problem],
    methods: Iterable[Any] | Mapping[str, Any],
    *,
    max_evals: int | None = None,
    seeds: Iterable[int] = (0,),
    progress: bool = True,
) -> Comparison:
    """Runs each method on each problem with each seed. Only feasible points count, and no run passes the budget.

    A method is a name, a method object, or any callable `solve(fun, x0)`. A callable also gets those of the
    keywords `bounds`, `constraints`, `max_evals` and `seed` that it names. A mapping gives the methods labels.
    `max_evals` is 100 (n + 1) by default, and our methods restart until it is spent.
    """
    methods = [methods] if isinstance(methods, str) else methods
    labelled = dict(methods) if isinstance(methods, Mapping) else _labelled(methods)
    cases = [_Case(problem, max_evals) for problem in ([problems] if isinstance(problems, Problem) else problems)]
    seeds = [check_count("a seed", seed, least=0) for seed in seeds]
    if not (cases and labelled and seeds):
        raise ValueError("compare needs at least one problem, one method and one seed")
    names = [case.problem.name or f"problem {i}" for i, case in enumerate(cases)]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"two problems are named {twice[0]!r}; give each a name of its own, or none")
    for case, method in product(cases, labelled.values()):
        if _is_ours(method):
            check_fit(method, case.space)

    jobs = list(product(cases, seeds, labelled))
    histories: dict[str, list[Array]] = {label: [] for label in labelled}
    for case, seed, label in tqdm(jobs, unit=" runs") if progress else jobs:
        histories[label].append(case.history(labelled[label], seed))
    runs = [(i, case) for i, case in enumerate(cases) for _ in seeds]
    starts = [case.value(case.space.start) for case in cases]
    return Comparison(
        histories,
        problems=[names[i] for i, _ in runs],
        sizes=np.array([case.space.start.size for _, case in runs]),
        starts=np.array([starts[i] for i, _ in runs]),
        optima=np.array([np.nan if case.problem.optimum is None else case.problem.optimum for _, case in runs]),
    )


class _BudgetSpent(Exception):
    pass


class _Case:
    def __init__(self, problem: Problem, max_evals: int | None) -> None:
        if not isinstance(problem, Problem):
            raise ValueError(f"each of problems must be a Problem(fun, x0, ...), not {problem!r}")
        linear, self._nonlinear = split(problem.constraints)
        self.problem = problem
        self.space = Settings.read(problem.x0, method=WIDEST, bounds=problem.bounds, constraints=linear, seed=0).space
        self._budget = check_budget(max_evals, GRADIENTS * (self.space.start.size + 1))

    def value(self, x: Array) -> float:
        value = as_value(self.problem.fun(x.copy()))
        return value if self._is_feasible(x) and np.isfinite(value) else np.inf

    def history(self, method: Any, seed: int) -> Array:
        """The best feasible value after each evaluation."""
        problem, values = self.problem, list[float]()

        def fun(x: Any) -> float:
            if len(values) >= self._budget:
                raise _BudgetSpent
            value = as_value(problem.fun(x := np.array(x, float)))
            values.append(value if np.isfinite(value) and self._is_feasible(x) else np.inf)
            return value

        keywords = {
            "bounds": problem.bounds,
            "constraints": problem.constraints,
            "max_evals": self._budget,
            "seed": seed,
        }
        if _is_ours(method):
            minimize(fun, problem.x0, method=method, restart=True, **keywords)
        else:
            named = inspect.signature(method).parameters
            with suppress(_BudgetSpent):
                method(fun, self.space.start.copy(), **{name: each for name, each in keywords.items() if name in named})
        return np.minimum.accumulate(values or [np.inf])

    def _is_feasible(self, x: Array) -> bool:
        variables, system = self.space.variables, self.space.system
        rows, sizes = system.matrix @ x, 1 + np.abs(system.matrix) @ np.abs(x)
        excess = [
            variables.lower - x,
            x - variables.upper,
            (system.lower - rows) / sizes,
            (rows - system.upper) / sizes,
        ]
        return bool(np.concatenate([*excess, *(each(x.copy()) for each in self._nonlinear)]).max() <= NEARLY_FEASIBLE)


def _is_ours(method: Any) -> bool:
    return not callable(method) or isinstance(method, type)


def _labelled(methods: Iterable[Any]) -> dict[str, Any]:
    labelled: dict[str, Any] = {}
    for method in methods:
        label = name_of(method) if _is_ours(method) else getattr(method, "__name__", type(method).__name__)
        labelled[f"{label} ({len(labelled) + 1})" if label in labelled else label] = method
    return labelled
