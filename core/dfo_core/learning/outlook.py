"""How trainings will end, by one kriging model for each objective, over the parameters and the step.

As it knows the parameters, it can learn that some settings, such as a low learning rate, start badly and end well.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from dfo_core.learning.curve import Curve
from dfo_core.learning.kernel import Axes
from dfo_core.learning.table import Table
from dfo_core.models.kernels import Sum
from dfo_core.models.kriging import KrigingModel, Process
from dfo_core.tools.arrays import Array

DRAWS = 256  # of a trial's end, which give its chance. A trial that wins in none is always hopeless


class Outlook:
    def __init__(self, table: Table, processes: list[Process[Sum]], axes: Axes) -> None:
        self.achieved = table.levels_of(table.achieved)
        self.processes = processes
        self._table = table
        self._axes = axes
        pairs = zip(processes, table.levels.T, strict=True)
        self._models = [KrigingModel(process, table.points, levels) for process, levels in pairs]

    def __call__(self, xs: Array) -> tuple[Array, Array]:
        """The levels at the last step and their deviations, with a row for each objective."""
        points = self._axes.points(xs, self._axes.last)
        means, deviations = np.stack([model.predict(points)[:2] for model in self._models], axis=1)
        return means, deviations

    def chance(self, running: Curve) -> float:
        """That no completed trial will be as good in every objective. It is 1 while none is so far."""
        running = running.readings()
        if not _are_dominated(running.losses[-1:], self._table.achieved)[0]:
            return 1.0
        steps = np.append(running.steps, self._axes.last)
        points = self._axes.points(np.tile(running.x, (steps.size, 1)), steps)
        seen = self._table.levels_of(running.losses)
        pairs = zip(self._models, seen.T, strict=True)
        means, deviations = np.transpose([model.predict_last(points, levels) for model, levels in pairs])
        ends = np.where(self._table.is_steady, seen[-1], means + deviations * _normal_draws(means.size))
        return 1 - float(_are_dominated(ends, self.achieved).mean())


def _are_dominated(rows: Array, others: Array) -> Array:
    return np.asarray((others[:, None] <= rows).all(axis=2).any(axis=0))


@cache
def _normal_draws(objectives: int) -> Array:
    return ndtri(qmc.Sobol(objectives, scramble=False).random(DRAWS) + 0.5 / DRAWS)
