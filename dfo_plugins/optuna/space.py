"""Optuna's distributions as the core's variables."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from dfo_core.domain.domain import Domain
from dfo_core.domain.variables import Choice, Integer, Real, Variable
from dfo_core.tools.arrays import Array, as_point

SearchSpace = dict[str, BaseDistribution]

CACHED = 4096  # variables. Each trial needs all of its own several times, and checking one takes longer than using it


def domain_of(space: SearchSpace) -> Domain:
    return Domain.named({name: variable_of(each) for name, each in space.items()})


def variable_of(distribution: BaseDistribution) -> Variable:
    if isinstance(distribution, CategoricalDistribution):
        return Choice(distribution.choices)
    if not isinstance(distribution, FloatDistribution | IntDistribution):
        raise ValueError(f"{distribution!r} is none of Optuna's own distributions")
    kind = Integer if isinstance(distribution, IntDistribution) else Real
    return _number(kind, distribution.low, distribution.high, distribution.log, distribution.step or 0.0)


@lru_cache(maxsize=CACHED)
def _number(kind: type[Real], lower: float, upper: float, log: bool, step: float) -> Real:
    return kind(lower, upper, log=log, step=step)


def numbers_of(params: Mapping[str, Any], space: SearchSpace) -> dict[int, float]:
    """Those of the space's parameters that are given, by their places."""
    return {i: to_value(params[name], each) for i, (name, each) in enumerate(space.items()) if name in params}


def to_point(params: Mapping[str, Any], space: SearchSpace, otherwise: Array) -> Array:
    """The parameters as a point, which takes those that are missing from `otherwise`."""
    numbers = numbers_of(params, space)
    x = otherwise.copy()
    x[list(numbers)] = list(numbers.values())
    return x


def read_start(x0: Mapping[str, Any], space: SearchSpace) -> Array:
    try:
        return as_point(to_point(x0, space, domain_of(space).middle()), "x0")
    except ValueError as error:
        raise ValueError(f"x0 does not fit the search space: {error}") from None


def to_value(param: Any, distribution: BaseDistribution) -> float:
    value = distribution.to_internal_repr(param)
    if isinstance(distribution, CategoricalDistribution):
        return float(Choice(distribution.choices).indices.index(int(value)))
    return value


def to_param(value: float, distribution: BaseDistribution) -> Any:
    """The nearest value that the distribution holds, as a Python number or as the choice itself."""
    variable = variable_of(distribution)
    return variable.decode(variable.nearest(value))
