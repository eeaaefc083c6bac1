"""Which of the cases of a minimax decide its value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dfo_core.evaluations.archive import CLOSE
from dfo_core.explanation.limits import ACTIVE
from dfo_core.explanation.trials import Trials
from dfo_core.tools.arrays import Array, length, row_lengths

LUCK = 2.0  # in standard errors: a case that is lower by less may be the largest in the mean
AVERAGED = 6  # times n + 1: the nearest evaluations, through which a plane is fitted under noise
ROUGHLY = 0.01  # in first steps: in place of ACTIVE, where the run has not converged


class Case(NamedTuple):
    number: int  # its place among the values of the objective
    value: float
    slack: float  # below the largest
    decides: bool


def cases_of(trials: Trials) -> list[Case]:
    """The largest first. One decides if a very short move from the best point could close its slack, or luck."""
    settings = trials.record.settings
    if not settings.goal.is_minimax:
        return []
    rows = np.flatnonzero(trials.is_measured)
    table = np.array([trials.record.tells[row].outcome.values for row in rows])
    space = settings.space
    moves = space.coordinates(trials.xs[rows]) - space.coordinates(trials.xs[trials.best])
    distances = np.where(moves[:, space.discrete].any(axis=1), np.inf, row_lengths(moves))
    order = [row for row in distances.argsort(kind="stable") if distances[row] < np.inf]
    values = table[np.searchsorted(rows, trials.best)]
    if trials.answer.noise > 0:
        near = order[: AVERAGED * (space.n + 1)]
        values, errors = _at_origin(moves[near], table[near], trials.answer.noise)
        tolerances = LUCK * np.hypot(errors, errors[values.argmax()])
    else:
        near = [row for row in order if distances[row] > CLOSE][: 2 * (space.n + 1)]
        changes = table[near] - values
        closings = np.abs(changes - changes[:, [values.argmax()]]) / distances[near, None]
        tolerances = (ACTIVE if trials.result.success else ROUGHLY) * closings.max(axis=0, initial=0.0)
    slacks = values.max() - values
    ranked = slacks.argsort(kind="stable").tolist()
    return [Case(i, float(values[i]), float(slacks[i]), bool(slacks[i] <= tolerances[i])) for i in ranked]


def _at_origin(moves: Array, table: Array, noise: float) -> tuple[Array, Array]:
    """The mean of each column and its standard error, by a plane through the rows."""
    columns = np.column_stack([np.ones(len(moves)), moves])
    inverse = np.linalg.pinv(columns)
    degrees = len(moves) - np.linalg.matrix_rank(columns)
    squares = ((table - columns @ inverse @ table) ** 2).sum(axis=0)
    return inverse[0] @ table, np.sqrt((squares + noise**2) / (degrees + 1)) * length(inverse[0])
