"""Our methods beside any solver, on the user's own functions of a vector."""

from __future__ import annotations

import copy
import inspect
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from dfo_core.auto.names import check_fit, check_goal
from dfo_core.constraints.nonlinear import split
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import FAILED, Outcome
from dfo_core.setup.options import Search, Statement
from dfo_core.setup.settings import Settings
from dfo_core.solver.call import Call, solve
from dfo_core.solver.known import read_start
from dfo_core.tools.arrays import EMPTY, Array
from dfo_core.tools.checks import check_budget
from dfo_plugins.comparison.contest import STARTING, Run, Task, Terms, contest
from dfo_plugins.comparison.entry import Entry
from dfo_plugins.comparison.judge import rows_of
from dfo_plugins.comparison.limits import NEARLY_FEASIBLE, Limits, for_scipy, is_within, with_verdict
from dfo_plugins.comparison.profiles import Comparison
from dfo_plugins.comparison.randomness import Stream
from dfo_plugins.comparison.rivals import labelled

GRADIENTS = 100  # the default budget, in units of n + 1
WIDEST = "probabilistic-descent"  # has the highest limit on n, so reading a problem for it refuses the fewest


@dataclass(frozen=True)
class Problem:
    """Its fields mean what they do in `minimize`. Without `optimum`, targets are set from the lowest value found."""

    fun: Callable[[Array], Any]
    x0: Any = None
    bounds: Any = None
    constraints: Any = ()
    name: str = ""
    optimum: float | None = None


def compare(
    problems: Problem | Iterable[Problem],
    methods: Iterable[Any] | Mapping[str, Any],
    *,
    max_evals: int | None = None,
    seeds: int | Iterable[int] = (0,),
    executor: Any = None,
    progress: bool = True,
    noisy: bool | None = None,
) -> Comparison:
    """Runs each method on each problem with each seed. Only feasible points count, and no run passes the budget.

    A method is a name, a method object, or any callable `solve(fun, x0)`. A callable also gets those of the
    keywords `bounds`, `constraints`, `max_evals` and `seed` that it names. A mapping gives the methods labels.
    `max_evals` is 100 (n + 1) by default, and our methods restart until it is spent. `seeds=3` means 0, 1 and 2.
    A method that raises keeps the points that it had evaluated, and the error is noted in the result. An error of a
    problem's own function is raised. Runs go side by side on an `executor`. Noisy answers are judged on fresh draws;
    `noisy=None` finds out whether they are. Problems with several objectives are judged by hypervolume.
    """
    terms = Terms.read(seeds, executor, progress, noisy)
    rivals = labelled(methods)
    cases = [_Case(problem) for problem in ([problems] if isinstance(problems, Problem) else problems)]
    if not (cases and rivals):
        raise ValueError("compare needs at least one problem and one method")
    budgets = [check_budget(max_evals, GRADIENTS * (case.space.start.size + 1)) for case in cases]
    names = [case.problem.name or f"problem {i}" for i, case in enumerate(cases)]
    twice = [name for name, count in Counter(names).items() if count > 1]
    if twice:
        raise ValueError(f"two problems are named {twice[0]!r}; give each a name of its own, or none")
    for case, method in product(cases, rivals.values()):
        if not _is_peer(method):
            check_fit(method, case.space, Goal())
    return contest([_task(*each) for each in zip(cases, names, budgets, strict=True)], rivals, terms)


class _Case:
    """A problem as it was read."""

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Problem):
            raise ValueError(f"each of problems must be a Problem(fun, x0, ...), not {problem!r}")
        always, self._nonlinear = split(problem.constraints)
        self.problem = problem
        domain, x0, _ = read_start(Statement(problem.x0, problem.bounds), None, Goal())
        self.space = Settings.read(domain, x0, always, search=Search(WIDEST, seed=0)).space
        self._limits = Limits(always, self.space.domain)

    def allows(self, x: Array) -> bool:
        """Whether x meets what our methods keep at every evaluation."""
        return is_within(x, self.space.domain.lower, self.space.domain.upper) and self._limits.hold(x)

    def outcome(self, x: Array, is_allowed: bool) -> Outcome:
        values = Outcome.read(self.problem.fun(x.copy())).values
        constraints = np.concatenate([EMPTY, *(each(x.copy()) for each in self._nonlinear)])
        return with_verdict(Outcome(values, constraints - NEARLY_FEASIBLE), is_allowed)


