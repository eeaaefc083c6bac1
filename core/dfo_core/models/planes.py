"""A rough guess at untried recipes, which only has to put them in order."""

from __future__ import annotations

from dfo_core.models.kernels import Plane
from dfo_core.models.kriging import KrigingModel, Process
from dfo_core.tools.arrays import Array

UNEXPLAINED = 0.1  # of the values' variance: what a sum of one term for each ingredient is expected to leave


def hoped_for(candidates: Array, points: Array, values: Array) -> Array:
    """One deviation below a plane through the values, which must have about the mean 0 and the variance 1."""
    centre = points.mean(axis=0)
    model = KrigingModel(Process(Plane(), UNEXPLAINED), points - centre, values)
    means, deviations, _ = model.predict(candidates - centre)
    return means - deviations
