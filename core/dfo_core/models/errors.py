"""What a regression leaves: errors that are independent, or that draws on one seed have in common."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.tools.arrays import SMALLEST, Array, Indices, row_lengths

FIRST_VARIANCES = np.array([0.3, 0.3, 0.1])  # of a draw's own error, a seed's offset and its tilt, at a spread of 1
EARLIER_DEGREES = 3.0  # of freedom, for which the earlier variances count: more terms than draws would else leave none
LEAST_VARIANCE = 1e-12  # where the values have a spread of about 1
LEAST_OWN = 1e-8  # of the sum of the variances, so that the covariance of a seed's draws stays invertible
LEAST_TILT = 0.02  # of the own variance: one that had sunk to 0 could not rise again
LARGEST_BLOCK = 12  # draws of one seed. Further ones count as of another, which bounds the time
GROWTH_PRIORS = 6.0, 12.0  # precisions: of how the variance grows with the value or the distance, and along a variable
GROWTH_STEPS = 4  # of Fisher's scoring
LARGEST_SQUARE = 9.0  # in variances: a residual that is larger counts as this
LEAST_GROWTH = 0.5  # a draw counts at most twice as much as one at 0, or an exact region would decide the fit there


class Independent:
    """`weights` say how much each draw is to matter, and `variances` are those of the last fit."""

    def __init__(self, weights: Array, variances: Array = FIRST_VARIANCES) -> None:
        self.weights = weights
        self.variances = variances  # of a draw's own error, a seed's offset and its tilt
        self._earlier = variances

    @property
    def within(self) -> float:
        """The variance by which two draws a step apart are compared."""
        return float(self.variances[0])

    def whitened(self, table: Array) -> Array:
        """Rows for which the errors are independent, with variance 1."""
        return table * np.sqrt(self.weights / self.within)[:, None]

    def update(self, residuals: Array, leverages: Array) -> None:
        """By restricted likelihood. Both are `whitened`, and `leverages` is a root of the hat matrix."""
        degrees = max(self.weights.sum() - np.vdot(leverages, leverages), 0.0)
        squares = self.within * (residuals @ residuals) + EARLIER_DEGREES * self._earlier[0]
        self.variances = np.array([max(squares / (degrees + EARLIER_DEGREES), LEAST_VARIANCE), 0.0, 0.0])

    def shared(self, residuals: Array) -> Array:
        """The part of each residual that its seed explains."""
        return np.zeros(residuals.size)


class Seeded(Independent):
    """Each seed adds a random offset and a random tilt to all its draws (Laird and Ware, 1982)."""

    def __init__(self, weights: Array, points: Array, seeds: Indices, variances: Array = FIRST_VARIANCES) -> None:
        super().__init__(weights, variances)
        self._rows, self._is_draw = _blocks(seeds)
        is_pair = self._is_draw[:, :, None] & self._is_draw[:, None]
        offsets = points[self._rows]
        tilts = offsets @ offsets.transpose(0, 2, 1) / max(points.shape[1], 1)
        self._patterns = is_pair * np.stack(np.broadcast_arrays(np.eye(is_pair.shape[1]), 1.0, tilts))
        self._padding = np.eye(is_pair.shape[1]) * ~self._is_draw[:, None]
        self._block_weights = (weights[self._rows] * self._is_draw).sum(axis=1) / self._is_draw.sum(axis=1)
        self._factorize()

    @property
    def within(self) -> float:
        return float(self.variances[0] + self.variances[2])

    def whitened(self, table: Array) -> Array:
        blocks = self._whiteners @ (table[self._rows] * self._is_draw[..., None])
        return (blocks * np.sqrt(self._block_weights)[:, None, None]).reshape(-1, table.shape[1])

    def update(self, residuals: Array, leverages: Array) -> None:
        transposed = self._whiteners.transpose(0, 2, 1)
        duals = transposed @ residuals.reshape(*self._rows.shape, 1)
        fitted = transposed @ leverages.reshape(*self._rows.shape, -1)
        free = transposed @ self._whiteners * self._block_weights[:, None, None] - fitted @ fitted.transpose(0, 2, 1)
        squares = self.variances**2 * np.tensordot(self._patterns, duals @ duals.transpose(0, 2, 1), 3)
        degrees = self.variances * np.maximum(np.tensordot(self._patterns, free, 3), 0)
        own, offset, tilt = (squares + EARLIER_DEGREES * self._earlier) / (degrees + EARLIER_DEGREES) + LEAST_VARIANCE
        own = max(own, LEAST_OWN * (offset + tilt))
        self.variances = np.array([own, offset, max(tilt, LEAST_TILT * own)])
        self._factorize()

    def shared(self, residuals: Array) -> Array:
        blocks = (residuals[self._rows] * self._is_draw)[..., None]
        own = self.variances[0] * (self._whiteners.transpose(0, 2, 1) @ (self._whiteners @ blocks))
        shared = np.empty(residuals.size)
        shared[self._rows[self._is_draw]] = (blocks - own)[self._is_draw, 0]
        return shared

    def _factorize(self) -> None:
        covariances = np.tensordot(self.variances, self._patterns, 1) + self._padding
        self._whiteners = np.linalg.inv(np.linalg.cholesky(covariances))


def _blocks(seeds: Indices) -> tuple[Indices, np.ndarray]:
    """For each seed a row of its draws, padded to one length, and which entries are draws."""
    order = np.argsort(seeds, kind="stable")
    ranks = np.arange(seeds.size) - np.searchsorted(seeds[order], seeds[order])
    starts = np.flatnonzero(ranks % LARGEST_BLOCK == 0)
    sizes = np.diff(starts, append=seeds.size)
    is_draw = np.arange(sizes.max()) < sizes[:, None]
    return order[np.where(is_draw, starts[:, None] + np.arange(sizes.max()), 0)], is_draw


def growth_of_variance(points: Array, rises: Array, residuals: Array, weights: Array) -> Array:
    """Of each draw, beside that of a usual one at the level of 0. `rises` are the fitted values above that level.

    Its logarithm is linear in the rise, the distance and the point (Harvey, 1976). Weights that follow the place, and
    not the draw's own luck, leave a mean unbiased where the noise is skewed.
    """
    n = max(points.shape[1], 1)
    spread = math.sqrt(np.average(rises**2, weights=weights)) + SMALLEST
    distances = row_lengths(points) / math.sqrt(n)
    columns = np.column_stack([np.ones(rises.size), np.arcsinh(rises / spread), distances - 1, points / math.sqrt(n)])
    prior = np.repeat([0.0, *GROWTH_PRIORS], [1, 2, points.shape[1]])
    covariance = np.linalg.inv((columns.T * weights) @ columns + np.diag(prior))
    squares = residuals**2 / (np.average(residuals**2, weights=weights) + SMALLEST)
    slopes = np.zeros(prior.size)
    for _ in range(GROWTH_STEPS):
        excess = np.minimum(squares / np.exp(columns @ slopes), LARGEST_SQUARE) - 1
        slopes += covariance @ (columns.T @ (weights * excess) - prior * slopes)
    return np.maximum(np.exp(columns[:, 1:] @ slopes[1:]), LEAST_GROWTH)
