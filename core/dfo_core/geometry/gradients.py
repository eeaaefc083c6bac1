"""Gradients from values alone."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from dfo_core.tools.arrays import Array


def simplex_gradient(points: ArrayLike, values: ArrayLike) -> Array:
    """The slope of the plane through the first point that fits the others best, or the least such slope.

    With a column of `values` for each of several functions, the result has a column for each.
    """
    xs = np.asarray(points, float)
    fs = np.asarray(values, float)
    if xs.ndim != 2 or len(xs) != len(fs):
        raise ValueError(f"points must have a row for each of the {len(fs)} values, but its shape is {xs.shape}")
    return np.linalg.lstsq(xs - xs[0], fs - fs[0], rcond=1e-13)[0]
