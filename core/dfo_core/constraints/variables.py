"""The variables of a problem, each with its bounds and its kind."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from dfo_core.tools.arrays import Array, Mask, as_point, as_vector, broadcast

FEWEST_ORDERED = 4  # options. Among fewer, trying each costs no more than following their order


def inside(lower: Any, upper: Any) -> tuple[float, float]:
    """The bounds as floats. An integer beyond 2^53 that has none is rounded inwards."""
    low = float(lower)
    high = float(upper)
    return (
        math.nextafter(low, math.inf) if isinstance(lower, Integral) and low < int(lower) else low,
        math.nextafter(high, -math.inf) if isinstance(upper, Integral) and high > int(upper) else high,
    )


@dataclass(frozen=True)
class Variable:
    """One variable, as an adapter describes it. A category is an index from 0 to `upper`, with step 1."""

    lower: float = -np.inf
    upper: float = np.inf
    step: float = 0.0  # of its grid, which starts at `lower`; 0 if it is continuous
    log: bool = False
    categorical: bool = False
    default: float = np.nan  # where to start if there is neither an x0 nor an earlier point
    spread: float = np.nan  # the size of a natural move, in logarithms on a log scale
    ordered: bool = False  # whether its integers index a choice whose order may mean something
    options: tuple[Any, ...] = ()  # of a choice, by its integers
    indices: tuple[int, ...] = ()  # of those options in the host's own list, if that has another order

    @classmethod
    def integer(cls, lower: float, upper: float, **others: Any) -> Variable:
        lower, upper = inside(lower, upper)
        return cls(float(np.ceil(lower)), float(np.floor(upper)), step=1.0, **others)

    @classmethod
    def category(cls, count: int, **others: Any) -> Variable:
        return cls(0.0, count - 1.0, step=1.0, categorical=True, **others)

    @classmethod
    def choice(cls, options: Sequence[Any], default: float = np.nan) -> Variable:
        """Numbers are searched in their order. But 0, 1, 2 and so on are more often codes than sizes."""
        count = len(options)
        is_size = all(_is_number(each) for each in options) and list(options) != list(range(count))
        if count < FEWEST_ORDERED or not is_size:
            return cls.category(count, options=tuple(options), default=default)
        indices = tuple(sorted(range(count), key=lambda index: options[index]))
        rising = tuple(options[index] for index in indices)
        default = default if math.isnan(default) else indices.index(int(default))
        return cls.integer(0, count - 1, ordered=True, options=rising, indices=indices, default=default)

    def to_host(self, value: float) -> float:
        return float(self.indices[int(value)]) if self.indices else value

    def from_host(self, value: float) -> float:
        return float(self.indices.index(int(value))) if self.indices else value


def _is_number(option: Any) -> bool:
    return isinstance(option, Real | np.bool_) and math.isfinite(option)


@dataclass(frozen=True, eq=False)
class Variables:
    """The fields of `Variable` as arrays, and the names by which constraint text refers to them."""

    lower: Array
    upper: Array
    step: Array
    log: Mask
    categorical: Mask
    default: Array
    spread: Array
    ordered: Mask
    symbols: Mapping[str, Any] = field(default_factory=dict)  # name -> index, or array of indices
    options: Mapping[int, tuple[Any, ...]] = field(default_factory=dict)  # of the variables that are choices
    indices: Mapping[int, tuple[int, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        empty = ~(self.lower <= self.upper) | (self.lower == np.inf) | (self.upper == -np.inf)
        for i in np.flatnonzero(empty):
            low = self.lower[i]
            high = self.upper[i]
            if self.step[i]:
                raise ValueError(f"bounds[{i}] holds no integer, but integrality[{i}] asks for one")
            if low > high:
                raise ValueError(f"bounds[{i}]: lower {low} is above upper {high}")
            raise ValueError(f"bounds[{i}]: ({low}, {high}) holds no number; use None or inf for an open side, not NaN")

    @classmethod
    def of(cls, variables: Sequence[Variable], symbols: Mapping[str, Any] | None = None) -> Variables:
        if not variables:
            raise ValueError("there are no variables: x0 and bounds are empty")
        columns = {
            name: np.array([getattr(each, name) for each in variables], bool if kind.type == "bool" else float)
            for name, kind in Variable.__dataclass_fields__.items()
            if name not in ("options", "indices")
        }
        options = {i: each.options for i, each in enumerate(variables) if each.options}
        indices = {i: each.indices for i, each in enumerate(variables) if each.indices}
        symbols = {"x": np.arange(len(variables))} if symbols is None else symbols
        return cls(**columns, symbols=symbols, options=options, indices=indices)

    def __len__(self) -> int:
        return self.lower.size

    def is_number(self, index: int) -> bool:
        """Whether the variable has a size."""
        if index in self.options:
            return index in self._sizes
        return not (self.categorical[index] and self.lower[index] < self.upper[index])

    def numbers(self, x: Array) -> Array:
        """With the value of each choice of numbers in place of its index."""
        x = x.copy()
        for index, sizes in self._sizes.items():
            x[index] = sizes[self._place(index, x)]
        return x

    def value(self, index: int, x: Array) -> Any:
        """As the user's objective gets it."""
        if index in self.options:
            return self.options[index][self._place(index, x)]
        is_whole = self.step[index] and self.step[index].is_integer() and x[index].is_integer()
        return int(x[index]) if is_whole else float(x[index])

    def with_host_indices(self, x: Array) -> Array:
        x = x.copy()
        for index, indices in self.indices.items():
            x[index] = indices[self._place(index, x)]
        return x

    def without_host_indices(self, x: Array) -> Array:
        x = x.copy()
        for index, indices in self.indices.items():
            x[index] = indices.index(self._place(index, x))
        return x

    def _place(self, index: int, x: Array) -> int:
        return min(max(round(x[index]), 0), len(self.options[index]) - 1)

    @cached_property
    def _sizes(self) -> dict[int, Array]:
        return {i: np.array(options, float) for i, options in self.options.items() if all(map(_is_number, options))}

    def name(self, index: int | np.integer) -> str:
        for symbol, indices in sorted(self.symbols.items(), key=lambda item: (np.size(item[1]), np.ndim(item[1]))):
            for place in np.argwhere(np.asarray(indices) == index):
                return f"{symbol}{place.tolist()}" if place.size else symbol
        return f"x[{index}]"


