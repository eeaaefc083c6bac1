"""What a run is given besides its problem: a first population, and a coarse problem."""

from __future__ import annotations

from typing import Any

import numpy as np
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.sampling import Sampling

from dfo_core.domain.domain import Domain
from dfo_core.domain.table import Table, column_name
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Outcome
from dfo_core.solver.known import read_table
from dfo_core.tools.arrays import Array
from dfo_plugins.pymoo.layout import domain_of, individual_of, outcome_of, takes_matrix, to_design


def read_sampling(sampling: Any, problem: Problem, random_state: Any) -> list[Individual]:
    """An operator is asked for n + 1 individuals."""
    if sampling is None:
        return []
    if isinstance(sampling, Sampling):
        sampling = sampling.do(problem, problem.n_var + 1, random_state=random_state)
    if not isinstance(sampling, np.ndarray | list | tuple):
        raise ValueError(
            f"sampling must be a Population, a data frame, a table of designs or a Sampling, not {sampling!r:.80}"
        )
    individuals = [each if isinstance(each, Individual) else Individual(X=each) for each in sampling]
    return [_complete(each, problem) if has_value(each) else each for each in individuals]


def individuals_in(
    frame: Any, problem: Problem, goal: Goal, as_matrix: bool, residuals: str | None
) -> list[Individual]:
    """From a table as `to_frame` makes it. One that has no column of results holds designs alone."""
    domain = domain_of(problem)
    table = Table.of(frame, "sampling")
    stem = column_name(goal.output, domain)
    limits = column_name("constraint", domain)
    if not (table.has(stem) or table.numbered(stem) or table.numbered(limits)):
        designs = table.of_variables(domain)
        xs = designs.rows(~designs.is_empty()).designs(domain)
        return [Individual(X=to_design(x, problem, domain, as_matrix)) for x in xs]
    if problem.n_constr and not table.numbered(limits):
        raise ValueError(f"sampling lacks '{limits}[0]', but the problem has constraints")
    individuals = []
    for trial, outcome, _ in read_table(domain, goal, table).rows:
        values = np.array([goal.value(outcome)]) if residuals else outcome.values
        individual = individual_of(to_design(trial.x, problem, domain, as_matrix), values, outcome.constraints, problem)
        individuals.append(individual.set(residuals, outcome.values) if residuals else individual)
    return individuals


def has_value(individual: Individual) -> bool:
    return individual.F is not None and np.size(individual.F) > 0


def _complete(individual: Individual, problem: Problem) -> Individual:
    """A copy with vectors of the problem's sizes. One that has failed needs no constraints."""
    copy = individual.copy()
    has_failed = not np.isfinite(individual.F).all()
    for key, size in (("F", problem.n_obj), ("G", problem.n_ieq_constr), ("H", problem.n_eq_constr)):
        values = np.ravel([] if individual.get(key) is None else individual.get(key)).astype(float)
        if values.size != size and not has_failed:
            raise ValueError(f"an individual in sampling has {values.size} values of {key}, but the problem has {size}")
        copy.set(key, values if values.size == size else np.full(size, np.nan))
    return copy


class CoarseProblem:
    """A cheap problem with the same variables, as a function of the run's points."""

    domain: Domain | None = None  # of those, if it is not the problem's own

    def __init__(self, coarse: Any, problem: Problem, residuals: str | None, as_matrix: bool | None) -> None:
        if not isinstance(coarse, Problem):
            raise ValueError(f"coarse must be a pymoo Problem, not {coarse!r}")
        for size in ("n_var", "n_obj", "n_ieq_constr", "n_eq_constr"):
            theirs = getattr(coarse, size)
            if theirs != getattr(problem, size) and (coarse.n_constr or not size.endswith("constr")):
                raise ValueError(f"coarse has {size}={theirs}, but the problem has {getattr(problem, size)}")
        self._coarse = coarse
        self._problem = problem
        self._residuals = residuals
        self._as_matrix = takes_matrix(coarse) if as_matrix is None else as_matrix

    def __call__(self, x: Array) -> Outcome:
        design = to_design(x, self._problem, self.domain or domain_of(self._problem), self._as_matrix)
        (individual,) = Evaluator().eval(self._coarse, Population.create(Individual(X=design)))
        return outcome_of(individual, self._residuals)
