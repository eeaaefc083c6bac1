"""The parts of mesh adaptive direct search: polls whose directions become dense, and search steps on the mesh."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from scipy.stats import qmc

from dfo_core.evaluations.archive import Point
from dfo_core.methods.direct_search.walk import Walk
from dfo_core.methods.protocol import Steps, evaluate, in_turn
from dfo_core.tools.arrays import Array, axis
from dfo_core.tools.checks import make_count

MOST_CELLS = 2**40  # of the mesh in one step, so that their sums stay exact
BISECTIONS = 30  # they settle a multiple to 1e-9 of its range
BACK_HOME = 1.5  # in cells: a descent that is nearer to the centre has come back to it


@dataclass(frozen=True)
class LowerTriangular:
    """LTMADS (Audet and Dennis, 2006, section 4.1): a random triangular basis with its rows and columns shuffled.

    One of its directions is kept for each size of the mesh.
    """

    def __call__(self, walk: Walk) -> Iterable[Array]:
        n = walk.context.n
        rng = walk.context.rng
        cells = max(1, min(round(walk.step / walk.mesh), MOST_CELLS))
        kept = walk.kept(_directions_by_mesh)
        if cells not in kept:
            index = int(rng.integers(n))
            kept[cells] = (
                index,
                np.where(np.arange(n) == index, rng.choice([-cells, cells]), rng.integers(1 - cells, cells, n)),
            )
        index, direction = kept[cells]
        triangle = np.tril(rng.integers(1 - cells, cells, (n - 1, n - 1)), -1) + np.diag(
            rng.choice([-cells, cells], n - 1)
        )
        basis = (
            rng.permutation(np.vstack([np.insert(rng.permutation(triangle), index, 0, axis=0).T, direction])) / cells
        )
        return np.vstack([basis, -basis])


def _directions_by_mesh(walk: Walk) -> dict[int, tuple[int, Array]]:
    return {}


@dataclass(frozen=True)
class Orthogonal:
    """OrthoMADS (Abramson, Audet, Dennis and Le Digabel, 2009): the Householder basis of a Halton direction.

    Nothing in it is random. Each new smallest step has its own place in the sequence, so those directions are dense.
    """

    def __call__(self, walk: Walk) -> Iterable[Array]:
        n = walk.context.n
        cells = max(1, min(round(walk.step / walk.mesh), MOST_CELLS))
        direction = _adjusted(2 * walk.kept(_Halton).point(cells.bit_length() - 1) - 1, cells)
        basis = (direction @ direction * np.eye(n) - 2 * np.outer(direction, direction)) / cells
        return np.vstack([basis, -basis])


class _Halton:
    def __init__(self, walk: Walk) -> None:
        self._first = _prime(walk.context.n)  # The earlier points are correlated.
        self._sequence = qmc.Halton(walk.context.n, scramble=False)
        self._points = np.empty((0, walk.context.n))
        self._finest = -1
        self._last = 0

    def point(self, level: int) -> Array:
        index = self._first + level if level > self._finest else self._last + 1
        self._finest = max(self._finest, level)
        self._last = max(self._last, index)
        if index >= len(self._points):
            self._points = np.vstack([self._points, self._sequence.random(index + 1)])
        return self._points[index]


def _prime(n: int) -> int:
    """The n-th."""
    primes = (k for k in count(2) if all(k % divisor for divisor in range(2, math.isqrt(k) + 1)))
    return next(islice(primes, n - 1, None))


def _adjusted(direction: Array, cells: int) -> Array:
    """The longest rounded multiple of the direction whose squared length is at most `cells`, by bisection."""
    direction = direction / np.abs(direction).max()
    low = 0.5
    high = math.sqrt(cells) + 1
    longest = axis(direction.size, int(np.abs(direction).argmax()))
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        rounded = np.round(middle * direction)
        if rounded @ rounded <= cells:
            low = middle
            longest = rounded
        else:
            high = middle
    return longest


@dataclass(frozen=True)
class VariableNeighbourhood:
    """After a failure, shakes the centre and descends on a coarse mesh (Audet, Béchard and Le Digabel, 2008).

    Each shake that gains nothing goes one first step further than the last, up to `widest`.
    """

    widest: int = 5
    descent: int = 5  # times n + 1: the most evaluations after one shake

    def __post_init__(self) -> None:
        make_count(self, "widest")
        make_count(self, "descent")

    def __call__(self, walk: Walk) -> Steps[Point | None]:
        context = walk.context
        shakes = walk.kept(_Shakes)
        cell = context.initial_step / 2
        if not walk.failures or walk.step > cell:
            return None
        size = 2 * (shakes.count % self.widest + 1)
        shakes.count += 1
        cells = context.rng.integers(-size, size + 1, context.n)
        cells[context.rng.integers(context.n)] = context.rng.choice([-size, size])
        x = walk.on_mesh(walk.centre.x + cell * cells, cell)
        if x is None:
            return None
        best = yield from self._descend(walk, (yield from evaluate(x)), cell)
        if not best.value < walk.threshold:
            return None
        shakes.count = 0
        walk.step = max(walk.step, cell / walk.expand)
        return best

    def _descend(self, walk: Walk, point: Point, cell: float) -> Steps[Point]:
        """A coordinate search, which ends where it comes back to the centre."""
        n = walk.context.n
        centre = None
        left = self.descent * (n + 1)
        while point is not centre and left > 0 and np.abs(point.x - walk.centre.x).max() > BACK_HOME * cell:
            centre = point
            moves = (centre.x + axis(n, i, sign * cell) for i in range(n) for sign in (1, -1))
            for request in in_turn(x for x in moves if walk.context.region.contains(x)):
                trial = yield request
                left -= 1
                if trial.value < centre.value:
                    point = trial
                    break
        return point


class _Shakes:
    def __init__(self, walk: Walk) -> None:
        self.count = 0