def read_variables(x0: Any, bounds: Any, integrality: Any = None) -> Variables:
    """From any of SciPy's forms. The labels of a pandas Series become names for constraint text."""
    if isinstance(bounds, Variables):
        return bounds
    lower, upper = _read_bounds(bounds, None if x0 is None else as_point(x0, "x0").size)
    n = lower.size
    labels = x0.keys() if hasattr(x0, "keys") else ()
    symbols = {"x": np.arange(n)} | {label: i for i, label in enumerate(labels) if isinstance(label, str)}
    variables = Variables.of([Variable(*sides) for sides in zip(lower, upper, strict=True)], symbols)
    if integrality is not None:
        whole = broadcast(integrality, "integrality", n) != 0
        lower = np.where(whole, np.ceil(lower), lower)
        upper = np.where(whole, np.floor(upper), upper)
        variables = replace(variables, lower=lower, upper=upper, step=whole.astype(float))
    return variables


def _read_bounds(bounds: Any, n: int | None) -> tuple[Array, Array]:
    if bounds is None:
        if n is None:
            raise ValueError("give x0, or finite bounds from which to choose it")
        return np.full(n, -np.inf), np.full(n, np.inf)
    if isinstance(bounds, Bounds):
        lows = list(np.atleast_1d(bounds.lb))
        highs = list(np.atleast_1d(bounds.ub))
    else:
        try:
            pairs = [(low, high) for low, high in (bounds.to_numpy() if hasattr(bounds, "to_numpy") else bounds)]
        except (TypeError, ValueError):
            raise ValueError(
                f"bounds must be a Bounds or one (lower, upper) for each variable, not {bounds!r}"
            ) from None
        if n is not None and len(pairs) not in (1, n):
            raise ValueError(f"bounds has {len(pairs)} pairs, but x0 has {n} entries")
        lows = [low for low, _ in pairs]
        highs = [high for _, high in pairs]
    lower = as_vector([_side(low, -np.inf) for low in lows], "bounds")
    upper = as_vector([_side(high, np.inf) for high in highs], "bounds")
    n = max(lower.size, upper.size) if n is None else n
    return broadcast(lower, "bounds", n), broadcast(upper, "bounds", n)


def _side(bound: Any, open_side: float) -> Any:
    bound = bound.item() if isinstance(bound, np.ndarray) and bound.size == 1 else bound
    if isinstance(bound, Integral):
        return inside(bound, bound)[open_side > 0]
    return open_side if bound is None else bound
