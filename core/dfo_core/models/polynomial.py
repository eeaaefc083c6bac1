"""Polynomial models from a sample (Conn, Scheinberg and Vicente, 2009, chapters 3 to 5).

Points are rows, given as offsets from the centre about which the model is wanted. A singular sample is no error:
the coefficients that it leaves open are 0.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import svd
from scipy.optimize import linprog

from dfo_core.models.quadratic import Quadratic
from dfo_core.tools.arrays import Array, Mask, as_floats, row_lengths
from dfo_core.tools.checks import check_range

SINGULAR = 1e-14  # singular values below this share of the largest are rounding


def quadratic_size(n: int) -> int:
    """How many points determine a quadratic."""
    return (n + 1) * (n + 2) // 2


def interpolation(points: ArrayLike, values: ArrayLike) -> Quadratic:
    """The plane through n + 1 points, or the quadratic through (n + 1)(n + 2) / 2."""
    xs, fs = read_sample(points, values)
    count, n = xs.shape
    if count not in (n + 1, quadratic_size(n)):
        raise ValueError(
            f"interpolation needs {n + 1} or {quadratic_size(n)} points, not {count}; "
            "use minimum_frobenius for fewer, or regression for more"
        )
    return polynomials(xs, fs[:, None])[0]


def regression(points: ArrayLike, values: ArrayLike, *, degree: int = 2, regularization: float = 0.0) -> Quadratic:
    """Least squares, plus `regularization` times the Hessian's squared norm on the sample scaled to the unit ball."""
    if degree not in (1, 2):
        raise ValueError(f"degree must be 1 or 2, not {degree!r}")
    check_range("regularization", regularization, 0, closed=True)
    xs, fs = read_sample(points, values)
    return polynomials(xs, fs[:, None], degree, regularization)[0]


def minimum_frobenius(points: ArrayLike, values: ArrayLike) -> Quadratic:
    """Of the quadratics that interpolate, the one whose Hessian has the least Frobenius norm."""
    return regression(points, values)


def least_change(points: ArrayLike, values: ArrayLike, hessian: ArrayLike) -> Quadratic:
    """Of the quadratics that interpolate, the one whose Hessian is nearest to the given one (Powell, 2004)."""
    xs, fs = read_sample(points, values)
    old = as_floats(hessian, "hessian")
    change = minimum_frobenius(xs, fs - 0.5 * ((xs @ old) * xs).sum(axis=1))
    return Quadratic(change.constant, change.gradient, old + change.hessian)


def minimum_l1(points: ArrayLike, values: ArrayLike, *, tolerance: float = 0.0) -> Quadratic:
    """Of the quadratics that interpolate, the one with the least ℓ1 norm of its second-order coefficients.

    These are taken in the basis that is orthonormal on the cube, 3 xᵢxⱼ and √5 (3 xᵢ² − 1) / 2, in which a sparse
    Hessian is recovered from few random points (Bandeira, Scheinberg and Vicente, 2012). With a `tolerance`, it may
    miss each value by so much. Least squares then sets the sizes of the coefficients that are not 0.
    """
    check_range("tolerance", tolerance, 0, closed=True)
    xs, fs = read_sample(points, values)
    count, n = xs.shape
    width = np.abs(xs).max()
    height = np.ptp(fs)
    if not (n + 1 < count < (math.inf if tolerance else quadratic_size(n)) and width and height):
        return minimum_frobenius(xs, fs)
    rows, columns = np.triu_indices(n)
    weights = np.where(rows == columns, 1.5 * math.sqrt(5), 3.0)
    terms = weights * xs[:, rows] * xs[:, columns] / width**2
    misses = np.eye(count)[:, : count * bool(tolerance)]
    solution = linprog(
        np.append(np.ones(2 * rows.size), np.zeros(n + 1 + misses.shape[1])),
        A_eq=np.column_stack([terms, -terms, np.ones(count), xs / width, tolerance / height * misses]),
        b_eq=(fs - fs.min()) / height,
        bounds=[(0, None)] * (2 * rows.size) + [(None, None)] * (n + 1) + [(-1, 1)] * misses.shape[1],
        options={"presolve": False, "maxiter": 50 * count},
    )
    half = np.zeros((n, n))
    if solution.success:
        half[rows, columns] = weights * (solution.x[: rows.size] - solution.x[rows.size : 2 * rows.size])
    if tolerance:
        return polynomials(xs, fs[:, None], pattern=half != 0 if solution.success else None)[0]
    return least_change(xs, fs, (half + half.T) * height / width**2)  # This also removes the LP's tolerance.


def polynomials(
    xs: Array, fs: Array, degree: int = 2, ridge: float = 0.0, *, magnify: bool = False, pattern: Mask | None = None
) -> list[Quadratic]:
    """A model for each column of `fs`: the least Hessian among the best fits, which covers every size of sample.

    With `magnify`, a polynomial that vanishes on a singular sample is added in hugely, instead of being left out.
    The Hessian is 0 where `pattern` is false.
    """
    count, n = xs.shape
    radius = row_lengths(xs).max() or 1.0
    xs = xs / radius
    rows, columns = np.triu_indices(n) if pattern is None else np.nonzero(np.triu(pattern))
    linear = np.column_stack([np.ones(count), xs])
    # With these weights, the norm of the coefficients is the Frobenius norm of the Hessian.
    weights = np.where(rows == columns, 0.5, math.sqrt(0.5))
    terms = weights * xs[:, rows] * xs[:, columns]
    second = np.zeros((rows.size, fs.shape[1]))
    if degree == 2 and count > n + 1 and rows.size:
        unexplained = np.linalg.qr(linear, mode="complete")[0][:, n + 1 :].T
        second = _solve(unexplained @ terms, unexplained @ fs, ridge, magnify)
    first = _solve(linear, fs - terms @ second, 0.0, magnify)
    halves = np.zeros((fs.shape[1], n, n))
    halves[:, rows, columns] = weights * second.T / radius**2
    return [Quadratic(float(c[0]), c[1:] / radius, half + half.T) for c, half in zip(first.T, halves, strict=True)]


def read_sample(points: ArrayLike, values: ArrayLike | None = None) -> tuple[Array, Array]:
    xs = as_floats(points, "points")
    fs = np.zeros(xs.shape[:1]) if values is None else as_floats(values, "values")
    if xs.ndim != 2 or not xs.size or fs.shape != xs.shape[:1]:
        raise ValueError(f"points must have a row for each value, but the shapes are {xs.shape} and {fs.shape}")
    if not (np.isfinite(xs).all() and np.isfinite(fs).all()):
        raise ValueError("points and values must be finite; leave failed evaluations out")
    return xs, fs


def _solve(matrix: Array, right: Array, ridge: float, magnify: bool) -> Array:
    left, singular, directions = svd(matrix, full_matrices=False, check_finite=False, lapack_driver="gesvd")
    raised = np.maximum(singular, SINGULAR * max(singular[0], 1e-3))
    gains = np.where(magnify | (singular == raised), raised / (raised**2 + ridge), 0.0)
    return directions.T @ (gains[:, None] * (left.T @ right))
