"""The reports of a study's trials as the core's curves."""

from __future__ import annotations

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from dfo_core.learning.curve import Curve
from dfo_core.learning.curves import Curves
from dfo_core.tools.arrays import EMPTY
from dfo_plugins.optuna.meaning import Clues
from dfo_plugins.optuna.reports import reports_of
from dfo_plugins.optuna.shares import Shares
from dfo_plugins.optuna.space import SearchSpace, domain_of, to_point
from dfo_plugins.optuna.survey import Survey, constraints_of


class Reports:
    """Each finished trial is read once, unless the reports turn out to mean something else."""

    def __init__(self, survey: Survey, space: SearchSpace, shares: Shares) -> None:
        self.survey = survey
        self.space = space
        self.shares = shares
        self._clues = Clues(survey.signs, space)
        self._meaning = self._clues.meaning()
        self._curves = Curves(domain_of(space))
        self._read = 0  # of the survey's finished trials

    def curves(self) -> Curves:
        """Of all trials that have finished with a report."""
        new = self.survey.finished[self._read :]
        self._read += len(new)
        completed = [trial for trial in new if trial.state == TrialState.COMPLETE]
        for trial in completed:
            self._clues.add(trial)
        if completed and (meaning := self._clues.meaning()) != self._meaning:
            self._meaning = meaning
            self._curves = Curves(domain_of(self.space))
            new = self.survey.finished
        for curve in filter(None, (self.curve_of(trial) for trial in new if trial.state != TrialState.FAIL)):
            self._curves.add(curve)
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
        meaning = self._meaning
        losses = np.where(np.isfinite(reports), meaning.signs * reports, np.inf)
        values = self.survey.signs * trial.values if trial.state == TrialState.COMPLETE else EMPTY
        is_feasible = all(value <= 0 for value in constraints_of(trial).values())
        losses = np.minimum.accumulate(losses) if meaning.keeps_best else losses
        length = trial.params.get(meaning.length or "")
        if type(length) is int and length > 0:
            steps = steps / length
        return Curve(x, steps, losses, values, is_feasible)
