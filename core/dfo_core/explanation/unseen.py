"""What the objective may do where a run has not looked, whatever its points suggest.

A model that is fitted to a search's path takes a variable for idle if it was so along that path. Cross-validation on
the path agrees. So each model is given a surprise: an effect of two variables that is 0 wherever they have been seen
together. Points that are spread over the space leave it no room.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import cdist

from dfo_core.models.kernels import Function, Matern52
from dfo_core.models.kriging import KrigingModel, Process
from dfo_core.tools.arrays import TINY, Array, Indices

LENGTH = 0.5  # in widths
SIZE = 0.2  # of the range of the values: its deviation where nothing has been seen
COARSE = 25  # places in a width. Nearer points count as one, as a cluster rules out no surprise beyond itself
UNEVEN = 1.2  # in the logarithm of a length: the errors of forecasts may depend on any variable most
NOISE = 1e-4  # of its variance


class Surprise:
    """Of points whose origin is the best one, and in shares of the range of the values."""

    def __init__(self, points: Array, groups: Indices, variables: Indices) -> None:
        self._columns = np.isin(groups, variables)
        kernel = Matern52(np.zeros(self._columns.sum(), int)).at(np.array([math.log(LENGTH), 2 * math.log(SIZE)]))
        seen = points[:, self._columns]
        seen = seen[np.unique((COARSE * seen).round() + 0.0, axis=0, return_index=True)[1]]
        self._model = KrigingModel(Process(kernel, NOISE * SIZE**2), seen, np.zeros(len(seen)))

    def deviations(self, points: Array) -> Array:
        """Of its change from the origin."""
        return self._model.rises(points[:, self._columns], np.zeros((1, self._columns.sum())))[1]

    def draw(self, rng: np.random.Generator) -> Function:
        function = self._model.draw(rng)
        return lambda points: function(points[:, self._columns])


class Unfinished:
    """What pruned trials may have reached in place of their forecasts.

    Neighbours' forecasts err alike, so no model of them sees it, and it does not average out.
    """

    def __init__(self, points: Array, errors: Array) -> None:
        self._points = points
        self._errors = errors  # in shares of the range of the values, and 0 for a completed trial

    def deviations(self, points: Array) -> Array:
        """The errors of the nearest trials, weighted by inverse distance (Shepard, 1968)."""
        if not self._errors.any():
            return np.zeros(len(points))
        weights = (cdist(points, self._points, "sqeuclidean") + TINY**0.25) ** -2
        return weights @ self._errors / weights.sum(axis=1)

    def draw(self, rng: np.random.Generator) -> Function:
        if not self._errors.any():
            return self.deviations
        kernel = Matern52(np.arange(self._points.shape[1]))
        shape = kernel.at(kernel.logs + np.append(rng.normal(0, UNEVEN, self._points.shape[1]), 0)).draw(rng)
        return lambda points: self.deviations(points) * shape(points)


def surprises(points: Array, groups: Indices, count: int, rng: np.random.Generator) -> list[Surprise]:
    """Each variable that has been varied takes its turn."""
    varied = np.unique(groups[np.ptp(points, axis=0) > 0]) if len(points) > 1 else groups[:1]
    turns = np.concatenate([rng.permutation(varied) for _ in range(math.ceil(2 * count / varied.size))])
    return [Surprise(points, groups, pair) for pair in turns[: 2 * count].reshape(count, 2)]
