"""Proposals under conditions that nobody controls: all variables are modelled, and the free ones are searched."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from dfo_core.methods.kriging.acquisition import Acquisition
from dfo_core.methods.kriging.encoding import Encoding
from dfo_core.methods.kriging.proposer import Proposer
from dfo_core.methods.kriging.volume import HypervolumeAcquisition
from dfo_core.methods.protocol import Context
from dfo_core.models.kriging import log_improvement
from dfo_core.models.warps import compressed, standardized
from dfo_core.tools.arrays import Array

DARING = 0.3  # of the model's deviation, which counts as a hope. Each trial is also a day's work of the plant
USUAL = 0.9  # the quantile of the differences from the median that is still usual


def proposer_under(context: Context, numbers: Mapping[int, float]) -> Proposer:
    """`numbers` are those of the user's variables that are held."""
    acquisition = HypervolumeAcquisition if context.goal.is_front else _GainUnderConditions
    return Proposer(context, _HeldEncoding(context, numbers), acquisition)


class _HeldEncoding(Encoding):
    def __init__(self, context: Context, numbers: Mapping[int, float]) -> None:
        super().__init__(context)
        assert context.space
        x = context.space.start.copy()
        x[list(numbers)] = list(numbers.values())
        self._is_held = context.space.coordinates_of(tuple(numbers))
        self._held = context.space.coordinates(x)

    def admissible(self, points: Array, anchor: Array) -> Array:
        points = super().admissible(np.where(self._is_held, self._held, points), anchor)
        return np.where(self._is_held, self._held, points)


class _GainUnderConditions(Acquisition):
    """The best point may have had kinder conditions, so a gain counts from the lowest prediction under these."""

    least_distance = 0.0  # No descent refines a point.

    _lowest: float | None = None

    def warped(self, values: Array) -> Array:
        """Poor values show how the best settings move with the conditions, so only huge ones are compressed."""
        offsets = values - np.median(values)
        return standardized(compressed(offsets / (np.quantile(np.abs(offsets), USUAL) or 1.0)))

    def log_gain(self, predictions: dict[str, tuple[Array, Array, Array]], chances: Array) -> Array:
        mean, deviation, _ = predictions["value"]
        if self._lowest is None:  # The first candidates are spread over the whole space.
            self._lowest = float(mean[chances >= min(chances.max(), np.log(0.5))].min())
        return log_improvement(mean, DARING * deviation, self._lowest)
