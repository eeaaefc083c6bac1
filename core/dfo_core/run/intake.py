"""Which earlier results a run takes in, and in what order."""

from __future__ import annotations

from collections import Counter

import numpy as np

from dfo_core.constraints.space import Space
from dfo_core.domain.cells import MOST_DIGITS, digits_of
from dfo_core.domain.trial import Trial
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.log import Told
from dfo_core.evaluations.outcome import Outcome
from dfo_core.setup.settings import Settings
from dfo_core.tools.arrays import length

ROUNDING = 5e-3  # in first steps, a thousandth of a range: the most that three or four digits move a variable


def unrounded(row: Told, space: Space) -> Told:
    """The row, moved onto the bounds, grids and equalities if only the rounding of a table keeps it from them."""
    x = row.trial.x
    if space.admits(x) or max(map(digits_of, x)) > MOST_DIGITS:
        return row
    with np.errstate(all="ignore"):
        moved = space.point(space.region.project(space.coordinates(x)))
        shift = np.abs(space.in_first_steps(x, moved)).max()
    if shift <= ROUNDING and space.admits(moved):
        return row._replace(trial=Trial.of(moved, *row.trial.conditions))
    return row


def new_among(rows: list[Told], tells: list[Told], settings: Settings) -> list[int]:
    """The indices of those that the run has not been told. A row that comes twice is new twice."""
    held = Counter(map(_content, tells))
    new = []
    for index in _towards_the_best(rows, settings):
        held[_content(rows[index])] -= 1
        if held[_content(rows[index])] < 0:
            new.append(index)
    return new


def check_alike(outcomes: list[Outcome], goal: Goal, size: int, constraint_count: int) -> None:
    """`size` and `constraint_count` are those of the earlier evaluations, or 0 if there are none."""
    for outcome in outcomes:
        try:
            goal.check(outcome, size)
        except ValueError as error:
            raise ValueError(f"the known values do not fit this problem: {error}") from None
        if not outcome.failed:
            if size and outcome.constraints.size != constraint_count:
                raise ValueError(f"a known row has {outcome.constraints.size} constraints, not {constraint_count}")
            size = outcome.values.size
            constraint_count = outcome.constraints.size


def _content(tell: Told) -> tuple[Trial | bytes, ...]:
    outcome = tell.outcome
    return (tell.trial,) if outcome.failed else (tell.trial, outcome.values.tobytes(), outcome.constraints.tobytes())


def _towards_the_best(rows: list[Told], settings: Settings) -> list[int]:
    """An order that does not depend on the given one. Searches read the latest points, so the best comes last."""
    space = settings.space
    ranks = [(not space.admits(row.trial.x), settings.goal.rank(row.outcome), row.trial) for row in rows]
    points = [space.coordinates(row.trial.x) for row in rows]
    best = min(range(len(rows)), key=ranks.__getitem__, default=0)
    return sorted(range(len(rows)), key=lambda i: (length(points[i] - points[best]), ranks[i]), reverse=True)