def _task(case: _Case, name: str, budget: int) -> Task:
    """The task of a problem. It takes an evaluation of the start, which also shows the number of objectives."""
    x = case.space.start
    with Stream(0, STARTING) as stream, stream.paused():
        start = rows_of([case.outcome(x, case.allows(x))])[0]
    optimum = case.problem.optimum
    if start.size > 1 and optimum is not None:
        raise ValueError("a problem with several objectives takes no optimum")
    new_run = partial(_Run, case.problem, Goal(start.size))
    return Task(new_run, budget, x.size, name, start[0], np.nan if optimum is None else optimum)


class _Run(Run):
    def __init__(self, problem: Problem, goal: Goal, method: Any, entry: Entry) -> None:
        if not _is_peer(method):
            check_goal(method, goal)
        self._case = _Case(problem)  # It is read anew, as parsed text cannot be sent to another process.
        self._goal = goal
        self._method = method
        self._entry = entry
        self._returned: Any = None

    def play(self) -> None:
        problem = self._case.problem
        space = self._case.space
        method = self._method

        def fun(x: Any) -> Any:  # A closure cannot be pickled, so no rival can evaluate past the count.
            return self._counted(x)

        keywords = {"bounds": copy.deepcopy(problem.bounds), "max_evals": self._entry.budget, "seed": self._entry.seed}
        if _is_peer(method):
            keywords["constraints"] = for_scipy(problem.constraints, space.domain)
            named = {name: each for name, each in keywords.items() if name in inspect.signature(method).parameters}
            self._returned = method(fun, space.start.copy(), **named)
        else:
            keywords |= {"fun": fun, "x0": problem.x0, "constraints": problem.constraints, "method": method}
            self._returned = solve(Call.of(keywords | {"restart": True}), self._goal)

    def recommended(self) -> list[Any] | None:
        """The `x` of the result, or the array itself, if the method has returned one that fits the problem."""
        x = getattr(self._returned, "x", self._returned)
        if not isinstance(x, np.ndarray) or x.dtype.kind not in "fiu" or not np.isfinite(x).all():
            return None
        fits = x.ndim == (2 if self._goal.is_front else 1) and x.shape[-1] == self._case.space.start.size
        return list(np.atleast_2d(x).astype(float)) if fits else None

    def evaluate(self, design: Array) -> Outcome:
        with self._entry.evaluating():
            is_allowed = self._case.allows(design)
        return self._outcome(design, is_allowed) if is_allowed else FAILED

    def _counted(self, given: Any) -> Any:
        self._entry.admit()
        x = np.array(given, float).ravel()
        if x.size != self._case.space.start.size:
            raise ValueError(f"fun takes {self._case.space.start.size} variables, but was given {np.shape(given)}")
        outcome = FAILED
        try:
            if np.isfinite(x).all():
                with self._entry.evaluating():
                    is_allowed = self._case.allows(x)
                outcome = self._outcome(x, is_allowed)
        finally:
            self._entry.add(x, outcome)
        count = self._goal.objectives
        return np.broadcast_to(outcome.values, count).copy() if self._goal.is_front else float(outcome.values[0])

    def _outcome(self, x: Array, is_allowed: bool) -> Outcome:
        """Where x is not allowed the objective need not be defined, so an error there is the rival's."""
        with self._entry.evaluating(*(() if is_allowed else (Exception,))):
            outcome = self._case.outcome(x, is_allowed)
            self._goal.check(outcome, self._goal.objectives)
        return outcome


def _is_peer(method: Any) -> bool:
    return callable(method) and not isinstance(method, type)
