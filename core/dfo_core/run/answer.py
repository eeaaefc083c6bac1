"""Which evaluations answer the problem: the best one, the front, or under noise those that are likely to be."""

from __future__ import annotations

import numpy as np

from dfo_core.auto.likely import Smoothing, likely_best
from dfo_core.engine.engine import Engine
from dfo_core.engine.reader import HUGE
from dfo_core.evaluations.front import Front
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.repeats import Estimate
from dfo_core.run.log import Event
from dfo_core.tools.threads import one_blas_thread

STALE = 1.1  # while a run lasts, noisy values are smoothed again once there are this many times more of them
FEWEST_SMOOTHED = 3


class Answer:
    def __init__(self, engine: Engine, goal: Goal, tells: list[Event]) -> None:
        self._engine = engine
        self._goal = goal
        self._tells = tells
        self._front = Front()
        self._offered = 0  # how many of the archive's points the front has seen
        self._smoothed = 0  # and how many were there at the last smoothing
        self._likely: Estimate | None = None
        self._smooth_front = Front()
        self.noises = np.zeros(0)  # of each objective of a noisy front
        self.errors: dict[int, np.ndarray] = {}  # of its members

    @property
    def is_noisy(self) -> bool:
        best = self._engine.archive.best
        return self._engine.repeats.is_noisy and not (best.violation or best.failed) and best.x.size > 0

    def refresh(self) -> None:
        """Makes the next answer take in every evaluation."""
        if self._smoothed != len(self._engine.archive):
            self._smoothed = 0

    def estimate(self) -> Estimate | None:
        """Of one noisy objective: that of a search which averages, or else from smoothing the values."""
        if not self.is_noisy or self._goal.is_front:
            return None
        own = [estimate for estimate in self._engine.status.estimates.values() if abs(estimate.mean) < HUGE]
        if own:
            return min(own, key=lambda estimate: estimate.cautious)
        self._smooth()
        return self._likely

    def front(self) -> Front:
        if self.is_noisy:
            self._smooth()
            if self._smooth_front:
                return self._smooth_front
        for point in self._engine.archive.points[self._offered :]:
            if not (point.failed or point.violation):
                self._front.add(point.number, self._tells[point.number].outcome.values)
        self._offered = len(self._engine.archive)
        return self._front

    def _smooth(self) -> None:
        archive = self._engine.archive
        if len(archive) < STALE * self._smoothed:
            return
        self._smoothed = len(archive)
        points = [point for point in archive.points if point.is_measured and abs(point.value) < HUGE]
        if len(points) < FEWEST_SMOOTHED or all(point.violation for point in points):
            return
        categorical = self._engine.space.categorical
        with one_blas_thread(), np.errstate(all="ignore"):
            if not self._goal.is_front:
                self._likely = likely_best(points, categorical)
                return
            xs = np.array([point.x for point in points])
            columns = np.array([self._tells[point.number].outcome.values for point in points]).T
            smoothings = [Smoothing(xs, column, categorical) for column in columns]
        values = np.column_stack([smoothing.values for smoothing in smoothings])
        self._smooth_front = Front()
        for row, point in enumerate(points):
            if not point.violation:
                self._smooth_front.add(row, values[row])
        rows = self._smooth_front.items
        self._smooth_front.items = [points[row].number for row in rows]
        estimates = {points[row].number: [each.estimate(row, row) for each in smoothings] for row in rows}
        self.noises = np.median([[each.noise for each in row] for row in estimates.values()], axis=0)
        self.errors = {number: np.array([each.error for each in row]) for number, row in estimates.items()}
