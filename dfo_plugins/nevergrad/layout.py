"""Nevergrad's parametrization as the core's variables.

Points are read and set as values, not as standardized data, in which bounds and constraints are not linear.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from nevergrad.parametrization import helpers
from nevergrad.parametrization import parameter as p
from nevergrad.parametrization.choice import BaseChoice

from dfo_core.domain.domain import Domain
from dfo_core.domain.variables import Choice, Integer, Real, Variable
from dfo_core.tools.arrays import Array
from dfo_plugins.nevergrad import private
from dfo_plugins.nevergrad.private import layers

INSIDE = 1e-11  # a bound that passes through a transform is kept this far away, as it does not come back exactly


def domain_of(parametrization: p.Parameter) -> Domain:
    """Constraint text calls a leaf by its path in dicts, an argument x[0], x[1], ..., and all of them together x."""
    variables = list[Variable]()
    symbols = dict[str, Any]()
    parts = helpers.flatten(parametrization.copy())
    choices = {id(each.indices): each for _, each in parts if isinstance(each, BaseChoice)}
    for path, leaf in parts:
        if isinstance(leaf, p.Data):
            entries = _options(choices[id(leaf)]) if id(leaf) in choices else _entries(leaf)
            name = f"x[{path}]" if path.isdigit() else path or "x"
            indices = len(variables) + np.arange(len(entries))
            symbols[name] = indices.reshape(np.shape(leaf.value) if path or not isinstance(leaf, p.Scalar) else 1)
            variables += entries
    for path, part in parts:
        own = f"{path}.indices".lstrip(".")
        if isinstance(part, BaseChoice) and own in symbols and path:
            indices = symbols[own] if symbols[own].size > 1 else symbols[own].reshape(())
            symbols[f"x[{path}]" if path.isdigit() else path] = indices
    return Domain(variables, {"x": np.arange(len(variables))} | symbols)


def to_candidate(x: Array, parametrization: p.Parameter, *, is_layered: bool = False) -> p.Parameter:
    """A choice is given by its index in Nevergrad's own list."""
    candidate = parametrization.spawn_child()
    used = 0
    for leaf in [candidate] if isinstance(candidate, p.Data) else helpers.list_data(candidate):
        is_softmax = _softmax(leaf)
        is_plain = not (is_softmax or isinstance(leaf, p.Scalar))
        shape = private.data_of(leaf).shape[: None if is_plain else int(is_softmax)]
        values = x[used : used + math.prod(shape)].reshape(shape)
        used += values.size
        leaf.value = values.astype(int) if is_softmax else values.copy() if shape else float(values)
    for part in parts_of(candidate) if is_layered else ():
        private.forget_layered_value(part)
    return candidate


def to_point(candidate: p.Parameter, domain: Domain) -> Array:
    """A value on a bound that the search keeps away from is moved just inside."""
    x = np.concatenate([np.ravel(leaf.value) for leaf in helpers.list_data(candidate)]).astype(float)
    x = domain.without_indices(x)
    inside = np.clip(x, domain.lower, domain.upper)
    width = np.nan_to_num(domain.upper - domain.lower, posinf=1.0)
    return np.where(np.abs(inside - x) <= 10 * INSIDE * (np.abs(x) + np.where(domain.log, 0, width)), inside, x)


def parts_of(parametrization: p.Parameter) -> list[Any]:
    """Its leaves and its containers, each of which may have constraints."""
    return [part for _, part in helpers.flatten(parametrization, with_containers=True)]


def unused_in(candidate: p.Parameter) -> tuple[int, ...]:
    """The variables of the options that are not chosen."""
    parts = [each for _, each in helpers.flatten(candidate)]
    idle: set[int] = set()
    for choice in parts:
        if isinstance(choice, BaseChoice):
            chosen = set(np.ravel(choice.indices.value).tolist())
            others = (choice.choices[i] for i in range(len(choice)) if i not in chosen)
            idle.update(id(leaf) for option in others for leaf in helpers.list_data(option))
    is_idle = [id(leaf) in idle for leaf in parts if isinstance(leaf, p.Data) for _ in range(np.size(leaf.value))]
    return tuple(np.flatnonzero(is_idle).tolist())


