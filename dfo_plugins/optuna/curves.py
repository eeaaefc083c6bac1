"""The reports of a study's trials as the core's curves."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from dfo_core.learning.curve import Curve
from dfo_core.learning.curves import Curves
from dfo_core.learning.peers import PEERS, are_reversed
from dfo_core.tools.arrays import EMPTY, Array
from dfo_plugins.optuna.reports import reports_of
from dfo_plugins.optuna.shares import Shares
from dfo_plugins.optuna.space import SearchSpace, domain_of, to_point
from dfo_plugins.optuna.survey import Survey, constraints_of

FEWEST_PAIRS = 3  # completed trials, which can show that reports rise as values get better
NEARLY = 1.1  # the most that two such proportions differ, as a last step may be rounded


class Reports:
    """Each finished trial is read once, unless the reports turn out to mean something else.

    They may be of a metric with the other direction. And a trial's value may be its best report or its last: until a
    trial shows that it is the last, each report stands for the best so far. If a parameter sets how long a trial is, a
    step counts as the share of that length, as it does for a schedule of the learning rate.
    """

    _waiting: list[int]  # the trials that had not finished
    _listed: int  # how many trials there were

    def __init__(self, survey: Survey, space: SearchSpace, shares: Shares) -> None:
        self.survey = survey
        self.space = space
        self.shares = shares
        self._signs = survey.signs  # times which a report is a loss
        self._keeps_best = True
        self._length_name: str | None = None
        self._begin()

    def curves(self) -> Curves:
        """Of all trials that have finished with a report."""
        trials = self.survey.trials
        numbers = [*self._waiting, *range(self._listed, len(trials))]
        self._listed = len(trials)
        self._waiting = [number for number in numbers if not trials[number].state.is_finished()]
        meaning = self._meaning
        for trial in (trials[number] for number in numbers):
            if trial.state == TrialState.COMPLETE:
                self._learn_from(trial)
            curve = self.curve_of(trial) if trial.state in (TrialState.COMPLETE, TrialState.PRUNED) else None
            if curve:
                self._curves.add(curve)
        if self._waiting != numbers and len(self._ends) >= FEWEST_PAIRS:
            self._signs = np.where(are_reversed(np.array(self._ends)), -1, 1) * self.survey.signs
        if self._waiting != numbers:
            self._length_name = _proportional(self._lengths)
        if meaning != self._meaning:
            self._begin()
            return self.curves()
        return self._curves

    def curve_of(self, trial: FrozenTrial) -> Curve | None:
        """None without a report, or with a choice that is no longer offered."""
        steps, reports = reports_of(trial)
        if not steps.size:
            return None
        try:
            x = to_point(self.shares.searched(trial), self.space, np.full(len(self.space), np.nan))
        except ValueError:
            return None
        losses = np.where(np.isfinite(reports), self._signs * reports, np.inf)
        values = self.survey.signs * trial.values if trial.state == TrialState.COMPLETE else EMPTY
        is_feasible = all(value <= 0 for value in constraints_of(trial).values())
        losses = np.minimum.accumulate(losses) if self._keeps_best else losses
        length = trial.params.get(self._length_name or "")
        if type(length) is int and length > 0:
            steps = steps / length
        return Curve(x, steps, losses, values, is_feasible)

    @property
    def _meaning(self) -> tuple[Any, ...]:
        return self._signs.tolist(), self._keeps_best, self._length_name

    def _learn_from(self, trial: FrozenTrial) -> None:
        steps, reports = reports_of(trial)
        if steps.size:
            counts = {name: each for name, each in trial.params.items() if type(each) is int and each > 0}
            counts = {name: each for name, each in counts.items() if name in self.space}
            self._lengths.append((steps[-1], counts))
        if reports.size and np.isfinite([reports[-1], trial.values]).all():
            self._ends.append(np.array([reports[-1], trial.values]))
            was_better = (self.survey.signs * (reports - trial.values) < 0).any(axis=0)
            self._keeps_best &= not (was_better & (reports[-1] == trial.values)).any()

    def _begin(self) -> None:
        self._curves = Curves(domain_of(self.space))
        self._ends = deque[Array](maxlen=PEERS)  # of each completed trial: its last report, and its values
        self._lengths = deque[tuple[float, dict[str, int]]](maxlen=PEERS)  # and its last step, with its integers
        self._waiting = []
        self._listed = 0


def _proportional(lengths: Sequence[tuple[float, dict[str, int]]]) -> str | None:
    """The integer parameter that equals the last step of each trial, or is in proportion to it where that differs."""
    do_differ = len({last for last, _ in lengths}) > 1
    for name in lengths[-1][1] if lengths else ():
        ratios = {last / counts.get(name, math.inf) for last, counts in lengths}
        if ratios == {1.0} or (do_differ and max(ratios) < NEARLY * min(ratios)):
            return name
    return None
