"""When more draws have stopped paying."""

from __future__ import annotations

import math
from collections import deque

from dfo_core.methods.protocol import Context

FIRST_WAIT = 30  # times n + 1: the least evaluations without a gain that count as a stall. The wait then doubles
FITS_COMPARED = 3  # the latest ones, of whose likely gains the largest counts
SAFETY = 2.0  # on that gain: a quadratic does not see around the bends of a valley


class Stall:
    """It keeps the run's standing up to date."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._due = 0
        context.evidence.progress.forget_answers()
        self._gains = deque([math.inf], FITS_COMPARED)

    def has_come(self, gain: float) -> bool:
        """`gain` is what the latest fit holds likely. A budget is used up, as more draws still gain a little."""
        context = self._context
        standing = context.standing
        status = context.status
        self._gains.append(gain)
        standing.gain = SAFETY * max(self._gains)
        if status.evaluations >= self._due:
            self._due = status.evaluations + max(FIRST_WAIT * (context.n + 1), status.evaluations)
            answers = context.evidence.answer(standing.lead)
            standing.has_stalled = not all(map(context.evidence.progress.has_clearly_gained, answers))
        has_budget = status.evaluations < status.budget < math.inf
        return context.has_gained_enough or (standing.has_stalled and not has_budget)
