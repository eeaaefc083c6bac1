"""Our methods beside pymoo's algorithms, on the user's own problem."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from dfo_core.auto.names import METHODS, check_goal
from dfo_core.constraints.linear import listed
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Outcome
from dfo_core.tools.checks import check_count, unknown
from dfo_plugins.comparison.contest import Run, Task, Terms, contest
from dfo_plugins.comparison.entry import Entry, RunOver
from dfo_plugins.comparison.limits import Limits, is_within, with_verdict
from dfo_plugins.comparison.profiles import Comparison
from dfo_plugins.comparison.rivals import is_ours, labelled
from dfo_plugins.pymoo import layout
from dfo_plugins.pymoo.algorithm import DFO

OUTPUTS = "F", "G", "H"  # by which a design is judged, whichever of them the rival asks for
MOST_IDLE = 100  # generations in a row without an evaluation, after which an algorithm has nothing left to try
IN_PLACE_OF_ZERO = 2**31 - 1  # CMA-ES takes the seed 0 to mean the clock
PACKAGES = "soo.nonconvex", "moo", "soo.univariate"  # of pymoo.algorithms, which has no registry


def compare(
    problem: Problem,
    rivals: Any,
    *,
    max_evals: int,
    seeds: int | Iterable[int] = 5,
    executor: Any = None,
    progress: bool = True,
    noisy: bool | None = None,
) -> Comparison:
    """Runs each rival with each seed. Read the outcome with `ranking()`.

    A rival is one of our methods, an algorithm, its class or the name of that, or a function that makes one of a seed.
    A dict gives them labels. Each run has its own copy of the algorithm, and its last generation is
    cut off at `max_evals`. The `constraints` of one `DFO` count for the designs of all.
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a pymoo Problem, not {problem!r}")
    terms = Terms.read(seeds, executor, progress, noisy)
    rivals = {
        label: _class_named(each) if isinstance(each, str) and not is_ours(each) else each
        for label, each in labelled(rivals).items()
    }
    new_run = partial(_Run, problem, list(rivals.values()), terms.seeds[0])
    return contest([Task(new_run, check_count("max_evals", max_evals), problem.n_var)], rivals, terms)


class _Run(Run):
    def __init__(self, problem: Problem, rivals: list[Any], first_seed: int, rival: Any, entry: Entry) -> None:
        if is_ours(rival):
            check_goal(rival, Goal(problem.n_obj))
        self._entry = entry
        self._problem = problem
        # Even a new algorithm shares its default operators, and what they remember, with all others of its class.
        self._algorithm = copy.deepcopy(_algorithm(rival, entry.seed))
        self._constraints = _Constraints(problem, [_algorithm(each, first_seed) for each in rivals])

    def play(self) -> None:
        entry = self._entry
        algorithm = self._algorithm
        problem = _through(self._counted, self._problem)
        algorithm.setup(problem, termination=("n_eval", entry.budget), seed=entry.seed or IN_PLACE_OF_ZERO)
        idle = 0
        while algorithm.has_next() and idle < MOST_IDLE:
            spent = len(entry.outcomes)
            algorithm.next()
            idle = idle + 1 if len(entry.outcomes) == spent else 0

    def recommended(self) -> list[Any] | None:
        if not isinstance(self._algorithm, DFO):
            return None
        best = self._algorithm.result().opt
        return [] if best is None else [each.X for each in best]

    def evaluate(self, design: Any) -> Outcome:
        designs = Population.create(Individual(X=design)).get("X")
        with self._entry.evaluating():
            out = self._problem.evaluate(designs, return_values_of=list(OUTPUTS), return_as_dictionary=True)
            return self._outcome(design, out, 0)

    def _counted(self, designs: Any, return_values_of: list[str], *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Stands in for the problem's `do`, which no evaluator and no wrapper can go past."""
        entry = self._entry
        count = entry.admit(len(designs))
        asked = copy.deepcopy(designs[:count])
        outputs = list(dict.fromkeys([*return_values_of, *OUTPUTS]))
        with entry.evaluating():
            out = self._problem.do(designs[:count], outputs, *args, **kwargs)
            for row, design in enumerate(asked):
                entry.add(design, self._outcome(design, out, row))
        if count < len(designs):
            raise RunOver
        return out

    def _outcome(self, design: Any, out: dict[str, Any], row: int) -> Outcome:
        individual = Individual(**{key: np.array(out[key][row], float) for key in OUTPUTS})
        return with_verdict(layout.outcome_of(individual, None), self._constraints.allow(design))


class _Constraints:
    """The problem's bounds and the `constraints` of every `DFO`, by which every design is judged."""

    def __init__(self, problem: Problem, algorithms: list[Algorithm]) -> None:
        constraints = [one for each in algorithms if isinstance(each, DFO) for one in listed(each.constraints)]
        self._problem = problem
        self._domain = layout.domain_of(problem) if constraints else None
        self._limits = Limits(constraints, self._domain) if self._domain else None

    def allow(self, design: Any) -> bool:
        problem = self._problem
        has_box = isinstance(problem.xl, np.ndarray) and isinstance(problem.xu, np.ndarray)
        is_vector = isinstance(design, np.ndarray) and design.dtype.kind in "fiu"
        if has_box and is_vector and not is_within(design, problem.xl, problem.xu):
            return False
        if self._limits and self._domain:
            return self._limits.hold(layout.to_point(design, problem, self._domain, "X"))
        return True


def _through(do: Callable[..., Any], problem: Problem) -> Problem:
    """The problem as the algorithm gets it: with the same attributes, but evaluated by `do`."""
    seen: Problem = object.__new__(type(type(problem).__name__, (type(problem),), {"do": staticmethod(do)}))
    seen.__dict__ = problem.__dict__
    return seen


def _algorithm(rival: Any, seed: int) -> Algorithm:
    if is_ours(rival):
        return DFO(rival)
    algorithm = rival
    if callable(rival) and not isinstance(rival, Algorithm):
        algorithm = rival() if isinstance(rival, type) else rival(seed)
    if not isinstance(algorithm, Algorithm):
        raise ValueError(f"a rival must be a name, an algorithm, its class, or a function of a seed, not {rival!r}")
    if algorithm.problem is not None:
        raise ValueError(f"the rival {type(algorithm).__name__} has been set up for a problem already; give a new one")
    return algorithm


def _class_named(name: str) -> type[Algorithm]:
    """The algorithm of that name in pymoo's modules, but for those that need a package which is missing."""
    modules = ["pymoo.core.mixed"]
    for package in (import_module(f"pymoo.algorithms.{each}") for each in PACKAGES):
        modules += [each.name for each in iter_modules(package.__path__, f"{package.__name__}.")]
    known = {}
    for module in modules:
        with suppress(Exception):  # Some raise a plain Exception in place of an ImportError.
            for key, each in vars(import_module(module)).items():
                if isinstance(each, type) and issubclass(each, Algorithm):
                    known[key] = each
        if name in known:
            return known[name]
    raise unknown("rival", name, [*METHODS, *known])
