"""A particle swarm as the search step: PSwarm (Vaz and Vicente, 2007)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.direct_search.walk import Walk
from dfo_core.methods.protocol import Steps, evaluate_all
from dfo_core.tools.arrays import row_lengths
from dfo_core.tools.checks import make_count

INERTIA = 0.9, 0.4  # at first, and after COOLING iterations
COOLING = 50  # iterations, over which the inertia falls
PULL = 0.5  # towards a particle's own best point, and towards the leader


@dataclass(frozen=True)
class Swarm:
    """One move of every particle. A particle retires when its best point is within a first step of the leader."""

    size: int = 20

    def __post_init__(self) -> None:
        make_count(self, "size")

    def __call__(self, walk: Walk) -> Steps[Point | None]:
        particles = walk.kept(_Particles)
        if particles.age:
            particles.move(walk)
        else:
            particles.scatter(walk, self.size)
        particles.age += 1
        points = yield from evaluate_all(particles.positions)
        particles.learn(points, walk)
        best = min(points, key=lambda point: point.value, default=walk.centre)
        return best if best.value < walk.threshold else None


class _Particles:
    def __init__(self, walk: Walk) -> None:
        self.age = 0

    def scatter(self, walk: Walk, size: int) -> None:
        context = walk.context
        self.positions = context.rng.uniform(*context.region.window(walk.centre.x, 3 * walk.step), (size, context.n))
        self.velocities = np.zeros_like(self.positions)
        self.bests = self.positions.copy()
        self.values = np.full(size, np.inf)

    def move(self, walk: Walk) -> None:
        own, social = PULL * walk.context.rng.random((2, *self.positions.shape))
        pulls = own * (self.bests - self.positions) + social * (walk.centre.x - self.positions)
        self.velocities = np.interp(self.age, [0, COOLING], INERTIA) * self.velocities + pulls
        self.positions = self.positions + self.velocities

    def learn(self, points: list[Point], walk: Walk) -> None:
        for i, point in enumerate(points):
            self.positions[i] = point.x
            if point.value < self.values[i]:
                self.bests[i] = point.x
                self.values[i] = point.value
        away = row_lengths(self.bests - walk.centre.x) > walk.context.initial_step
        self.positions = self.positions[away]
        self.velocities = self.velocities[away]
        self.bests = self.bests[away]
        self.values = self.values[away]
