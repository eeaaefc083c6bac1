"""Parts that choose the directions of a poll. Each takes the `Walk`, and gives directions of about unit length.

The loop adds the generators of the tangent cone near a boundary, unless the part says that it `conforms` itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from dfo_core.geometry.cones import tangent_generators
from dfo_core.geometry.spanning import minimal_set, random_rotation, rotated_set, uniform_set
from dfo_core.methods.direct_search.walk import Walk
from dfo_core.tools.arrays import Array, as_floats, axis, length
from dfo_core.tools.checks import check_choice, check_parts, make_count

Polling = Callable[[Walk], Iterable[Array]]


@dataclass(frozen=True)
class Coordinates:
    """[I −I]."""

    def __call__(self, walk: Walk) -> Iterable[Array]:
        n = walk.context.n
        return (axis(n, i, sign) for sign in (1, -1) for i in range(n))


@dataclass(frozen=True)
class Minimal:
    """n + 1 directions: at equal angles if `uniform`, else the axes and the opposite of their sum."""

    uniform: bool = True

    def __call__(self, walk: Walk) -> Iterable[Array]:
        return (uniform_set if self.uniform else minimal_set)(walk.context.n)


@dataclass(frozen=True)
class Rotated:
    """[Q −Q] for a random rotation Q, drawn in each iteration if `fresh`, else once."""

    fresh: bool = True

    def __call__(self, walk: Walk) -> Iterable[Array]:
        return _rotated(walk) if self.fresh else walk.kept(_rotated)


def _rotated(walk: Walk) -> Array:
    return rotated_set(walk.context.n, walk.context.rng)


@dataclass(frozen=True)
class Directions:
    """Your own positive spanning set, as rows, in units of each variable's first step."""

    rows: ArrayLike

    def __post_init__(self) -> None:
        rows = np.atleast_2d(as_floats(self.rows, "rows"))
        if rows.ndim != 2 or not np.isfinite(rows).all() or len(tangent_generators(rows)):
            raise ValueError(f"rows must span the space with nonnegative weights, but {self.rows!r} does not")
        object.__setattr__(self, "rows", tuple(map(tuple, rows.tolist())))

    def check(self, n: int) -> None:
        size = np.shape(self.rows)[1]
        if size != n:
            raise ValueError(f"polling has directions of length {size}, but there are {n} free variables")

    def __call__(self, walk: Walk) -> Iterable[Array]:
        rows = np.array(self.rows, float)
        return rows if rows.shape[1] == walk.context.n else Coordinates()(walk)  # Some integers are being held.


@dataclass(frozen=True)
class Symmetric:
    """D, then −D (Gratton, Royer and Vicente, 2016)."""

    polling: Polling = Minimal()

    def __post_init__(self) -> None:
        check_parts(self, "polling")

    def __call__(self, walk: Walk) -> Iterable[Array]:
        directions = np.array(list(self.polling(walk)))
        return np.vstack([directions, -directions])


@dataclass(frozen=True)
class Mesh:
    """Directions to points of a mesh that is refined faster than the step, so that they become dense.

    They are those of a random rotation, each stretched until its largest entry is 1, and rounded to the mesh
    (Audet and Hare, 2017, Algorithm 8.2).
    """

    def __call__(self, walk: Walk) -> Iterable[Array]:
        n = walk.context.n
        cells = walk.step / walk.mesh
        while True:
            rotation = random_rotation(n, walk.context.rng)
            basis = np.round(cells * rotation / np.abs(rotation).max(axis=1, keepdims=True)) / cells
            if np.linalg.matrix_rank(basis) == n:
                return np.vstack([basis, -basis])


@dataclass(frozen=True)
class RandomDirections:
    """Probabilistic descent (Gratton, Royer, Vicente and Zhang, 2015 and 2019). Each direction takes O(n) time.

    `count` independent directions, or {d, −d} if it is None. Convergence needs count > log₂(1 − ln shrink / ln
    expand). The `variant` says what is polled under constraints:

    - "subspace": those directions, in the subspace that is free, and a sample of the cone's other generators;
    - "sampled": a sample of all generators, just large enough to give descent often enough;
    - "permuted": all generators, in random order.
    """

    count: int | None = None
    variant: str = "subspace"

    conforms: ClassVar[bool] = True
    max_variables: ClassVar[int] = 100_000

    def __post_init__(self) -> None:
        check_choice("variant", self.variant, ("subspace", "sampled", "permuted"))
        if self.count is not None:
            make_count(self, "count")

    def __call__(self, walk: Walk) -> Iterator[Array]:
        # What follows is read lazily, for spare workers too, so it draws from a generator of its own.
        return self._directions(walk, np.random.default_rng(walk.context.rng.integers(2**63)))

    def _directions(self, walk: Walk, rng: np.random.Generator) -> Iterator[Array]:
        cone = walk.cone
        lines = 0
        if self.variant != "subspace":
            lines = len(cone.lines)
        elif len(cone.lines):
            for _ in range(self.count or 1):
                direction = rng.standard_normal(len(cone.lines)) @ cone.lines
                direction = direction / length(direction)
                yield direction
            if self.count is None:
                yield -direction
        total = 2 * lines + len(cone.rays)
        least_share = math.log(walk.shrink) / math.log(walk.shrink / walk.expand)
        for i in rng.permutation(total)[: total if self.variant == "permuted" else math.floor(least_share * total) + 1]:
            yield cone.rays[i - 2 * lines] if i >= 2 * lines else (-1) ** int(i) * cone.lines[i // 2]
