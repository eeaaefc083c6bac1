"""Optuna's distributions as the core's variables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from dfo_core.arrays import Array, as_point
from dfo_core.constraints.linear import read_linear
from dfo_core.constraints.space import build_space
from dfo_core.constraints.variables import Variable, Variables

SearchSpace = dict[str, BaseDistribution]


def variables_of(space: SearchSpace) -> Variables:
    return Variables.of(
        [_variable(name, each) for name, each in space.items()], {name: i for i, name in enumerate(space)}
    )


def middle_of(space: SearchSpace) -> Array:
    variables = variables_of(space)
    return build_space(variables, read_linear((), variables), None).start


def to_point(params: Mapping[str, Any], space: SearchSpace, otherwise: Array) -> Array:
    """The parameters as a point, which takes those that are missing from `otherwise`."""
    x = otherwise.copy()
    for i, (name, distribution) in enumerate(space.items()):
        if name in params:
            x[i] = distribution.to_internal_repr(params[name])
    return x


def read_start(x0: Mapping[str, Any], space: SearchSpace) -> Array:
    try:
        return as_point(to_point(x0, space, middle_of(space)), "x0")
    except ValueError as error:
        raise ValueError(f"x0 does not fit the search space: {error}") from None


def to_param(value: float, distribution: BaseDistribution) -> Any:
    """The nearest value that the distribution holds, as a Python number or as the choice itself."""
    variable = _variable("", distribution)
    if variable.step:
        value = variable.lower + variable.step * np.round((value - variable.lower) / variable.step)
    return distribution.to_external_repr(float(min(max(value, variable.lower), variable.upper)))


def hull(ranges: list[Any]) -> BaseDistribution:
    """One numeric distribution that covers them all."""
    low, high, last = min(each.low for each in ranges), max(each.high for each in ranges), ranges[-1]
    log = all(each.log for each in ranges)
    if all(isinstance(each, IntDistribution) for each in ranges):
        return IntDistribution(low, high, log=log)
    return FloatDistribution(low, high, log=log) if low < high else last


def _variable(name: str, distribution: BaseDistribution) -> Variable:
    if isinstance(distribution, CategoricalDistribution):
        return Variable.category(len(distribution.choices))
    if isinstance(distribution, FloatDistribution | IntDistribution):
        return Variable(distribution.low, distribution.high, distribution.step or 0.0, distribution.log)
    raise ValueError(f"search_space[{name!r}] must be one of Optuna's distributions, not {distribution!r}")
