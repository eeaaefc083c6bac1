"""A pymoo problem's variables and outputs as the core's. With `vars`, a design is a dict or a row of a matrix."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from pymoo.core import variable as theirs
from pymoo.core.individual import Individual
from pymoo.core.problem import Problem
from scipy.optimize import Bounds

from dfo_core.constraints.nonlinear import band
from dfo_core.domain.domain import Domain
from dfo_core.domain.reading import read_domain
from dfo_core.domain.variables import Choice, Integer, Real, Variable
from dfo_core.evaluations.outcome import Outcome
from dfo_core.tools.arrays import Array, Mask, as_vector


def takes_matrix(problem: Problem) -> bool:
    """Whether a problem with `vars` declares that it takes rows of numbers: by its bounds, or as SBArchOpt's do."""
    return hasattr(problem, "correct_x") or (not problem.elementwise and isinstance(problem.xl, np.ndarray))


def domain_of(problem: Problem) -> Domain:
    if _named(problem):
        return Domain.named({name: _variable(each) for name, each in _named(problem).items()})
    lower, upper = (0, 1) if problem.vtype is bool else (problem.xl, problem.xu)
    bounds = Bounds(-np.inf if lower is None else lower, np.inf if upper is None else upper)
    return read_domain(np.zeros(problem.n_var), bounds, integrality=_is_whole(problem))


def to_design(x: Array, problem: Problem, domain: Domain, as_matrix: bool) -> Any:
    if not _named(problem) and domain.choices:
        return np.array([domain.value(i, x) for i in range(x.size)])
    if not _named(problem):
        return x.astype(problem.vtype) if _is_whole(problem) else x
    if not as_matrix:
        return domain.to_dict(x)
    return np.where(_are_sizes(problem, domain), domain.sizes(x), domain.with_indices(x))


def to_point(design: Any, problem: Problem, domain: Domain, where: str, otherwise: Array | None = None) -> Array:
    """A variable that a dict leaves out is as in `otherwise`."""
    if isinstance(design, dict) and _named(problem):
        return domain.from_dict(design, where, otherwise)
    row = as_vector(design, where, len(domain))
    if not _named(problem) and domain.choices:
        return domain.from_dict(dict(zip(domain.names, row.tolist(), strict=True)), where)
    sizes = {domain.names[i]: row[i] for i in np.flatnonzero(_are_sizes(problem, domain))}
    return domain.from_dict(sizes, where, domain.without_indices(row)) if sizes else domain.without_indices(row)


def individual_of(design: Any, values: Array, constraints: Array, problem: Problem) -> Individual:
    """The inverse of `outcome_of`."""
    config = Individual.default_config()
    inequalities, sides = np.split(constraints, [problem.n_ieq_constr])
    equalities = sides[: sides.size // 2] + config["cv_eq"]["eps"]
    return Individual(X=design, F=values, G=inequalities + config["cv_ieq"]["eps"], H=equalities)


def outcome_of(individual: Individual, residuals: str | None) -> Outcome:
    values = individual.F
    config = individual.config
    if residuals and np.isfinite(values).all():
        values = individual.get(residuals)
        if values is None or np.array_equal(values, np.inf):  # pymoo puts inf in place of a missing key.
            raise ValueError(f"the problem gave no residuals; set out[{residuals!r}] in its _evaluate")
    inequalities = np.asarray(individual.G, float) - config["cv_ieq"]["eps"]
    outcome = Outcome.read(values, np.append(inequalities, band(np.ravel(individual.H), config["cv_eq"]["eps"])))
    is_active = individual.get("is_active")
    return outcome if is_active is None else replace(outcome, unused=unused_in(is_active))


def unused_in(is_active: Any) -> tuple[int, ...]:
    return tuple(np.flatnonzero(np.ravel(is_active) == 0).tolist())


def _are_sizes(problem: Problem, domain: Domain) -> Mask:
    """The choices whose numbers stand in a matrix. Where xl and xu are vectors, it holds their indices instead."""
    has_sizes = [i for i, each in domain.choices.items() if each.has_sizes and not isinstance(problem.xl, np.ndarray)]
    return np.isin(np.arange(len(domain)), has_sizes)


def is_named(problem: Problem) -> bool:
    return bool(_named(problem))


def _named(problem: Problem) -> dict[str, Any]:
    return getattr(problem, "vars", None) or {}


def _is_whole(problem: Problem) -> bool:
    return isinstance(problem.vtype, type) and issubclass(problem.vtype, int | np.integer)


def _variable(kind: Any) -> Variable:
    if isinstance(kind, theirs.Choice | theirs.Binary):
        return Choice(list(kind.options) if isinstance(kind, theirs.Choice) else [False, True])
    return (Integer if isinstance(kind, theirs.Integer) else Real)(kind.lb, kind.ub)
