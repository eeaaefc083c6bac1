"""The shape and size of the tuned trust region."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.models.quadratic import Quadratic
from dfo_core.tools.arrays import Array

LEARNING_RATE = 0.2  # the power of the curvature ratios that the metric takes up in one iteration
LOG_CLIP = math.log(10)  # one poor Hessian must not ruin the metric
WORST_CONDITION = 1e8


class Frame:
    """x = centre + radius · metric @ z, where the metric has determinant 1 and the trust region is ‖z‖ ≤ 1."""

    def __init__(self, n: int, radius: float) -> None:
        self.radius = radius
        self.metric, self._inverse = np.eye(n), np.eye(n)

    @property
    def matrix(self) -> Array:
        return self.radius * self.metric

    def to_local(self, offsets: Array) -> Array:
        return offsets @ (self._inverse.T / self.radius)

    def adapt(self, model: Quadratic) -> None:
        """Moves the metric a little towards the one in which the model's Hessian is round."""
        eigenvalues, vectors = model.spectrum
        sizes = np.abs(eigenvalues)
        logs = np.log(np.maximum(sizes, max(1e-12 * max(sizes[0], sizes[-1]), 1e-300)))
        logs = np.minimum(np.maximum(logs - logs.sum() / logs.size, -LOG_CLIP), LOG_CLIP)
        stretch = np.exp(-LEARNING_RATE * (logs - logs.sum() / logs.size))
        metric, inverse = self.metric @ (vectors * stretch), (vectors / stretch).T @ self._inverse
        if np.vdot(metric, metric) * np.vdot(inverse, inverse) < WORST_CONDITION**2:
            self.metric, self._inverse = metric, inverse
