"""Kriging for a design, whose outputs tend to be products of powers of its sizes and counts.

The parameters of a training come with their own log scales, and get the plain `Acquisition`.
"""

from __future__ import annotations

import math

import numpy as np

from dfo_core.methods.kriging.acquisition import Acquisition
from dfo_core.methods.kriging.encoding import Encoding, Features
from dfo_core.models.kernels import USUAL_LENGTH, Matern52, Prior
from dfo_core.tools.arrays import Array

WIDEST_RATIO = 7.0  # of a range's ends: a wider one is bent no further, as its lowest part is seldom meant
LEAST_RATIO = 1.001  # that of a range which stays straight
ALIKE = 0.5  # times the usual distance between two categories: materials and models differ by degree
# The usual length of each model, over that of the plain kernel:
OF_OBJECTIVE = 0.6
OF_CONSTRAINT = 3.0  # as a stress or a load seldom turns back within a range
OF_FAILURES = 0.4  # which begin at an edge
SIGNAL_GROWTH = 1.5  # the power of the length by which a smooth function's variance exceeds that of its sample
SIGNAL_DOUBT = 1.5  # in its logarithm


class PowerFeatures(Features):
    """A number that must be positive is seen by its logarithm."""

    apart = ALIKE * Features.apart

    def __init__(self, encoding: Encoding, sample: Array) -> None:
        super().__init__(encoding, sample)
        self._ratios = np.clip(encoding.ratios[self._numbers], LEAST_RATIO, WIDEST_RATIO)

    def bent(self, numbers: Array) -> Array:
        shares = np.clip(numbers + 0.5, 0, 1)
        logarithms = np.log1p(shares * (self._ratios - 1)) / np.log(self._ratios) - 0.5
        return np.where(self._ratios > LEAST_RATIO, logarithms, numbers)


class DesignAcquisition(Acquisition):
    """Its candidates close in further, as the best design lies on the edge of a constraint."""

    features = PowerFeatures
    rounds = 0.2, 0.1, 0.05, 0.03, 0.02, 0.01
    caution = 2.0
    noise = Prior(-8.0, 2.0, (-4.0, 4.0))  # most designs repeat their values
    pessimism = 1.5
    nearby = 0.25

    def prior(self, name: str) -> Matern52:
        factor = {"value": OF_OBJECTIVE, "infeasibility": OF_FAILURES}.get(name, OF_CONSTRAINT)
        signal = Prior(SIGNAL_GROWTH * max(math.log(factor), 0), SIGNAL_DOUBT)
        length = USUAL_LENGTH._replace(mean=USUAL_LENGTH.mean + math.log(factor))
        return Matern52(self._features.groups, signal, length)
