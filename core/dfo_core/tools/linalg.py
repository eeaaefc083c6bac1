"""Linear algebra that never raises. LAPACK is called directly, as SciPy's checks cost more than a small solve."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import lsq_linear, nnls

from dfo_core.tools.arrays import Array


def eigen(symmetric: Array) -> tuple[Array, Array]:
    """Eigenvalues in rising order, and eigenvectors as columns. A matrix that is not finite counts as 0."""
    values, vectors, failure = lapack.dsyevd(symmetric)
    if failure or not np.isfinite(values).all():
        return np.zeros(len(symmetric)), np.eye(len(symmetric))
    return values, vectors


def correlation_factor(matrix: Array, least_jitter: float = 1e-12, diagonal: Array | float = 1.0) -> Array:
    """The lower Cholesky factor of the matrix, with this diagonal raised by the least share that works."""
    jitter = least_jitter
    n = len(matrix)
    while jitter < 1:
        matrix.flat[:: n + 1] = diagonal * (1 + jitter)
        factor, failure = lapack.dpotrf(matrix.T, lower=1, clean=0)
        if not failure:
            return factor
        jitter *= 1000
    return np.sqrt(diagonal) * np.eye(n)


def solve_lower(factor: Array, right: Array, *, transposed: bool = False) -> Array:
    """Reads the lower triangle alone."""
    return lapack.dtrtrs(factor, right, lower=1, trans=int(transposed))[0]


def inverse_of(factor: Array) -> Array:
    """The inverse of the matrix with this lower Cholesky factor."""
    half = np.tril(lapack.dpotri(factor, lower=1)[0])
    return half + np.tril(half, -1).T


def nonnegative_fit(matrix: Array, target: Array) -> Array:
    """The w >= 0 that brings matrix @ w nearest to the target."""
    if not (matrix.size and np.isfinite(matrix).all() and np.isfinite(target).all()):
        return np.zeros(matrix.shape[1])
    try:
        return nnls(matrix, target)[0]
    except (RuntimeError, ValueError):  # Degenerate columns can make it cycle.
        return lsq_linear(matrix, target, bounds=(0, np.inf)).x
