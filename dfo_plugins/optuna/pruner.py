"""The pruner: it stops a trial that is unlikely to beat the best."""

from __future__ import annotations

import math
import threading
from typing import Any

from optuna.pruners import BasePruner
from optuna.study import Study
from optuna.trial import FrozenTrial

from dfo_plugins.optuna.curves import Reports
from dfo_plugins.optuna.survey import Survey

KEEP = 0.15  # the least chance to beat the best trial, with which one goes on
LOOKS_APART = 1.4  # times as many reports as at the last look at a trial: a look costs as much as choosing one


class DFOPruner(BasePruner):
    """Stops a trial once it is unlikely to beat the best, by a model of the loss over parameters and steps.

    It works with any sampler, and best with `DFOSampler`, which chooses trials by the same model. It needs no
    settings, and all of its state is in the study's trials. Until one has been completed, it stops only those that
    report NaN or inf.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._reports: Reports | None = None
        self._looks: dict[int, int] = {}  # for each running trial, how many reports it had when it was last let go on

    def prune(self, study: Study, trial: FrozenTrial) -> bool:
        count = len(trial.intermediate_values)
        if not count:
            return False
        if not math.isfinite(trial.intermediate_values[max(trial.intermediate_values)]):
            return True
        with self._lock:
            if self._looks.get(trial.number, 0) <= count < LOOKS_APART * self._looks.get(trial.number, 0):
                return False
            reports = self._refreshed(study)
            curves = reports and reports.curves()
            running = reports and reports.curve_of(trial)
            is_hopeless = bool(curves and running and curves.chance(running) < KEEP)
            self._looks[trial.number] = 0 if is_hopeless else count
            return is_hopeless

    def _refreshed(self, study: Study) -> Reports | None:
        """None until a trial with parameters has finished."""
        survey = self._reports.survey if self._reports else None
        while survey is None or not survey.refresh(study):
            survey = Survey(study)
        self._looks = {number: count for number, count in self._looks.items() if number in survey.unfinished}
        space = survey.space
        if not (self._reports and self._reports.survey is survey and self._reports.space == space):
            self._reports = Reports(survey, space) if space else None
        return self._reports

    def __getstate__(self) -> dict[str, Any]:
        """There is nothing to keep, but pickle calls `__setstate__` only for a state that is not empty."""
        return {"looks": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        DFOPruner.__init__(self)
