"""Which of the cases of a minimax decide its value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dfo_core.evaluations.archive import CLOSE
from dfo_core.explanation.limits import ACTIVE
from dfo_core.explanation.trials import Trials
from dfo_core.tools.arrays import row_lengths

LUCK = 3.0  # in deviations of the noise: a case that is lower by less may be the largest in the mean
ROUGHLY = 0.01  # in first steps: in place of ACTIVE, where the run has not converged


class Case(NamedTuple):
    number: int  # its place among the values of the objective
    value: float
    slack: float  # below the largest
    decides: bool


def cases_of(trials: Trials) -> list[Case]:
    """The largest first. One decides if a very short move from the best point could close its slack."""
    settings = trials.record.settings
    if not settings.goal.is_minimax:
        return []
    rows = np.flatnonzero(trials.is_measured)
    table = np.array([trials.record.tells[row].outcome.values for row in rows])
    values = table[(trials.xs[rows] == trials.xs[trials.best]).all(axis=1)].mean(axis=0)
    slacks = values.max() - values
    moves = settings.space.coordinates(trials.xs[rows]) - settings.space.coordinates(trials.xs[trials.best])
    distances = np.where(moves[:, settings.space.discrete].any(axis=1), 0.0, row_lengths(moves))
    near = [row for row in distances.argsort() if distances[row] > CLOSE][: 2 * (settings.space.n + 1)]
    closings = np.abs(table[near][:, [values.argmax()]] - table[near] - slacks) / distances[near, None]
    reach = ACTIVE if trials.result.success else ROUGHLY
    tolerances = reach * closings.max(axis=0, initial=0.0) + LUCK * np.nan_to_num(trials.answer.noise)
    order = slacks.argsort(kind="stable").tolist()
    return [Case(i, float(values[i]), float(slacks[i]), bool(slacks[i] <= tolerances[i])) for i in order]