def has_conditions(parametrization: p.Parameter) -> bool:
    """Whether an option of some choice has variables of its own."""
    choices = (each for _, each in helpers.flatten(parametrization) if isinstance(each, BaseChoice))
    return any(helpers.list_data(choice.choices) for choice in choices)


def _options(choice: BaseChoice) -> list[Variable]:
    """An option that has variables of its own has no fixed value, and stands for itself by its index."""
    given = (choice.choices[i] for i in range(len(choice)))
    options = tuple(f"option {i}" if helpers.list_data(each) else each.value for i, each in enumerate(given))
    if not isinstance(choice, p.TransitionChoice):
        return [Choice(options, first=int(weights.argmax())) for weights in private.data_of(choice.indices)]
    return [Choice(options, ordered=private.is_ordered(choice), first=first) for first in choice.indices.value.tolist()]


def _softmax(leaf: p.Data) -> bool:
    """Whether the leaf holds the weights of a `Choice`."""
    return bool(layers.SoftmaxSampling.filter_from(leaf))


def _entries(leaf: p.Data) -> list[Variable]:
    start = np.asarray(leaf.value, float)
    operations = layers.ForwardableOperation.filter_from(leaf)
    exponent = _exponent(operations)
    log = exponent is not None
    lower, upper = _bounds(leaf, start, log)
    # Sigma is in the units of the leaf's data. 1 is its default, and says nothing.
    spread = np.where(np.equal(leaf.sigma.value, 1) | bool(operations), np.nan, leaf.sigma.value)
    if exponent is not None:
        spread = leaf.sigma.value * abs(np.log(exponent.forward(1.0)))
    spread = np.broadcast_to(spread if np.size(spread) in (1, start.size) else np.nan, start.shape or (1,))
    kind = Integer if leaf.integer else Real
    columns = (np.ravel(column).tolist() for column in (lower, upper, start, spread))
    return [kind(low, high, log=log, default=x, spread=size) for low, high, x, size in zip(*columns, strict=True)]


def _exponent(operations: list[Any]) -> Any:
    """The layer that makes this a log scale: an exponent, after which come only positive factors."""
    for operation in reversed(operations):
        if isinstance(operation, layers.Exponent):
            return operation
        if not (isinstance(operation, layers.Multiply) and np.all(operation.forward(1.0) > 0)):
            break
    return None


def _reachable(leaf: p.Data, start: Array) -> tuple[Array, Array]:
    """The values that can be set: all numbers, passed through each bound and operation in turn."""
    sides = np.multiply.outer([-np.inf, np.inf], np.ones(start.shape or (1,)))
    for layer in private.layers_of(leaf):
        if isinstance(layer, layers.BoundLayer):
            for side, bound, tighter in zip(sides, layer.bounds, (np.maximum, np.minimum), strict=True):
                if bound is not None:
                    side[...] = bound if isinstance(layer, layers.Modulo) else tighter(side, bound)
        elif isinstance(layer, layers.ForwardableOperation):
            power, base = private.power_of(layer) if isinstance(layer, layers.Power) else (1, 0)
            if power != 1:  # Only a reciprocal is undone below 0.
                below = (power == -1) & (base < 0)
                sides = np.where(below, np.minimum(sides, -1e-300), np.maximum(sides, 0.0))
            with np.errstate(all="ignore"):
                sides = np.sort(layer.forward(sides), axis=0)
    return np.where(sides[0] < -1e290, -np.inf, sides[0]), sides[1]


def _bounds(leaf: p.Data, start: Array, log: bool) -> tuple[Array, Array]:
    operations = layers.ForwardableOperation.filter_from(leaf)
    lower, upper = _reachable(leaf, start)
    if log:
        lower = np.maximum(lower, 1e-300)
        upper = np.minimum(upper, 1e300)
    clips = all(map(private.clips, layers.Bound.filter_from(leaf)))
    if clips and not operations and not layers.Modulo.filter_from(leaf):
        return lower, upper
    if leaf.integer:
        return lower - INSIDE * np.abs(lower), upper + INSIDE * np.abs(upper)
    width = 0.0 if log else np.nan_to_num(upper - lower, posinf=1.0)
    low_gap, high_gap = (INSIDE * (width + np.nan_to_num(np.abs(side), posinf=0.0)) for side in (lower, upper))
    return lower + low_gap, upper - high_gap
