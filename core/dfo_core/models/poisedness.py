"""Lagrange polynomials, and the quality of a sample (Conn, Scheinberg and Vicente, 2009, chapters 3 and 6)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from dfo_core.constraints.region import Region
from dfo_core.models.polynomial import polynomials, read_sample
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.subproblem import feasible_step
from dfo_core.tools.arrays import Array, length, row_lengths
from dfo_core.tools.checks import check_range


def lagrange_polynomials(points: ArrayLike) -> list[Quadratic]:
    """For each point, the model that is 1 there and 0 at the others. They are huge if the sample is singular.

    n + 1 points give planes; too few for a quadratic give the least Frobenius norm, and too many least squares.
    """
    xs = read_sample(points)[0]
    return polynomials(xs, np.eye(len(xs)), magnify=True)


def poisedness(points: ArrayLike, radius: float = 1.0) -> float:
    """Λ: the largest absolute value of any Lagrange polynomial in the ball about the origin."""
    check_range("radius", radius, 0)
    xs = read_sample(points)[0] / radius
    return max(peak(each, Region.whole_space(xs.shape[1]))[0] for each in lagrange_polynomials(xs))


def improve_poisedness(points: ArrayLike, radius: float = 1.0, limit: float = 1.1) -> Array:
    """The sample, with points exchanged one at a time until it lies in the ball and Λ <= limit.

    This is Algorithm 6.3 of Conn, Scheinberg and Vicente (2009).
    """
    check_range("radius", radius, 0)
    check_range("limit", limit, 1)
    xs = read_sample(points)[0] / radius
    for _ in range(1000 * len(xs)):  # Each exchange multiplies the sample's volume, which is bounded, by over `limit`.
        exchange = best_exchange(xs, Region.whole_space(xs.shape[1]), limit, reach=1 + 1e-9)
        if not exchange:
            break
        xs[exchange[0]] = exchange[1]
    return radius * xs


def best_exchange(xs: Array, region: Region, limit: float, reach: float, keep: int = -1) -> tuple[int, Array] | None:
    """A point to replace and its successor in the unit ball, if one is beyond `reach` or Λ is above `limit`."""
    lagrange = lagrange_polynomials(xs)
    distances = row_lengths(xs)
    if distances.max() > reach:
        farthest = int(distances.argmax())
        return farthest, peak(lagrange[farthest], region)[1]
    ceilings = np.array([abs(p.constant) + length(p.gradient) + length(p.hessian.ravel()) / 2 for p in lagrange])
    for i in np.argsort(-ceilings)[: np.count_nonzero(ceilings > limit)]:
        if i != keep and (top := peak(lagrange[i], region))[0] > limit:
            return int(i), top[1]
    return None


def peak(polynomial: Quadratic, region: Region) -> tuple[float, Array]:
    """The largest absolute value in the unit ball within the region, and where it is."""
    x = max((feasible_step(each, region) for each in (polynomial, -polynomial)), key=lambda x: abs(polynomial(x)))
    return abs(polynomial(x)), x
