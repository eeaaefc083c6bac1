"""What a step towards the front tries to gain: hypervolume along a ray, or one objective alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfo_core.evaluations.front import hypervolume
from dfo_core.tools.arrays import Array, Indices, row_lengths, unit_rows

CORNER = 1.15  # of the hypervolume, where the front spans 0 to 1
TRADE = 1e-4  # a point that gains less than this for each unit that it gives up does not set the front's scale
TILT = 1e-3  # the weight of the other objectives beside the one aimed at, which keeps a step from being dominated
NEIGHBOURS = 60  # of a point, which bound the volume that it adds
LONE_SHARE = 0.1  # of an objective's spread: the size of a front that has no extent in it


class Scaled:
    """A front on the scale in which it spans the unit cube. `spread` serves for an objective in which it has none."""

    def __init__(self, objectives: Array, spread: Array) -> None:
        self.low, high = _extent(objectives)
        self.size = np.where(high > self.low, high - self.low, LONE_SHARE * np.where(spread > 0, spread, 1.0))
        self.points = self(objectives)

    def __call__(self, objectives: Array) -> Array:
        return (objectives - self.low) / self.size

    def gain(self, objectives: Array) -> float:
        """The hypervolume that a point would add."""
        y = self(objectives)
        behind = np.maximum(self.points - y, 0)
        if not (y < CORNER).all() or not behind.any(axis=1).all():
            return 0.0
        # A member that is behind in one objective alone ends the point's own box there.
        box = np.where(np.count_nonzero(behind, axis=1)[:, None] == 1, behind, 0.0)
        box = np.minimum(np.where(box > 0, box, np.inf).min(axis=0), CORNER - y)
        behind = behind[(behind < box).all(axis=1)] / box
        nearest = behind[np.argsort(-np.log1p(-behind).sum(axis=1))[:NEIGHBOURS]]
        return float(box.prod()) * max(1 - hypervolume(nearest, 1.0), 0.0)

    def gaps(self, rays: Array) -> tuple[Indices, Array]:
        """For rays from the corner: the member at which each ends, and how far behind that member it does."""
        reach = np.minimum.reduce([(CORNER - y)[:, None] / ray for y, ray in zip(self.points.T, rays.T, strict=True)])
        owners = reach.argmax(axis=0)
        return owners, row_lengths(CORNER - reach.max(axis=0)[:, None] * rays - self.points[owners])


def random_rays(count: int, objectives: int, rng: np.random.Generator) -> Array:
    return unit_rows(np.abs(rng.standard_normal((count, objectives))) + 1e-6)


@dataclass(frozen=True)
class Aim:
    """To go as far as possible from the corner along the ray, which is an axis where an end is to be pushed."""

    front: Scaled
    ray: Array

    @property
    def is_end(self) -> bool:
        return not self.ray.all()

    def levels(self, scaled: Array) -> Array:
        return scaled @ (self.ray + TILT)

    def gain(self, objectives: Array) -> float:
        if not self.is_end:
            return self.front.gain(objectives)
        return max(float(self.levels(self.front.points).min() - self.levels(self.front(objectives))), 0.0)


def _extent(objectives: Array) -> tuple[Array, Array]:
    while True:
        low = objectives.min(axis=0)
        high = objectives.max(axis=0)
        scaled = (objectives - low) / np.where(high > low, high - low, 1.0)
        tilted = scaled + TRADE * scaled.sum(axis=1, keepdims=True)
        worst = np.unique(scaled.argmax(axis=0))
        beaten = [row for row in worst if (tilted < tilted[row]).all(axis=1).any()]
        if not beaten:
            return low, high
        objectives = np.delete(objectives, beaten, axis=0)
