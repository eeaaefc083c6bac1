"""Which failed trial deserves a second one. Ctrl-C, a killed worker or a lost connection is no fault of its point."""

from __future__ import annotations

import numpy as np
from optuna.trial import FrozenTrial, TrialState
from scipy.optimize import linprog

from dfo_core.domain.domain import Domain
from dfo_core.domain.trial import Trial
from dfo_core.run.run import Run
from dfo_core.tools.arrays import TINY, Array, row_lengths

NEIGHBOURS = 2  # times n + 1: enough to lie on every side of a failure, so a region that fails shows among them
WAIT = 2  # times n + 1: the results after a failure, in which a search that has met such a region meets it again
GOOD = 0.1  # of the results: a failure with no neighbour among so many of the best is hardly a better point
AROUND = 10  # times n + 1: the nearest results, among which a failure must lie
LATEST = 10  # failures that are looked at, which bounds the work for each trial


class Retries:
    """Its choice depends on the trials alone, so that every process makes the same."""

    def __init__(self) -> None:
        self._failures: list[tuple[int, int]] = []  # each one's place in the run's history, and its trial
        self._retries: dict[int, int] = {}  # for a trial that repeats another, the number of that
        self._points: list[Array] = []  # of that history, in first steps
        self._ranks: list[tuple[float, float]] = []

    def note_result(self, place: int, trial: FrozenTrial) -> None:
        if trial.state == TrialState.FAIL and trial.params:
            self._failures.append((place, trial.number))

    def note_retry(self, trial: int, failed: int) -> None:
        self._retries[trial] = failed

    def due(self, run: Run, trials: list[FrozenTrial]) -> list[tuple[int, Trial]]:
        """The lone failures among good trials, each with its point. Under noise, no single point matters so much."""
        report = run.report
        if not self._failures or report.is_noisy or self._do_failures_repeat(trials):
            return []
        wait = 0 if report.convergence.is_settled else WAIT * (run.settings.space.n + 1)
        spent = {*self._retries, *self._retries.values(), *_retried_by_optuna(trials)}
        return [
            (number, report.tells[place].trial)
            for place, number in self._failures[-LATEST:]
            if number not in spent and place + wait < run.evaluations
            if run.settings.space.admits(report.tells[place].trial.x) and self._is_lone(place, run)
        ]

    def _do_failures_repeat(self, trials: list[FrozenTrial]) -> bool:
        """Whether more retries have failed than worked. One that is still running counts as failed."""
        return 2 * sum(trials[number].state == TrialState.COMPLETE for number in self._retries) < len(self._retries)

    def _is_lone(self, place: int, run: Run) -> bool:
        """Whether its point has had no other trial, no neighbour has failed, one is good, and results surround it."""
        space = run.settings.space
        goal = run.settings.goal
        tells = run.report.tells
        for tell in tells[len(self._points) :]:
            x = tell.trial.x
            self._points.append(space.coordinates(np.clip(x, space.domain.lower, space.domain.upper)))
            self._ranks.append(goal.rank(tell.outcome))
        offsets = np.array(self._points) - self._points[place]
        distances = row_lengths(np.where(space.categorical, offsets != 0, offsets))
        reach = np.sort(distances)[: NEIGHBOURS * (space.n + 1) + 1][-1]
        neighbours = [row for row in np.flatnonzero(distances <= reach).tolist() if row != place]
        if not neighbours or any(tells[row].outcome.failed or not distances[row] for row in neighbours):
            return False
        best = min(self._ranks[row] for row in neighbours)
        if not goal.is_front and sum(rank < best for rank in self._ranks) > GOOD * len(tells):
            return False
        rows = [row for row in np.argsort(distances, kind="stable") if not tells[row].outcome.failed]
        xs = np.array([tells[row].trial.x for row in [place, *rows]])
        return _is_surrounded(xs[0], xs[1 : AROUND * (space.n + 1)], space.domain, tells[place].outcome.unused)


def _is_surrounded(x: Array, others: Array, domain: Domain, unused: tuple[int, ...]) -> bool:
    """Whether x is in the convex hull of the others, as no point beyond a limit of size or stability is.

    At the end of a grid, the next place counts as the same. A category only has to have worked among them.
    """
    offsets = others - x
    offsets[:, list(unused)] = 0.0
    if (domain.categorical & offsets.all(axis=0)).any():
        return False
    is_at_end = (x <= domain.lower) | (x >= domain.upper)
    offsets[domain.categorical | (is_at_end & (np.abs(offsets) < 1.5 * domain.step))] = 0.0
    rows = np.vstack([(offsets / (np.abs(offsets).max(axis=0) + TINY)).T, np.ones(len(others))])
    return bool(linprog(np.zeros(len(others)), A_eq=rows, b_eq=np.append(np.zeros(x.size), 1.0)).success)


def _retried_by_optuna(trials: list[FrozenTrial]) -> set[int]:
    """Both the trials that its `RetryFailedTrialCallback` has repeated, and their repeats."""
    histories = ((trial.number, trial.system_attrs.get("retry_history")) for trial in trials)
    return {each for number, history in histories if history for each in (number, *history)}
