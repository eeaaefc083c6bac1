"""Runs methods side by side on the user's own problems, and sums up what each one needed."""

from __future__ import annotations

import inspect
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint
from tqdm import tqdm

from dfo_core.auto.names import check_fit, check_goal, name_of
from dfo_core.constraints.linear import listed, read_linear
from dfo_core.constraints.nonlinear import split
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Outcome
from dfo_core.run.settings import Settings
from dfo_core.solver.loop import solve
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_budget
from dfo_plugins._contest import read_seeds, with_labels
from dfo_plugins.profiles import Comparison, measure_of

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
    seeds: int | Iterable[int] = (0,),
    progress: bool = True,
) -> Comparison:
    """Runs each method on each problem with each seed. Only feasible points count, and no run passes the budget.

    A method is a name, a method object, or any callable `solve(fun, x0)`. A callable also gets those of the
    keywords `bounds`, `constraints`, `max_evals` and `seed` that it names. A mapping gives the methods labels.
    `max_evals` is 100 (n + 1) by default, and our methods restart until it is spent. `seeds=3` means 0, 1 and 2.
    A callable that raises keeps the points that it had evaluated, and the error is noted in the result.
    Problems with several objectives are judged by hypervolume.
    """
    methods = [methods] if isinstance(methods, str) else methods
    labelled = dict(methods) if isinstance(methods, Mapping) else with_labels(methods, _label)
    cases = [_Case(problem, max_evals) for problem in ([problems] if isinstance(problems, Problem) else problems)]
    seeds = read_seeds(seeds)
    if not (cases and labelled and seeds):
        raise ValueError("compare needs at least one problem, one method and one seed")
    names = [case.problem.name or f"problem {i}" for i, case in enumerate(cases)]
    twice = [name for name, count in Counter(names).items() if count > 1]
    if twice:
        raise ValueError(f"two problems are named {twice[0]!r}; give each a name of its own, or none")
    ours = [method for method in labelled.values() if _is_ours(method)]
    for case, method in product(cases, ours):
        check_fit(method, case.space, Goal())
    for case, method in product(cases, ours):  # This takes an evaluation of each problem, so it comes last.
        check_goal(method, Goal(case.start.size))

    jobs = list(product(range(len(cases)), seeds, labelled))
    values = {}
    errors = dict[str, list[str]]()
    for i, seed, label in tqdm(jobs, unit=" runs") if progress else jobs:
        values[i, seed, label], error = cases[i].run(labelled[label], seed)
        if error:
            message = f"{label} on {names[i]} with seed {seed}: {error}"
            errors.setdefault(label, []).append(message)
            warnings.warn(message, RuntimeWarning, stacklevel=2)
    measures = [measure_of([rows for key, rows in values.items() if key[0] == i]) for i in range(len(cases))]
    runs = [(i, seed, case) for i, case in enumerate(cases) for seed in seeds]
    return Comparison(
        {label: [measures[i](values[i, seed, label]) for i, seed, _ in runs] for label in labelled},
        problems=[names[i] for i, _, _ in runs],
        sizes=np.array([case.space.start.size for _, _, case in runs]),
        starts=np.array([case.start[0] if case.start.size == 1 else 0.0 for _, _, case in runs]),
        optima=np.array([np.nan if case.problem.optimum is None else case.problem.optimum for _, _, case in runs]),
        errors=errors,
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

    @cached_property
    def start(self) -> Array:
        """What counts of the objectives at the start."""
        x = self.space.start
        values = self._counted(x, Outcome.read(self.problem.fun(x.copy())).values)
        if values.size > 1 and self.problem.optimum is not None:
            raise ValueError("a problem with several objectives takes no optimum")
        return values

    def run(self, method: Any, seed: int) -> tuple[Array, str]:
        """A row for each evaluation, which is inf where it failed or was infeasible; and the error of a peer."""
        problem = self.problem
        rows = list[Array]()
        error = ""
        size = self.start.size

        def fun(x: Any) -> Any:
            if len(rows) >= self._budget:
                raise _BudgetSpent
            x = np.array(x, float)
            outcome = Outcome.read(problem.fun(x.copy()))
            Goal(size).check(outcome, size)
            rows.append(np.broadcast_to(self._counted(x, outcome.values), size))
            return float(outcome.values[0]) if size == 1 else np.broadcast_to(outcome.values, size).copy()

        keywords = {"bounds": problem.bounds, "max_evals": self._budget, "seed": seed}
        if _is_ours(method):
            solve(Goal(size), fun, problem.x0, method=method, restart=True, constraints=problem.constraints, **keywords)
        else:
            named = inspect.signature(method).parameters
            keywords["constraints"] = self._scipy_constraints()
            try:
                method(fun, self.space.start.copy(), **{name: each for name, each in keywords.items() if name in named})
            except _BudgetSpent:
                pass
            except Exception as raised:
                error = f"{type(raised).__name__}: {raised}"
        return np.array(rows or [np.full(size, np.inf)]), error

    def _counted(self, x: Array, values: Array) -> Array:
        return values if np.isfinite(values).all() and self._is_feasible(x) else np.full(values.size, np.inf)

    def _scipy_constraints(self) -> Any:
        """As they were given, but with text as `LinearConstraint`s, which keep equalities apart as SLSQP prefers."""
        given = listed(self.problem.constraints)
        texts = [each for each in given if isinstance(each, str)]
        if not texts:
            return self.problem.constraints
        system = read_linear(texts, self.space.variables)
        kinds = [rows for rows in (system.lower == system.upper, system.lower < system.upper) if rows.any()]
        linear = [LinearConstraint(system.matrix[rows], system.lower[rows], system.upper[rows]) for rows in kinds]
        return linear + [each for each in given if not isinstance(each, str)]

    def _is_feasible(self, x: Array) -> bool:
        variables = self.space.variables
        system = self.space.system
        rows = system.matrix @ x
        sizes = 1 + np.abs(system.matrix) @ np.abs(x)
        excess = [
            variables.lower - x,
            x - variables.upper,
            (system.lower - rows) / sizes,
            (rows - system.upper) / sizes,
        ]
        return bool(np.concatenate([*excess, *(each(x.copy()) for each in self._nonlinear)]).max() <= NEARLY_FEASIBLE)


def _is_ours(method: Any) -> bool:
    return not callable(method) or isinstance(method, type)


def _label(method: Any) -> str:
    return name_of(method) if _is_ours(method) else getattr(method, "__name__", type(method).__name__)
