"""What a similar problem's evaluations suggest: the first points, and a trend for as long as ours agree with it."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from dfo_core.evaluations.source import LEADS, Source
from dfo_core.methods.kriging.encoding import Encoding, Features
from dfo_core.methods.kriging.sample import MOST
from dfo_core.models.kernels import Matern52
from dfo_core.models.kriging import KrigingModel, Process
from dfo_core.models.warps import evened
from dfo_core.tools.arrays import Array

APART = 0.05  # in widths: a point that is nearer to an earlier lead adds nothing
TRUST = 0.7  # the correlation between the two problems that is expected before any evaluation
TRUST_WEIGHT = 3  # evaluations that this expectation counts for
LEAST_SPREAD = 0.5  # of the source's values: our points' trend is not magnified beyond this


class Transfer:
    def __init__(self, encoding: Encoding, source: Source) -> None:
        order = np.argsort(source.values, kind="stable")
        others = order[MOST // 2 :]
        kept = np.append(order[: MOST // 2], others[:: max(1, math.ceil(2 * others.size / MOST))])
        self.points = source.points[kept]  # best first
        self._features = Features(encoding, self.points)
        table = self._features(self.points)
        values = evened(source.values[kept])
        self._is_shared = ~np.isnan(self.points).all(axis=0)
        process = Process.most_probable(Matern52(self._features.groups), table, values)
        self._model = KrigingModel(process, table, values)
        self.leads: list[Array] = []
        rows: list[int] = []
        for row in range(len(table)):
            if len(rows) < LEADS and all(np.abs(table[row] - table[other]).max() > APART for other in rows):
                rows.append(row)
                self.leads.append(self.points[row])

    def __call__(self, points: Array) -> Array:
        """The source's values, on a scale with a spread of about 1."""
        return self._model(self._features(np.where(self._is_shared, points, np.nan)))

    def line(self, points: Array, values: Array) -> tuple[float, float]:
        """The slope and the level that map the source's values to these, which have a spread of 1."""
        theirs = self(points)
        scores = [ndtri(rankdata(each) / (len(points) + 1)) for each in (theirs, values)]
        seen = float(np.nan_to_num(np.corrcoef(*scores)[0, 1])) if len(points) > 2 else 0.0
        weight = max(len(points) - 2, 0)
        correlation = max((TRUST_WEIGHT * TRUST + weight * seen) / (TRUST_WEIGHT + weight), 0.0)
        return correlation / max(float(theirs.std()), LEAST_SPREAD), float(theirs.mean())
