"""A finished trial as the core's outcome."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from dfo_core.evaluations.losses import Loss
from dfo_core.evaluations.outcome import FAILED, Outcome
from dfo_core.tools.arrays import EMPTY, Array, as_floats
from dfo_plugins._agreement import Agreement
from dfo_plugins.optuna.costs import cost_of
from dfo_plugins.optuna.pruning import Forecast
from dfo_plugins.optuna.survey import Survey, constraints_of


class Outcomes:
    """Reads trials in the order in which they are told, as a pruned one is judged by those before it."""

    def __init__(self, names: list[str], survey: Survey, residuals: str | None = None, cost: str | None = None) -> None:
        self._cost = cost
        self._names = names
        self._survey = survey
        self._residuals = residuals
        self._forecast = Forecast(survey.signs)
        self._size = 0
        self._is_foreseen = False

    def foresee(self, trials: list[FrozenTrial]) -> None:
        """For a study that has ended, in which later trials can say as much of a pruned one as earlier ones."""
        for trial in trials:
            if trial.state == TrialState.COMPLETE:
                self._forecast.add(trial)
        self._is_foreseen = True

    def __call__(self, trial: FrozenTrial) -> Outcome | None:
        """None if it says nothing: it has no residuals, or not as many as the others."""
        outcome = self._outcome(trial)
        if outcome and self._cost and trial.state != TrialState.FAIL:
            with suppress(ValueError):  # It said so when it ended, or is from before there were costs.
                return replace(outcome, cost=cost_of(trial, self._cost) * self._forecast.stretch(trial))
        return outcome

    def _outcome(self, trial: FrozenTrial) -> Outcome | None:
        unused = tuple(i for i, name in enumerate(self._names) if name not in trial.params)
        constraints = constraints_of(trial)
        if trial.state == TrialState.PRUNED:
            known = [constraints.get(key, np.nan) for key in self._survey.constraint_keys] if constraints else []
            values, errors = (np.array([np.nan]), EMPTY) if self._residuals else self._forecast(trial)
            has_forecast = not self._residuals and values.size == self._survey.signs.size
            return Outcome(values, np.array(known), pruned=has_forecast or bool(known), unused=unused, errors=errors)
        if trial.state != TrialState.COMPLETE:
            return replace(FAILED, unused=unused)
        values = self._survey.signs * trial.values
        if self._residuals and np.isfinite(values[0]):
            try:
                values = residuals_of(trial, self._residuals, self._size)
            except ValueError:
                return None
            self._size = values.size if np.isfinite(values).all() else self._size
        if not self._is_foreseen:
            self._forecast.add(trial)
        told = [constraints.get(key, 0.0) for key in self._survey.constraint_keys]  # As in Optuna, an unset one is met.
        return Outcome(values, np.array(told), unused=unused)


class ResidualCheck:
    """Holds the values of one study against the loss of its residuals. Each trial is read once."""

    def __init__(self, survey: Survey, key: str, loss: Loss) -> None:
        self.survey = survey
        self._key = key
        self._agreement = Agreement(loss, {})
        self._read: set[int] = set()
        self._size = 0

    def check_study(self) -> None:
        for trial in self.survey.trials:
            if trial.number not in self._read and trial.state == TrialState.COMPLETE:
                with suppress(ValueError):  # It said so when it ended, and the search takes it for a failure.
                    self._add(trial, trial.values[0])
        self._agreement.check("trial")

    def check_ending(self, trial: FrozenTrial, value: float) -> None:
        """For a trial whose value is not stored yet."""
        self.check_study()
        self._add(trial, value)
        self._agreement.check("trial")

    def _add(self, trial: FrozenTrial, value: float) -> None:
        self._read.add(trial.number)
        if np.isfinite(value):
            residuals = residuals_of(trial, self._key, self._size)
            self._size = residuals.size if np.isfinite(residuals).all() else self._size
            self._agreement.add(trial.number, value, residuals)


def residuals_of(trial: FrozenTrial, key: str, size: int) -> Array:
    """`size` is the number that earlier trials had, or 0."""
    if key not in trial.user_attrs:
        raise ValueError(f"trial {trial.number} has no residuals; call trial.set_user_attr({key!r}, list(residuals))")
    residuals = as_floats(trial.user_attrs[key], f"the user attribute {key!r}").ravel()
    if not residuals.size or size not in (0, residuals.size):
        raise ValueError(
            f"trial {trial.number} has {residuals.size} residuals, but earlier ones had {size or 'none either'}: "
            "the vector must keep its length"
        )
    return residuals
