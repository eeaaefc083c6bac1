"""Kernel models, for a search step. Each takes a sample and its values, and returns a function of rows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from dfo_core.tools.arrays import Array
from dfo_core.tools.linalg import correlation_factor, solve_lower

Surrogate = Callable[[Array], Array]


def cubic_rbf(points: Array, values: Array) -> Surrogate:
    """Σ λᵢ ‖x − xᵢ‖³ with a linear tail. Points that lie in a plane determine no tail, and are kriged instead."""
    try:
        return RBFInterpolator(points, values, kernel="cubic", degree=1)
    except (np.linalg.LinAlgError, ValueError):
        return kriging(points, values)


def kriging(points: Array, values: Array) -> Surrogate:
    """Ordinary kriging with a Gaussian correlation, at the most likely of several ranges (Sacks et al., 1989)."""
    squares = cdist(points, points, "sqeuclidean")
    rates = np.geomspace(0.03, 30, 7) / max(squares.mean(), 1e-300)
    _, rate, level, weights = min((_ordinary(squares, values, rate) for rate in rates), key=lambda fit: fit[0])
    return lambda xs: level + np.exp(-rate * cdist(xs, points, "sqeuclidean")) @ weights


def _ordinary(squares: Array, values: Array, rate: float) -> tuple[float, float, float, Array]:
    factor = correlation_factor(np.exp(-rate * squares))
    ones, whitened = solve_lower(factor, np.column_stack([np.ones(values.size), values])).T
    level = ones @ whitened / (ones @ ones)
    residual = whitened - level * ones
    deviance = values.size * np.log(residual @ residual + 1e-300) + 2 * np.log(factor.diagonal()).sum()
    return deviance, rate, level, solve_lower(factor, residual, transposed=True)
