"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983) as the search step of a convergent poll."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.direct_search.walk import Walk
from dfo_core.methods.protocol import Steps, evaluate_all
from dfo_core.tools.checks import check_range, make_count

FIRST_WIDTH = 1.5  # of a move in each variable, in first steps
WIDEST = 3.0  # in first steps: the most that the width of a move grows to
ACCEPTED = 0.4  # the share of moves towards which the width is adapted (Corana et al., 1987)
ADAPTS = 2.0  # on the logarithm of the width, times the difference in shares
FROZEN = 1e-3  # of the first temperature: the chain stops below, and leaves the rest to the poll


@dataclass(frozen=True)
class Annealing:
    """One temperature of a Metropolis chain, which goes uphill too and keeps its own place between the polls.

    The first temperature is the median size of the first changes, so the units of f do not matter.
    """

    moves: int = 4  # times n + 1, at each temperature
    cooling: float = 0.6

    def __post_init__(self) -> None:
        make_count(self, "moves")
        check_range("cooling", self.cooling, 0, 1)

    def __call__(self, walk: Walk) -> Steps[Point | None]:
        context = walk.context
        chain = walk.kept(_Chain)
        if chain.heat < FROZEN or context.initial_step < 1:  # A wrapper that asks for short steps wants them local.
            return None
        together = context.status.workers
        count = 0
        accepted = 0
        while count < self.moves * (context.n + 1):
            moves = chain.width * context.rng.standard_normal((together, context.n))
            trials = yield from evaluate_all(chain.point.x + moves)
            accepted += sum(chain.takes(trial, context.rng) for trial in trials)
            count += together
        chain.width = min(chain.width * math.exp(ADAPTS * (accepted / count - ACCEPTED)), WIDEST * context.initial_step)
        chain.heat *= self.cooling
        chain.is_measuring = False
        if not context.best.value < walk.threshold:
            return None
        walk.step = max(walk.step, chain.width / walk.expand**2)
        return context.best


class _Chain:
    def __init__(self, walk: Walk) -> None:
        self.point = walk.centre
        self.width = FIRST_WIDTH * walk.context.initial_step
        self.heat = 1.0  # the temperature over the first one
        self.is_measuring = True
        self._sizes: list[float] = []

    def takes(self, trial: Point, rng: np.random.Generator) -> bool:
        if trial.failed:
            return False
        rise = trial.value - self.point.value
        if self.is_measuring:
            self._sizes.append(abs(rise))
        temperature = self.heat * float(np.median(self._sizes)) if self._sizes else 0.0
        is_taken = rise <= temperature * rng.exponential()
        self.point = trial if is_taken else self.point
        return is_taken
