"""How promising a training is, by the model of all curves, in which those that were stopped count for what they are."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from dfo_core.constraints.space import Space
from dfo_core.evaluations.archive import Point
from dfo_core.evidence.curves import Outlook
from dfo_core.methods.kriging.acquisition import NEAR_PENALTY, Acquisition, Target
from dfo_core.methods.kriging.encoding import Encoding
from dfo_core.models.kernels import Matern52
from dfo_core.models.kriging import Process, log_improvement
from dfo_core.tools.arrays import Array

BESIDE_PENDING = 0.15  # in widths: a candidate that is nearer to a running trial would mostly repeat its work


class TrainingAcquisition(Acquisition):
    """The expected improvement at the last step. The limits are modelled as for any objective."""

    def __init__(self, encoding: Encoding, sample: list[Point], space: Space, outlook: Outlook) -> None:
        super().__init__(encoding, sample)
        self._space = space
        self._outlook = outlook

    def objectives(self) -> dict[str, Target]:
        return {}

    def fit(self, kernel: Callable[[str], Process[Matern52] | None], pending: Array) -> None:
        super().fit(kernel, pending)
        self._others = np.vstack([self._table, self._features(pending)])
        self._least = np.repeat([self.least_distance, BESIDE_PENDING], [len(self._table), len(pending)])

    def __call__(self, points: Array) -> Array:
        is_near = (cdist(self._features(points), self._others) < self._least).any(axis=1)
        gains = log_improvement(*self._outlook(self._space.unrounded_rows(points)), self._outlook.best)
        return super().__call__(points) + gains - NEAR_PENALTY * is_near
