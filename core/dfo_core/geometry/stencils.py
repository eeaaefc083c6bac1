"""Feasible sample points that determine a model. With x itself, they are poised by construction."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

from dfo_core.constraints.region import Region
from dfo_core.tools.arrays import Array


def linear_stencil(region: Region, x: Array, size: float) -> Iterator[Array]:
    """n points, for a gradient."""
    return (x + edge for edge in region.edges(x, size))


def central_stencil(region: Region, x: Array, size: float) -> Iterator[Array]:
    """2n points, for the Hessian's diagonal too: each edge, then its opposite or, at a boundary, its half."""
    return _both_ways(region, x, list(region.edges(x, size)))


def quadratic_stencil(region: Region, x: Array, size: float) -> Iterator[Array]:
    """n (n + 3) / 2 points, for the whole Hessian."""
    return stencil_along(region, x, list(region.edges(x, size)))


def stencil_along(region: Region, x: Array, edges: list[Array]) -> Iterator[Array]:
    """Those for any feasible basis: also the sum of each pair of edges or, at a boundary, its half."""
    yield from _both_ways(region, x, edges)
    for one, other in combinations(edges, 2):
        yield x + one + other if region.contains(x + one + other) else x + (one + other) / 2


def _both_ways(region: Region, x: Array, edges: list[Array]) -> Iterator[Array]:
    yield from (x + edge for edge in edges)
    yield from (x - edge if region.contains(x - edge) else x + edge / 2 for edge in edges)
