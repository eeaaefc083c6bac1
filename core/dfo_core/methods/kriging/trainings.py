"""How promising a training is, by the model of all curves, in which those that were stopped count for what they are."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from dfo_core.constraints.space import Space
from dfo_core.evaluations.archive import Point
from dfo_core.learning.outlook import Outlook
from dfo_core.methods.kriging.acquisition import NEAR_PENALTY, Acquisition, Kernels, Target
from dfo_core.methods.kriging.encoding import Encoding, Features
from dfo_core.methods.kriging.volume import gaps_in, log_volume
from dfo_core.tools.arrays import Array

AMBITION = 0.6  # in levels: a gain counts from there. A poor trial is stopped, but a slight gain costs a whole one
APART = 0.15  # in widths: a candidate that is nearer to an earlier or a running trial would mostly repeat its work
# A model of few completed trials puts its hopes in the corners, where trainings seldom do well. So a proposal is drawn
# towards a random inner point, and less so with each trial that is completed.
PULL = 2.5  # on the squared distance in widths, over the count of those trials
INNER = 0.4  # in widths: how far from the middle that point may lie


class TrainingAcquisition(Acquisition):
    """The expected gain at the last step. The limits and the cost are modelled as for any objective."""

    # Its proposals are bold ones, which need no polish.
    candidates = 150
    rounds = (0.2,)

    def __init__(
        self, encoding: Encoding, sample: list[Point], space: Space, outlook: Outlook, rng: np.random.Generator
    ) -> None:
        super().__init__(Features.of(encoding, sample), sample)
        self._space = space
        self._outlook = outlook
        achieved = outlook.achieved
        self._corners = gaps_in(achieved) if achieved.shape[1] > 1 else achieved.min(keepdims=True) - AMBITION
        self._pull = PULL / len(achieved)
        self._inner = rng.uniform(-INNER, INNER, np.count_nonzero(~encoding.categorical))

    def objectives(self) -> dict[str, Target]:
        return {}

    def fit(self, kernel: Kernels, pending: Array) -> None:
        super().fit(kernel, pending)
        self._others = np.vstack([self._table, self._features(pending)])

    def score(self, points: Array, table: Array) -> Array:
        is_near = (cdist(table, self._others) < APART).any(axis=1)
        gains = log_volume(*self._outlook(self._space.unrounded_rows(points)), self._corners)
        distances = ((table[:, : self._inner.size] - self._inner) ** 2).sum(axis=1)  # The numbers come first.
        return super().score(points, table) + gains - self._pull * distances - NEAR_PENALTY * is_near
