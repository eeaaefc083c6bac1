"""Nondominated points, and the volume that they dominate."""

from __future__ import annotations

import moocore
import numpy as np

from dfo_core.tools.arrays import Array

EXACT_UP_TO = 4  # objectives; beyond, the exact volume of a large front takes minutes


class Front:
    """Items, each with its objectives, of which none is as good as another in all of them."""

    def __init__(self) -> None:
        self.items: list[int] = []
        self.objectives: Array = np.empty((0, 0))

    def __len__(self) -> int:
        return len(self.items)

    def covers(self, objectives: Array) -> bool:
        return bool(self.items) and bool((self.objectives <= objectives).all(axis=1).any())

    def add(self, item: int, objectives: Array) -> bool:
        """Says whether the front took it."""
        if self.covers(objectives):
            return False
        old = self.objectives.reshape(-1, objectives.size)
        stays = (old < objectives).any(axis=1)
        self.items = [*np.array(self.items, int)[stays].tolist(), item]
        self.objectives = np.vstack([old[stays], objectives])
        return True


def hypervolume(objectives: Array, corner: Array | float) -> float:
    """The volume between the rows and the corner. For many objectives it is a quasi-Monte Carlo estimate."""
    inside = objectives[(objectives < corner).all(axis=1)] if len(objectives) else objectives
    if not len(inside):
        return 0.0
    if inside.shape[1] == 1:
        return float((corner - inside).max())
    if inside.shape[1] <= EXACT_UP_TO or len(inside) <= 12:
        return float(moocore.hypervolume(inside, ref=corner))
    return float(moocore.hv_approx(inside, ref=corner, nsamples=4096))


def growth_of_hypervolume(objectives: Array, corner: Array | float) -> Array:
    """The hypervolume of the rows up to each one."""
    front, volumes = Front(), np.zeros(len(objectives))
    for row in np.flatnonzero((objectives < corner).all(axis=1)).tolist():
        if front.add(row, objectives[row]):
            volumes[row] = hypervolume(front.objectives, corner)
    return np.maximum.accumulate(volumes)
