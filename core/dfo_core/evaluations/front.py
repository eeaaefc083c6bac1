"""Nondominated points, and the volume that they dominate."""

from __future__ import annotations

import moocore
import numpy as np

from dfo_core.tools.arrays import Array, Mask

EXACT_UP_TO = 4  # objectives; beyond, the exact volume of a large front takes minutes
FEW_POINTS = 12  # whose exact volume is quick in any dimension
MOOCORE_UP_TO = 31  # objectives
SAMPLES = 4096  # for an estimate of the hypervolume


class Front:
    """Items, each with its objectives, of which none is as good as another in all of them."""

    def __init__(self) -> None:
        self.items: list[int] = []
        self.objectives: Array = np.empty((0, 0))

    @classmethod
    def of(cls, members: dict[int, Array]) -> Front:
        """From items that are known to be nondominated."""
        front = cls()
        front.items = list(members)
        front.objectives = np.array(list(members.values()))
        return front

    def __len__(self) -> int:
        return len(self.items)

    def covers(self, objectives: Array) -> bool:
        return bool(self.items) and bool((self.objectives <= objectives).all(axis=1).any())

    def add(self, item: int, objectives: Array) -> bool:
        """Says whether the front took it."""
        if self.covers(objectives):
            return False
        self.objectives = self.objectives.reshape(-1, objectives.size)
        self.keep(np.asarray((self.objectives < objectives).any(axis=1)))
        self.items.append(item)
        self.objectives = np.vstack([self.objectives, objectives])
        return True

    def keep(self, which: Mask) -> None:
        self.items = np.array(self.items, int)[which].tolist()
        self.objectives = self.objectives[which]


def hypervolume(objectives: Array, corner: Array | float) -> float:
    """The volume between the rows and the corner. For many objectives it is a quasi-Monte Carlo estimate."""
    inside = objectives[(objectives < corner).all(axis=1)] if len(objectives) else objectives
    if not len(inside):
        return 0.0
    if inside.shape[1] == 1:
        return float((corner - inside).max())
    if inside.shape[1] > MOOCORE_UP_TO:
        return _sampled_volume(inside, corner)
    if inside.shape[1] <= EXACT_UP_TO or len(inside) <= FEW_POINTS:
        return float(moocore.hypervolume(inside, ref=corner))
    return float(moocore.hv_approx(inside, ref=corner, nsamples=SAMPLES))


def _sampled_volume(inside: Array, corner: Array | float) -> float:
    """Of a union of boxes: a point of each counts by one over the number that hold it (Karp and Luby, 1983)."""
    sides = corner - inside
    shares = np.random.default_rng(0).random((max(SAMPLES // len(inside), 1), inside.shape[1]))
    holders = [((side * shares)[:, None] <= sides).all(axis=2).sum(axis=1) for side in sides]
    return float(sides.prod(axis=1) @ (1 / np.array(holders)).mean(axis=1))


def growth_of_hypervolume(objectives: Array, corner: Array | float) -> Array:
    """The hypervolume of the rows up to each one."""
    front = Front()
    volumes = np.zeros(len(objectives))
    for row in np.flatnonzero((objectives < corner).all(axis=1)).tolist():
        if front.add(row, objectives[row]):
            volumes[row] = hypervolume(front.objectives, corner)
    return np.maximum.accumulate(volumes)
