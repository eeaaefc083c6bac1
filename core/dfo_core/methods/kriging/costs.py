"""What an evaluation is likely to cost, where a host has said what the earlier ones did."""

from __future__ import annotations

import numpy as np

from dfo_core.models.kernels import Matern52, Plane, Prior
from dfo_core.models.kriging import KrigingModel, Process
from dfo_core.tools.arrays import Array, Indices

# Of the logarithm of a cost, which is mostly a sum: of the rounds, the size and the share of the data.
SLOPE = Prior(1.5, 1.0)  # the logarithm of the variance of its change over a width
REST = Prior(-1.0, 1.0)  # that of what the slopes leave
NOISE = 0.03  # its variance between two equal evaluations, as on a busy machine


class Costs:
    def __init__(self, table: Array, groups: Indices, costs: Array) -> None:
        logs = np.log(costs)
        self._middle = table.mean(axis=0)
        process = Process(Matern52(groups, REST) + Plane(SLOPE), NOISE)
        self._model = KrigingModel(process, table - self._middle, logs - logs.mean())

    def penalty(self, table: Array) -> Array:
        """The logarithm of the cost, up to a constant, as a gain is divided by that."""
        return self._model(table - self._middle)
