"""A hidden constraint, seen only as yes or no, as a curved wall that steps can slide along."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import daqp
import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.geometry.spanning import random_direction
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.sqp import composite_step
from dfo_core.models.subproblem import feasible_step
from dfo_core.models.vector import Quadratics
from dfo_core.tools.arrays import TINY, Array, Mask, length, row_lengths
from dfo_core.tools.linalg import nonnegative_fit

MEMORY = 15  # times n + 1: the latest points, which alone are used
MEMORY_ROUNDS = 4  # of all workers, if that is more
NEAR = 8.0, 4.0, 2.0  # in radii: the points within the first of these that a wall can separate are used
STIFFNESS = 30.0  # the price of bending the wall, over that of narrowing its margin
SHORT = 0.3  # in radii: a wall that allows no longer step may be wrong, and is put to the test
NEAREST = 1e-3  # in radii: a nearer point cannot be told from the centre
MOST_BY_CHANCE = 2  # failures that may be left out of a wall
FEWEST_BLOCKED = 3  # failures that must remain in a wall
WIDER = 2.5  # the factor by which leaving one out must widen the margin
MOST_TRIALS = 200  # for idle workers
SIDEWAYS = 0.3, 1.0  # in radii: how far they stray from the step, so that they show how the wall is tilted
OFFSET_COST = 1e-4  # next to none: it only keeps the QP strictly convex


@dataclass(frozen=True)
class Wall:
    """The constraint w · z + κ ‖z‖² − b <= 0."""

    constraint: Quadratics

    @classmethod
    def between(cls, sample: Array, is_blocked: Mask) -> Wall | None:
        """The wall that keeps the blocked rows from the others and from the origin, with the widest margin.

        None if there are fewer than two blocked rows, or if it misses the unit ball.
        """
        n = sample.shape[1]
        distances = row_lengths(sample)
        for reach in NEAR:
            near = (distances > NEAREST) & (distances < reach)
            if np.count_nonzero(is_blocked & near) < 2:
                return None
            signs = np.append(np.where(is_blocked[near], -1.0, 1.0), 1.0)
            features = np.vstack([np.column_stack([sample, distances**2])[near], np.zeros(n + 1)])
            rows = signs[:, None] * np.column_stack([features, -np.ones(signs.size)])
            wall = _widest_but_for_chance(rows, signs < 0)
            if wall is not None:
                slope, bend, offset = np.split(wall / (length(wall[:n]) + abs(wall[n])), [n, n + 1])
                constraint = Quadratics(-offset, slope[None], 2 * bend * np.eye(n)[None])
                return cls(constraint) if 0 < offset[0] < length(slope) + bend[0] else None
        return None

    def holds_back(self, step_length: float) -> bool:
        return step_length <= SHORT and self.constraint.constants[0] > -SHORT

    def step(self, model: Quadratic, region: Region) -> Array:
        step = feasible_step(model, region)
        return composite_step(model, self.constraint, region)[0] if self.constraint(step)[0] > 0 else step

    def pulled_in(self, step: Array) -> Array:
        """A step that was blocked, moved back by twice the centre's distance from the wall: the two bracket it."""
        return step + 2 * self.constraint.constants[0] * self._outward(step)

    def leaning_away(self, direction: Array) -> Array:
        outward = self._outward(0 * direction)
        direction = direction - (direction @ outward + 1) * outward
        return direction / length(direction)

    def probe(self, region: Region, rng: np.random.Generator) -> Array:
        """A long step along the wall in a random direction."""
        outward = self._outward(np.zeros(region.n))
        direction = random_direction(region.n, rng)
        along = direction - (direction @ outward) * outward
        pull = along / (length(along) or 1.0) + 3 * outward
        return self.step(Quadratic(0.0, -pull, np.zeros((region.n, region.n))), region)

    def trials(self, step: Array, rng: np.random.Generator) -> Iterator[Array]:
        """For idle workers: points around a step, about as near to the wall as the centre is, on either side."""
        for _ in range(MOST_TRIALS):
            trial = rng.random() * step + rng.uniform(*SIDEWAYS) * random_direction(step.size, rng)
            beyond = self.constraint(trial)[0] / (length(self.constraint.jacobian(trial)[0]) + TINY)
            yield trial + (self.constraint.constants[0] * rng.normal() - beyond) * self._outward(trial)

    def _outward(self, step: Array) -> Array:
        normal = self.constraint.jacobian(step)[0]
        return normal / (length(normal) or 1.0)


def _widest_but_for_chance(rows: Array, is_blocked: Mask) -> Array | None:
    """An evaluation may also fail by chance. A failure is taken for such if the margin is far wider without it."""
    wall, pulls = _widest(rows)
    for _ in range(MOST_BY_CHANCE):
        if np.count_nonzero(is_blocked) <= FEWEST_BLOCKED:
            break
        is_kept = np.arange(len(rows)) != (pulls * is_blocked).argmax()
        wider, their_pulls = _widest(rows[is_kept])
        if wall is not None and (wider is None or WIDER * length(wider[:-1]) > length(wall[:-1])):
            break
        wall = wider
        pulls = their_pulls
        rows = rows[is_kept]
        is_blocked = is_blocked[is_kept]
    return wall


def _widest(rows: Array) -> tuple[Array | None, Array]:
    """The shortest w, κ and b that put each row at −1 or below, if any do, and how hard each row pulls on them."""
    costs = np.append(np.ones(rows.shape[1] - 2), [STIFFNESS, OFFSET_COST])
    wall, _, flag, info = daqp.solve(np.diag(costs), np.zeros(costs.size), rows, -np.ones(len(rows)))
    if flag >= 1:
        return wall, np.abs(info["lam"])
    # Weights with which the rows cancel show which of them conflict (Gordan, 1873).
    return None, nonnegative_fit(np.vstack([rows.T, np.ones(len(rows))]), np.append(np.zeros(costs.size), 1.0))
