"""Array types, and the conversion of users' numbers to them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

EMPTY: Array = np.empty(0)
TINY = 1e-100  # keeps a divisor from being 0; its square and its reciprocal's still are ordinary numbers
SMALLEST = 1e-300  # keeps a divisor that is not squared from being 0
UNDERFLOW = 1e-150  # a smaller number cannot be squared
HUGE = 1e100  # models can still square it. Values beyond reach methods as logarithms
LOST_IN_ROUNDING = 1e-15  # of a value: a smaller predicted decrease is not worth an evaluation
SEEDS = 2**32  # how many a generator of its own may be given


def length(vector: Array) -> float:
    """The Euclidean norm, at a third of the cost of `numpy.linalg.norm` on short vectors."""
    return math.sqrt(vector @ vector)


def row_lengths(matrix: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", matrix, matrix))


def unit_rows(matrix: Array) -> Array:
    return matrix / np.maximum(row_lengths(matrix), SMALLEST)[:, None]


def axis(n: int, index: int, size: float = 1.0) -> Array:
    vector = np.zeros(n)
    vector[index] = size
    return vector


def as_floats(values: Any, name: str) -> Array:
    """A new float array from anything that holds real numbers; `name` is for the error. A masked one is NaN."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        entries = values if isinstance(values, list | tuple) else [values]
        if any(isinstance(entry, np.ma.MaskedArray) for entry in entries):
            return np.array(np.ma.array(values, dtype=float).filled(np.nan))
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold real numbers in a regular shape, not {values!r}") from None


def as_vector(values: Any, name: str, size: int | None = None) -> Array:
    vector = np.atleast_1d(as_floats(values, name))
    if vector.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but its shape is {vector.shape}")
    if size is not None and vector.size != size:
        raise ValueError(f"{name} has {vector.size} entries, but there are {size} variables")
    return vector


def as_point(values: Any, name: str, size: int | None = None) -> Array:
    point = as_vector(values, name, size)
    if not np.isfinite(point).all():
        index = int(np.argmin(np.isfinite(point)))
        raise ValueError(f"{name}[{index}] is {point[index]}; it must be finite, not NaN or inf")
    return point


def broadcast(values: Any, name: str, size: int) -> Array:
    """One number for each variable, from as many or from a single one."""
    vector = as_vector(values, name)
    return np.full(size, vector[0]) if vector.size == 1 else as_vector(vector, name, size)


def as_value(value: Any) -> float:
    """An objective's return value as a float."""
    if isinstance(value, float):
        return float(value)
    if value is None:
        raise ValueError("the objective's value is None; give a number, or NaN for a failed evaluation")
    array = as_floats(value, "the objective's value")
    if array.size != 1:
        raise ValueError(
            f"the objective gave {array.size} values, but must give a single number: "
            "this function does not take a multi-objective problem"
        )
    return float(array.item())
