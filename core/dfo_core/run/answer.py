"""The answer in the user's units, kept between questions: the front, or what the evidence makes of noisy values."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.engine.engine import Engine
from dfo_core.evaluations.archive import Point
from dfo_core.evaluations.front import Front
from dfo_core.evaluations.log import Told
from dfo_core.evidence.answer import Estimate
from dfo_core.tools.arrays import Array

# While a run lasts, the evidence is asked again once there are so many times as many evaluations:
STALE = 1.08  # if the searches have come to a new point since
STALE_AT_REST = 1.5  # or else


class Answer:
    def __init__(self, engine: Engine, tells: list[Told]) -> None:
        self._engine = engine
        self._tells = tells
        self._forget()

    def _forget(self) -> None:
        self._basis = self._engine.evidence, self._trusts_known
        self._front = Front()
        self._offered = 0  # how many of the archive's points the front has seen
        self._estimated = 0  # and how many there were when the evidence was last asked
        self._leaders: tuple[Point | None, ...] = ()  # the best point and the lead, then
        self._estimates: list[Estimate] = []

    @property
    def _trusts_known(self) -> bool:
        return self._engine.checks.rows.is_believed

    def refresh(self) -> None:
        """Makes the next answer take in every evaluation."""
        if self._estimated != len(self._engine.archive):
            self._estimated = 0

    def estimates(self) -> list[Estimate]:
        """Of the likely best point or the likely front. There are none without noise."""
        engine = self._engine
        if self._basis != (engine.evidence, self._trusts_known):
            self._forget()
        leaders = engine.archive.best, engine.standing.lead
        is_at_rest = leaders == self._leaders and not engine.evidence.goal.is_front
        if (
            engine.evidence.is_noisy
            and len(engine.archive) >= (STALE_AT_REST if is_at_rest else STALE) * self._estimated
        ):
            self._leaders = leaders
            estimates = engine.evidence.answer(engine.standing.lead, trusts_known=self._trusts_known)
            self._estimates = [estimate.times(engine.reader.units) for estimate in estimates]
            self._estimated = len(engine.archive) if self._estimates else 0
        return self._estimates

    @property
    def best(self) -> Point:
        """By its value. An evaluation at a known row takes that row's place, unless the row is one of a front."""
        archive = self._engine.archive
        return archive.best if self._engine.evidence.goal.is_front and self._trusts_known else archive.own_best

    @property
    def unmeasured(self) -> float:
        """The noise and the error of what has no estimate: 0 if the values are known to be exact, and else NaN."""
        repeats = self._engine.evidence.repeats
        return math.nan if repeats.is_noisy or repeats.is_untested or self.best.failed else 0.0

    @property
    def chance(self) -> float:
        """That the answer is feasible."""
        chances = [estimate.chance for estimate in self.estimates()]
        return min(chances, default=float(self.best.violation == 0))

    @property
    def is_feasible(self) -> bool:
        return self.chance >= self._engine.evidence.goal.confidence

    def constraints(self, numbers: list[int]) -> tuple[Array, Array]:
        """Of the nonlinear ones, a row of means and one of standard errors for each of these points of the answer."""
        count = self._engine.reader.constraint_count
        estimates = {estimate.point.number: estimate for estimate in self.estimates()}
        means, errors = np.zeros((2, len(numbers), count))
        for row, number in enumerate(numbers):
            if number in estimates:
                means[row] = estimates[number].constraints[:count]
                errors[row] = estimates[number].constraint_errors[:count]
            else:
                means[row] = self._tells[number].outcome.constraints
                errors[row] = self.unmeasured
        return means, errors

    def front(self) -> Front:
        estimates = self.estimates()
        if not self.is_feasible:
            return Front()
        if estimates:
            return Front.of({estimate.point.number: estimate.means for estimate in estimates})
        for point in self._engine.archive.points[self._offered :]:
            if not (point.failed or point.violation) and (self._trusts_known or not point.is_known):
                self._front.add(point.number, self._tells[point.number].outcome.values)
        self._offered = len(self._engine.archive)
        return self._front
