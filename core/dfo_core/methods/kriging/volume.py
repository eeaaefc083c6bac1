"""The acquisition value of a point under several objectives: the hypervolume that it is expected to add."""

from __future__ import annotations

from functools import cached_property

import moocore
import numpy as np
from scipy.special import logsumexp

from dfo_core.methods.fronts.aims import CORNER, Scaled, random_rays
from dfo_core.methods.kriging.acquisition import Acquisition, Target
from dfo_core.models.kriging import log_improvement
from dfo_core.models.warps import standardized
from dfo_core.tools.arrays import Array

FAR = 2.5  # where the front spans 0 to 1: how far out the boxes at its ends reach, so that it can grow in leaps
BOXES = 24  # the gaps in the front that one proposal weighs
RAYS_PER_BOX = 8  # many end in the same gap


class HypervolumeAcquisition(Acquisition):
    """Rays from the far corner end in the front's gaps. Below each end lies a box that no point dominates, and the
    expected volume that a point takes of it is a product of expected improvements, one for each objective."""

    least_distance = 0.005  # No local method finishes a front.

    def objectives(self) -> dict[str, Target]:
        """Each is linear across the front, and grows only logarithmically beyond it."""
        known = np.array([not point.failed for point in self.sample])
        values = np.array([point.outputs for point in self.sample if not point.failed])
        scaled = Scaled(moocore.filter_dominated(values[self._feasible[known]]), np.ptp(values, axis=0))(values)
        bends = np.maximum(np.median(scaled, axis=0), 1.0)
        scaled = np.minimum(scaled, bends) + bends * np.log(np.maximum(scaled / bends, 1.0))
        return {str(i): (known, standardized(column)) for i, column in enumerate(scaled.T)}

    def parents(self) -> Array:
        if not self._feasible.any():
            return super().parents()
        values = np.array([point.outputs for point, fit in zip(self.sample, self._feasible, strict=True) if fit])
        return self.xs[self._feasible][moocore.is_nondominated(values)]

    def log_gain(self, predictions: dict[str, tuple[Array, Array, Array]], chances: Array) -> Array:
        means, deviations, _ = np.moveaxis(np.array(list(predictions.values())), 1, 0)
        return log_volume(means, deviations, self._corners)

    @cached_property
    def _corners(self) -> Array:
        return gaps_in(np.column_stack([self.achieved(name) for name in self._models if name not in self._edges]))


def log_volume(means: Array, deviations: Array, corners: Array) -> Array:
    """That which is expected below the corners, from a row of predictions for each objective."""
    logs = log_improvement(means[..., None], deviations[..., None], corners.T[:, None]).sum(axis=0)
    return logsumexp(logs, axis=1) if len(corners) > 1 else logs[:, 0]


def gaps_in(achieved: Array) -> Array:
    """The upper corners of some boxes that none of these rows dominates."""
    front = Scaled(moocore.filter_dominated(achieved), np.ones(achieved.shape[1]))
    rng = np.random.default_rng(len(achieved))
    rays = random_rays(RAYS_PER_BOX * BOXES, front.low.size, rng)
    corners = CORNER - rays * ((CORNER - front.points[:, None]) / rays).min(axis=2).max(axis=0)[:, None]
    for axis in range(front.low.size):  # Each rises until a member stops it.
        others = np.delete(front.points < corners[:, None] - 1e-12, axis, axis=2).all(axis=2)
        stops = np.where(others, front.points[:, axis], FAR).min(axis=1).clip(max=FAR)
        corners[:, axis] = np.maximum(corners[:, axis], stops)
    return front.low + front.size * rng.permutation(np.unique(corners.round(9), axis=0))[:BOXES]
