"""Generators of tangent cones: the directions that a poll needs near a boundary (Kolda, Lewis and Torczon, 2006)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space, qr

from dfo_core.constraints.region import Region
from dfo_core.tools.arrays import Array, as_floats, axis, length, unit_rows

FLAT = 1e-9  # a cosine below this is 0
TOUCHING = 1e-3  # of the step: a face this near always shapes the cone, even if it makes the vertex degenerate
MOST_RAYS = 2000  # a degenerate vertex can have exponentially many edges


def tangent_generators(inequalities: ArrayLike, equalities: ArrayLike | None = None) -> Array:
    """Unit rows whose nonnegative combinations are the d with inequalities @ d <= 0 and equalities @ d = 0.

    An active upper bound on x[i] is the row eᵢ, and a lower one −eᵢ. The rows may be linearly dependent.
    """
    normals = np.atleast_2d(as_floats(inequalities, "inequalities"))
    if equalities is not None:
        both_ways = np.atleast_2d(as_floats(equalities, "equalities"))
        normals = np.vstack([both_ways, -both_ways, normals.reshape(-1, both_ways.shape[1])])
    lines, rays = _lines_and_rays(unit_rows(normals))
    return np.vstack([lines, -lines, rays])


@dataclass(frozen=True)
class Axes:
    """Multiples of some coordinate vectors: the rows of a matrix that is never built."""

    n: int
    indices: Any
    sizes: Array

    __array_ufunc__ = None  # so that `weights @ axes` comes here

    def __len__(self) -> int:
        return self.sizes.size

    def __getitem__(self, row: int) -> Array:
        return axis(self.n, self.indices[row], self.sizes[row])

    def __rmatmul__(self, weights: Array) -> Array:
        return np.asarray(np.bincount(self.indices, weights * self.sizes, self.n), float)


@dataclass(frozen=True)
class Cone:
    """Feasible directions for a step of one size. `lines` may be taken both ways, and `rays` forwards only.

    Beside the cone's own rays stands the way to each face that is near but not touched yet.
    """

    lines: Array | Axes
    rays: Array | Axes

    def generators(self) -> Iterator[Array]:
        yield from (sign * self.lines[i] for sign in (1, -1) for i in range(len(self.lines)))
        yield from (self.rays[i] for i in range(len(self.rays)))


def cone_at(region: Region, x: Array, step: float) -> Cone:
    """The cone of the faces within one step of x. In a box this takes O(n) time."""
    n = region.n
    if region.is_box:
        room = np.minimum(np.concatenate([region.upper - x, x - region.lower]) / step, 1.0)
        free = (room[:n] == 1) & (room[n:] == 1)
        rays = np.flatnonzero(~np.tile(free, 2) & (room > FLAT))
        lines = Axes(n, np.flatnonzero(free), np.ones(np.count_nonzero(free)))
        return Cone(lines, Axes(n, rays % n, np.where(rays < n, 1, -1) * room[rays]))
    rows, limits = region.faces
    slack = (limits - rows @ x) / step
    touched = list(np.flatnonzero(slack <= TOUCHING))
    near = list(touched)
    for i in np.argsort(slack)[len(touched) : np.count_nonzero(slack < 1)]:
        if _rank(rows[[*near, i]]) > _rank(rows[near]):
            near.append(i)
    basis, edges = _lines_and_rays(rows[near])
    # Moving back along the edge that leaves a face approaches that face alone.
    inverse = np.linalg.pinv(rows[near], rcond=FLAT).T
    approaches = unit_rows(np.asarray(inverse[slack[near] > FLAT], float))
    return Cone(basis, np.vstack([edges, approaches]))


def _rank(rows: Array) -> int:
    return int(np.linalg.matrix_rank(rows, tol=1e-6)) if len(rows) else 0


def _lines_and_rays(normals: Array) -> tuple[Array, Array]:
    """The double description method (Motzkin et al., 1953), begun on a largest independent set of the rows."""
    n = normals.shape[1]
    if not normals.any():
        return np.eye(n), np.empty((0, n))
    _, triangle, order = qr(normals.T, mode="economic", pivoting=True)
    rank = int(np.count_nonzero(np.abs(triangle.diagonal()) > FLAT))
    normals = normals[order]
    rays = unit_rows(-np.linalg.pinv(normals[:rank]).T)
    for done in range(rank, len(normals)):
        rays = _cut(rays, normals[:done], normals[done], rank)
    return null_space(normals[:rank]).T, rays


def _cut(rays: Array, earlier: Array, normal: Array, rank: int) -> Array:
    """The extreme rays that are left by one more inequality, and those that it creates between adjacent ones."""
    heights = rays @ normal
    tight = np.abs(rays @ earlier.T) <= FLAT
    kept = list(rays[heights <= FLAT])
    for outside in np.flatnonzero(heights > FLAT):
        for inside in np.flatnonzero(heights < -FLAT):
            shared = tight[outside] & tight[inside]
            if len(kept) < MOST_RAYS and shared.sum() >= rank - 2 and tight[:, shared].all(axis=1).sum() == 2:
                between = heights[outside] * rays[inside] - heights[inside] * rays[outside]
                kept.append(between / length(between))
    return np.array(kept).reshape(-1, normal.size)
