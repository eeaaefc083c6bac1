"""Where a response surface samples: a Gaussian about a centre, and a choice among each variable's categories."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.methods.protocol import Context
from dfo_core.tools.arrays import Array, length, row_lengths

FIRST_WIDTH = 0.7  # in first steps, as a standard deviation
GRID_WIDTH = 0.5  # in places of a grid: a narrower design would be rounded to one value
NARROWEST = 1e-12  # in first steps, so that the shape stays invertible
WIDENS_BY = 0.25  # of the distance travelled for each variable: how much wider than a first step it may become
EXPLORES = 0.5  # the share of points whose categories are drawn by their chance to be the best


class Design:
    """The numbers of a point are centre + shape @ z, with z standard normal."""

    def __init__(self, context: Context, centre: Array) -> None:
        region = context.region
        self._context = context
        self._start = centre
        self.centre = centre.copy()
        self.numbers = np.flatnonzero(~region.categorical)
        self.shape = FIRST_WIDTH * context.initial_step * np.eye(self.numbers.size)
        kinds = np.flatnonzero(region.categorical)
        counts = np.round(region.upper - region.lower)[kinds].astype(int) + 1
        self._owners = np.repeat(kinds, counts)  # for each category of any variable: its coordinate, and its value
        self._labels = region.lower[self._owners] + np.concatenate([[], *map(np.arange, counts)])
        self._effects = np.zeros(self._owners.size)
        self._errors = np.ones(self._owners.size)
        self._keep_grid_width()

    @property
    def width(self) -> float:
        return float(row_lengths(self.shape).max(initial=0.0))

    @property
    def frame(self) -> Array:
        """The shape, with a row for every coordinate."""
        frame = np.zeros((self.centre.size, self.numbers.size))
        frame[self.numbers] = self.shape
        return frame

    def draw(self, pairs: int, rng: np.random.Generator) -> Array:
        """Mirrored pairs. Their lengths vary less than a Gaussian's, as very short and very long ones teach little."""
        z = rng.standard_normal((pairs, self.numbers.size))
        z *= np.sqrt(math.sqrt(self.numbers.size) / np.maximum(row_lengths(z), 1e-9))[:, None]
        points = self.centre + np.stack([z, -z], axis=1).reshape(2 * pairs, -1) @ self.frame.T
        for point in points if self._owners.size else ():
            if rng.random() < EXPLORES or not self.numbers.size:
                self._choose(point, self._effects + 2 * self._errors * rng.standard_normal(self._errors.size))
        return points

    def whitened(self, points: Array) -> Array:
        return np.asarray(np.linalg.solve(self.shape, (points - self.centre)[:, self.numbers].T).T, float)

    def indicators(self, points: Array) -> Array:
        return (np.abs(points[:, self._owners] - self._labels) < 0.5).astype(float)

    def learn_categories(self, effects: Array, errors: Array) -> None:
        self._effects = effects
        self._errors = errors
        self._choose(self.centre, effects + errors)

    def stretch(self, axes: Array, factors: Array) -> None:
        """Along orthogonal axes in z."""
        directions, widths, _ = np.linalg.svd(self.shape @ axes * factors)
        travelled = length(self.centre - self._start) / math.sqrt(self.centre.size)
        self.shape = directions * np.clip(widths, NARROWEST, 1 + WIDENS_BY * travelled)
        self._keep_grid_width()

    def _choose(self, point: Array, costs: Array) -> None:
        for coordinate in np.unique(self._owners):
            own = self._owners == coordinate
            point[coordinate] = self._labels[own][costs[own].argmin()]

    def _keep_grid_width(self) -> None:
        space = self._context.space
        if not (space and space.discrete[self.numbers].any()):
            return
        least = GRID_WIDTH * space.spacing(self.centre)[self.numbers]
        widths_alone = 1 / np.linalg.norm(np.linalg.inv(self.shape), axis=0)  # with all the other variables held
        covariance = self.shape @ self.shape.T + np.diag(np.maximum(least**2 - widths_alone**2, 0))
        variances, axes = np.linalg.eigh(covariance)
        self.shape = axes * np.sqrt(np.maximum(variances, NARROWEST**2))
