"""A quadratic through an evolution strategy's latest points, fitted mostly to the better ones (Hansen, 2019)."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from dfo_core.models.polynomial import quadratic_size
from dfo_core.models.quadratic import Quadratic
from dfo_core.tools.arrays import TINY, Array, Indices

PRODUCTS_UP_TO = 22  # variables; beyond, the fit of a full quadratic takes longer than a generation
SURPLUS = 1.5  # points for each coefficient, before a richer model is fitted
FITTED = 2  # points for each coefficient, at most: older ones lie too far away
BETTER_SHARE = 0.75  # of the recent points are fitted, as the worst ones say little about the minimum
BEST_WEIGHT = 20.0  # of the best point, where the worst has 1
RIDGE = 1e-12  # it only keeps the normal equations regular


def most_points(n: int) -> int:
    """That a fit can use."""
    return FITTED * (quadratic_size(n) if n <= PRODUCTS_UP_TO else 2 * n + 1)


def fitted(z: Array, outputs: Array, order: Indices) -> list[Quadratic]:
    """For each column of outputs, the richest of a round bowl, a diagonal and a full quadratic that the rows support.

    The latest rows come last, and `order` sorts them from the best to the worst.
    """
    count, n = z.shape
    is_full = n <= PRODUCTS_UP_TO and count >= SURPLUS * quadratic_size(n)
    is_round = not is_full and count < SURPLUS * (2 * n + 1)
    first, second = np.triu_indices(n) if is_full else np.diag_indices(n)
    size = n + 1 + (1 if is_round else first.size)
    rows = order[order >= count - FITTED * size]
    rows = rows[: max(int(BETTER_SHARE * rows.size) + 1, size)]
    z = z[rows]
    products = z[:, first] * z[:, second]
    columns = np.hstack([np.ones((rows.size, 1)), z, products.sum(axis=1, keepdims=True) if is_round else products])
    weights = np.linspace(BEST_WEIGHT, 1, rows.size)[:, None]
    columns *= weights
    gram = columns.T @ columns
    gram.flat[:: size + 1] += RIDGE * gram.diagonal() + TINY
    level = outputs[rows[0]]
    _, coefficients, failure = lapack.dposv(gram, columns.T @ (weights * (outputs[rows] - level)))
    if failure or not np.isfinite(coefficients).all():
        return []
    models = []
    for constant, column in zip(level, coefficients.T, strict=True):
        half = np.zeros((n, n))
        half[first, second] = column[n + 1 :]
        models.append(Quadratic(constant + column[0], column[1 : n + 1], half + half.T))
    return models


def predicted(model: Quadratic, z: Array) -> Array:
    return model.constant + z @ model.gradient + 0.5 * np.einsum("ij,ij->i", z @ model.hessian, z)


def rank_agreement(one: Array, other: Array) -> float:
    """Kendall's τ, in which a tie counts for nothing."""
    signs = np.sign(one[:, None] - one) * np.sign(other[:, None] - other)
    return float(np.nansum(signs)) / max(one.size * (one.size - 1), 1)
