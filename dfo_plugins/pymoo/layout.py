"""A pymoo problem's variables and outputs as the core's. With `vars`, a design is a dict or a row of a matrix."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.problem import Problem
from pymoo.core.variable import Binary, Choice, Integer
from scipy.optimize import Bounds

from dfo_core.constraints.nonlinear import band
from dfo_core.constraints.scaling import BOX_SHARE
from dfo_core.constraints.variables import Variable, Variables, read_variables
from dfo_core.evaluations.outcome import Outcome
from dfo_core.tools.arrays import Array, as_vector
from dfo_core.tools.checks import check_choice

WRONG_FORM = IndexError, KeyError, TypeError  # what a problem raises that reads dicts as if they were a matrix


def is_known_to_take_matrix(problem: Problem) -> bool:
    """As those of SBArchOpt do. Any other shows it at its first evaluation."""
    return hasattr(problem, "correct_x")


def variables_of(problem: Problem) -> Variables:
    named = _named(problem)
    if named:
        return Variables.of([_variable(each) for each in named.values()], {name: i for i, name in enumerate(named)})
    lower, upper = (0, 1) if problem.vtype is bool else (problem.xl, problem.xu)
    bounds = Bounds(-np.inf if lower is None else lower, np.inf if upper is None else upper)
    return read_variables(np.zeros(problem.n_var), bounds, integrality=_is_whole(problem))


def to_design(x: Array, problem: Problem, variables: Variables, as_matrix: bool = False) -> Any:
    named = _named(problem)
    x = variables.with_host_indices(x)
    if named and as_matrix:
        sizes = _sizes(problem)
        return np.array([sizes[i][int(entry)] if i in sizes else entry for i, entry in enumerate(x)], float)
    if named:
        return {name: _value(value, each) for value, (name, each) in zip(x, named.items(), strict=True)}
    return x.astype(problem.vtype) if _is_whole(problem) else x


def read_start(x0: Any, problem: Problem) -> Array:
    """Of named variables, those that x0 leaves out start in the middle."""
    named = _named(problem)
    variables = variables_of(problem)
    if named and isinstance(x0, dict):
        for key in x0:
            check_choice("variable in x0", key, named)
        left_out = [(key, i) for i, key in enumerate(named) if key not in x0]
        middle = [
            np.floor(m) if step else m
            for m, step in zip(variables.lower / 2 + variables.upper / 2, variables.step, strict=True)
        ]
        for key in [key for key, i in left_out if not np.isfinite(middle[i])]:
            raise ValueError(f"x0 must give {key!r}, because its bounds are not finite")
        x0 = {key: _value(variables.with_host_indices(np.array(middle))[i], named[key]) for key, i in left_out} | x0
    return to_point(x0, problem, variables, "x0")


def read_steps(initial_step: Any, problem: Problem) -> Any:
    """Those that a dict leaves out come from the bounds."""
    if not isinstance(initial_step, dict):
        return initial_step
    named = _named(problem)
    for key in initial_step:
        check_choice("variable in initial_step", key, named)
    variables = variables_of(problem)
    usual = np.maximum(np.nan_to_num(BOX_SHARE * (variables.upper - variables.lower), posinf=1.0), variables.step)
    return [initial_step.get(key, step or 1.0) for key, step in zip(named, usual, strict=True)]


def to_point(design: Any, problem: Problem, variables: Variables, name: str) -> Array:
    named = _named(problem)
    if not named:
        return as_vector(design, name, problem.n_var)
    if isinstance(design, np.ndarray | list) and np.asarray(design).dtype.kind in "fiu":
        row = as_vector(design, name, len(named))
        for i, sizes in _sizes(problem).items():
            check_choice(f"option in {name}[{i}]", row[i], sizes)
            row[i] = sizes.index(row[i])
        return variables.without_host_indices(row)
    if not isinstance(design, dict) or design.keys() != named.keys():
        raise ValueError(f"{name} must be a dict with the keys {list(named)}, not {design!r}")
    entries = []
    for key, each in named.items():
        if isinstance(each, Choice):
            check_choice(f"option in {name}[{key!r}]", design[key], each.options)
        entries.append(list(each.options).index(design[key]) if isinstance(each, Choice) else design[key])
    return variables.without_host_indices(as_vector(entries, name))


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


def _sizes(problem: Problem) -> dict[int, list[Any]]:
    """The choices whose numbers stand in a matrix, by column. Where xl and xu are vectors, it holds their indices."""
    kinds = () if isinstance(problem.xl, np.ndarray) else _named(problem).values()
    options = {i: list(kind.options) for i, kind in enumerate(kinds) if isinstance(kind, Choice)}
    return {i: each for i, each in options.items() if all(isinstance(option, Real) for option in each)}


def _named(problem: Problem) -> dict[str, Any]:
    return getattr(problem, "vars", None) or {}


def _is_whole(problem: Problem) -> bool:
    return isinstance(problem.vtype, type) and issubclass(problem.vtype, int | np.integer)


def _variable(kind: Any) -> Variable:
    if isinstance(kind, Choice | Binary):
        return Variable.choice(list(kind.options) if isinstance(kind, Choice) else [False, True])
    lower = -np.inf if kind.lb is None else kind.lb
    upper = np.inf if kind.ub is None else kind.ub
    return Variable.integer(lower, upper) if isinstance(kind, Integer) else Variable(lower, upper)


def _value(entry: float, kind: Any) -> Any:
    return list(kind.options)[int(entry)] if isinstance(kind, Choice) else kind.vtype(entry)
