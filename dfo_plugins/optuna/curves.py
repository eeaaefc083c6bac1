"""The reports of a study's trials as the core's curves."""

from __future__ import annotations

from collections import deque

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from dfo_core.evidence.curves import Curve, Curves
from dfo_plugins.optuna.space import SearchSpace, domain_of, to_point
from dfo_plugins.optuna.survey import Survey, constraints_of

PAIRS = 30  # the latest completed trials, which show whether reports fall as values get better


class Reports:
    """Each finished trial is read once, unless the reports turn out to be of a metric with the other direction."""

    _waiting: list[int]  # the trials that had not finished
    _listed: int  # how many trials there were

    def __init__(self, survey: Survey, space: SearchSpace) -> None:
        self.survey = survey
        self.space = space
        self._sign = float(survey.signs[0])  # times which a report is a loss
        self._begin()

    def curves(self) -> Curves:
        """Of all trials that have finished with a report."""
        trials = self.survey.trials
        numbers = [*self._waiting, *range(self._listed, len(trials))]
        self._listed = len(trials)
        self._waiting = [number for number in numbers if not trials[number].state.is_finished()]
        for trial in (trials[number] for number in numbers):
            curve = self.curve_of(trial) if trial.state in (TrialState.COMPLETE, TrialState.PRUNED) else None
            if curve:
                self._curves.add(curve)
            if curve and curve.is_complete and np.isfinite([*trial.values, curve.losses[-1]]).all():
                self._ends.append((self._sign * curve.losses[-1], self.survey.signs[0] * trial.values[0]))
        if self._ends and self._waiting != numbers and self._sign * _concordance(np.array(self._ends)) < 0:
            self._sign = -self._sign
            self._begin()
            return self.curves()
        return self._curves

    def curve_of(self, trial: FrozenTrial) -> Curve | None:
        """None without a report, or with a choice that is no longer offered."""
        try:
            x = to_point(trial.params, self.space, np.full(len(self.space), np.nan))
        except ValueError:
            return None
        if not trial.intermediate_values:
            return None
        steps, reports = np.array(sorted(trial.intermediate_values.items()), float).T
        is_feasible = all(value <= 0 for value in constraints_of(trial).values())
        is_complete = trial.state == TrialState.COMPLETE
        return Curve(x, steps + (steps[0] == 0), self._sign * reports, is_complete, is_feasible)

    def _begin(self) -> None:
        self._curves = Curves(domain_of(self.space))
        self._ends = deque[tuple[float, float]](maxlen=PAIRS)  # of each completed trial: its last report, and its loss
        self._waiting = []
        self._listed = 0


def _concordance(pairs: np.ndarray) -> float:
    """By how many the pairs of rows whose two columns agree in their order outnumber the others, if that is clear."""
    orders = np.sign(pairs[:, None] - pairs).prod(axis=2)
    return float(orders.sum()) if abs(orders.sum()) > np.abs(orders).sum() / 2 and len(pairs) > 2 else 0.0
