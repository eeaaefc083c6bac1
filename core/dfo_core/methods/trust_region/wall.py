"""A hidden constraint, seen only as yes or no, as a curved wall that steps can slide along."""

from __future__ import annotations

from dataclasses import dataclass

import daqp
import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.geometry.spanning import random_direction
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.sqp import composite_step
from dfo_core.models.subproblem import feasible_step
from dfo_core.models.vector import Quadratics
from dfo_core.tools.arrays import Array, Mask, length, row_lengths

MEMORY = 15  # times n + 1: the latest points, which alone are used
NEAR = 8.0, 4.0, 2.0  # in radii: the points within the first of these that a wall can separate are used
CLOSE = 1.0
ANGULAR = 0
STIFFNESS = 30.0  # the price of bending the wall, over that of narrowing its margin
SHORT = 0.3  # in radii: a wall that allows no longer step may be wrong, and is put to the test
NEAREST = 1e-3  # in radii: a nearer point cannot be told from the centre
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
            rows /= np.append(np.hypot(distances[near], CLOSE), CLOSE)[:, None] ** ANGULAR
            costs = [STIFFNESS, OFFSET_COST]
            wall, _, flag, _ = daqp.solve(np.diag([*np.ones(n), *costs]), np.zeros(n + 2), rows, -np.ones(signs.size))
            if flag >= 1:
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
        return self.step(
            Quadratic(0.0, -along / (length(along) or 1.0) - 3 * outward, np.zeros((region.n,) * 2)), region
        )

    def _outward(self, step: Array) -> Array:
        normal = self.constraint.jacobian(step)[0]
        return normal / (length(normal) or 1.0)
