"""What each move is believed to cost. A move gives one variable another level."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.tools.arrays import Array, Indices, Mask

PRIOR = 0.5  # the variance of each part of a cost, in units of a typical change
INTERACTION = 0.01  # the variance of what the sum of the moves' costs leaves unexplained
SCALE_MEMORY = 0.9  # the weight of earlier changes in the typical one
OUTLIER = 3.0  # in typical changes: a larger one counts as this
NEIGHBOURLY = 0.6  # the correlation between the costs of adjacent levels of an ordered variable


class Costs:
    """The cost of giving variable i the level v is leaving[i] + taking[i, v], each with a mean and a variance.

    The first part says whether the present level is a good one, which a try of any other level helps to learn.
    """

    def __init__(self, counts: Indices, is_ordered: Mask) -> None:
        shape = counts.size, int(counts.max())
        self._is_ordered = is_ordered
        self._scale = 0.0
        self._leaving = np.zeros(counts.size)
        self._leaving_variance = np.full(counts.size, PRIOR)
        self._taking = np.where(np.arange(shape[1]) < counts[:, None], 0.0, np.inf)
        self._taking_variance = np.full(shape, PRIOR)

    def belief(self) -> tuple[Array, Array]:
        """The mean and the standard deviation of each move's cost."""
        return self._leaving[:, None] + self._taking, np.sqrt(self._leaving_variance[:, None] + self._taking_variance)

    def learn(self, moved: Indices, levels: Indices, change: float, others: int) -> None:
        """A Kalman update with a diagonal covariance. `others` is how many further moves had a part in the change."""
        root = math.sqrt(moved.size + others)
        if change and math.isfinite(change):
            typical = abs(change) / root
            self._scale = SCALE_MEMORY * self._scale + (1 - SCALE_MEMORY) * typical if self._scale else typical
        observed = min(max(change / (self._scale or 1.0), -OUTLIER * root), OUTLIER * root)
        cells = moved, levels
        total = self._leaving_variance[moved].sum() + self._taking_variance[cells].sum() + INTERACTION + others
        surprise = (observed - self._leaving[moved].sum() - self._taking[cells].sum()) / total
        self._leaving[moved] += self._leaving_variance[moved] * surprise
        distances = np.abs(np.arange(self._taking.shape[1]) - levels[:, None])
        shares = np.where(self._is_ordered[moved, None], NEIGHBOURLY**distances, distances == 0)
        shares = shares * self._taking_variance[moved] / PRIOR
        shares[np.arange(moved.size), levels] = 1.0
        self._taking[moved] += shares * self._taking_variance[cells][:, None] * surprise
        self._leaving_variance[moved] *= 1 - self._leaving_variance[moved] / total
        self._taking_variance[cells] *= 1 - self._taking_variance[cells] / total

    def rebase(self, moved: Indices, old: Indices, new: Indices) -> None:
        """Costs now count from the new levels. All of them age a little, as variables interact."""
        self._taking[moved, old] = -self._leaving[moved]
        self._taking_variance[moved, old] = self._leaving_variance[moved]
        self._leaving[moved] = -self._taking[moved, new]
        self._leaving_variance[moved] = self._taking_variance[moved, new]
        ageing = 1 - math.exp(-moved.size / self._leaving.size)
        self._leaving_variance += ageing * (PRIOR - self._leaving_variance)
        self._taking_variance += ageing * (PRIOR - self._taking_variance)
