"""Positive spanning sets, and the measure of their quality (Conn, Scheinberg and Vicente, 2009, chapter 2)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import helmert
from scipy.spatial import ConvexHull
from scipy.stats import ortho_group

from dfo_core.tools.arrays import Array, as_floats, length, unit_rows
from dfo_core.tools.linalg import nonnegative_fit


def coordinate_set(n: int) -> Array:
    """The 2n directions [I −I]. The cosine measure is 1/√n."""
    return np.vstack([np.eye(n), -np.eye(n)])


def minimal_set(n: int) -> Array:
    """The n axes, and the unit vector opposite to their sum."""
    return np.vstack([np.eye(n), np.full(n, -1 / math.sqrt(n))])


def uniform_set(n: int) -> Array:
    """n + 1 unit directions at equal angles. The cosine measure is 1/n."""
    return unit_rows(helmert(n + 1).T)


def rotated_set(n: int, rng: np.random.Generator) -> Array:
    """[Q −Q] for a uniformly random orthogonal Q."""
    rotation = random_rotation(n, rng)
    return np.vstack([rotation, -rotation])


def random_rotation(n: int, rng: np.random.Generator) -> Array:
    return ortho_group.rvs(n, random_state=rng).T if n > 1 else np.sign(rng.standard_normal((1, 1)))


def random_direction(n: int, rng: np.random.Generator) -> Array:
    direction = rng.standard_normal(n)
    return direction / length(direction)


def cosine_measure(directions: ArrayLike) -> float:
    """The least, over unit vectors v, of the largest cosine between v and a row: positive for a positive spanning set.

    It is the signed distance from the origin to the boundary of the convex hull of the unit rows. The value is
    exact, and its cost grows with the hull's facets, which for [I −I] are 2ⁿ.
    """
    units = unit_rows(np.atleast_2d(as_floats(directions, "directions")))
    n = units.shape[1]
    if n == 1:
        return float(min(units.max(), -units.min()))
    if np.linalg.matrix_rank(units - units[0]) == n and (depth := -ConvexHull(units).equations[:, -1].max()) > 0:
        return float(depth)
    weights = nonnegative_fit(np.vstack([units.T, np.ones(len(units))]), np.append(np.zeros(n), 1.0))
    return -length(weights @ units / weights.sum())
