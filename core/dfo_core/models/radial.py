"""A cubic radial basis function with a linear tail, as the model of a trust region.

SciPy's `RBFInterpolator` has no gradient, and refuses a singular sample. With differences for the gradient, it took
the same time and ended at higher values on Rosenbrock's function.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from dfo_core.constraints.region import Region
from dfo_core.models.sqp import minimize_in_ball
from dfo_core.tools.arrays import Array, row_lengths


class Radial:
    """m(s) = Σ λᵢ ‖s − yᵢ‖³ + c + g · s, which interpolates the values at the points yᵢ."""

    def __init__(self, points: Array, values: Array) -> None:
        count, n = points.shape
        self._size = np.abs(values).max() or 1.0
        reach = row_lengths(points).max() or 1.0
        tail = np.column_stack([np.ones(count), points / reach])
        system = np.block([[(cdist(points, points) / reach) ** 3, tail], [tail.T, np.zeros((n + 1, n + 1))]])
        solution = np.linalg.lstsq(system, np.append(values / self._size, np.zeros(n + 1)), rcond=1e-14)[0]
        self._points = points
        self._weights = solution[:count] / reach**3
        self._slope = solution[count + 1 :] / reach
        self._origin = self._at(np.zeros(n))[0]

    def decrease(self, step: Array) -> float:
        return self._size * (self._origin - self._at(step)[0])

    def minimizer(self, region: Region) -> Array:
        """A local one, in the unit ball."""
        unit = float(np.abs(self._at(np.zeros(region.n))[1]).max()) or 1.0

        def scaled(step: Array) -> tuple[float, Array]:
            value, gradient = self._at(step)
            return (value - self._origin) / unit, gradient / unit

        return minimize_in_ball(scaled, np.zeros(region.n), None, region, 1.0, 1.0)

    def _at(self, step: Array) -> tuple[float, Array]:
        offsets = step - self._points
        distances = row_lengths(offsets)
        value = float(self._weights @ distances**3 + self._slope @ step)
        return value, 3 * (self._weights * distances) @ offsets + self._slope
