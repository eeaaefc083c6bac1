"""The shape and size of the tuned trust region."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.evaluations.archive import Archive
from dfo_core.models.local import nearest_rows
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.taylor import TaylorSample
from dfo_core.tools.arrays import SMALLEST, Array, Indices, unit_rows

LEARNING_RATE = 0.2  # the power of the curvature ratios that the metric takes up in one iteration
LOG_CLIP = math.log(10)  # one poor Hessian must not ruin the metric
WORST_CONDITION = 1e8  # of the metric: beyond, half of a step's digits would be lost
FLATTEST = 1e-12  # of the largest curvature: a smaller one is rounding


class Frame:
    """x = centre + radius · metric @ z, where the metric has determinant 1 and the trust region is ‖z‖ ≤ 1."""

    def __init__(self, n: int, radius: float) -> None:
        self.radius = radius
        self.metric = np.eye(n)
        self._inverse = np.eye(n)

    @classmethod
    def of_axes(cls, sizes: Array) -> Frame:
        """The ellipsoid with these half axes."""
        frame = cls(sizes.size, float(np.exp(np.log(sizes).mean())))
        frame.metric = np.diag(sizes / frame.radius)
        frame._inverse = np.diag(frame.radius / sizes)
        return frame

    @property
    def matrix(self) -> Array:
        return self.radius * self.metric

    def to_local(self, offsets: Array) -> Array:
        return offsets @ (self._inverse.T / self.radius)

    def nearest(self, archive: Archive, centre: Array, count: int, least_distance: float) -> tuple[Array, Indices]:
        """The nearest points that did not fail, in z, and their rows in the archive."""
        first = archive.recent(count)
        sample = self.to_local(archive.xs[first:] - centre)
        rows = nearest_rows(sample, count, least_distance, archive.values[first:] < math.inf)
        return sample[rows], first + rows

    def sample(self, points: Array) -> TaylorSample:
        """Of points in z, for a fit."""
        return TaylorSample(points, unit_rows(self.metric))

    def adapt(self, model: Quadratic) -> None:
        """Moves the metric a little towards the one in which the model's Hessian is round."""
        eigenvalues, vectors = model.spectrum
        sizes = np.abs(eigenvalues)
        logs = np.log(np.maximum(sizes, max(FLATTEST * max(sizes[0], sizes[-1]), SMALLEST)))
        logs = np.minimum(np.maximum(logs - logs.sum() / logs.size, -LOG_CLIP), LOG_CLIP)
        stretch = np.exp(-LEARNING_RATE * (logs - logs.sum() / logs.size))
        metric = self.metric @ (vectors * stretch)
        inverse = (vectors / stretch).T @ self._inverse
        if np.vdot(metric, metric) * np.vdot(inverse, inverse) < WORST_CONDITION**2:
            self.metric = metric
            self._inverse = inverse
