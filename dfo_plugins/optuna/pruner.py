"""The pruner: it stops a trial that is unlikely to beat the best."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.pruners import BasePruner, NopPruner
from optuna.study import Study
from optuna.trial import BaseTrial, FrozenTrial, Trial

from dfo_core.tools.arrays import as_floats
from dfo_core.tools.checks import check_count
from dfo_core.tools.threads import one_blas_thread
from dfo_plugins.optuna.curves import Reports
from dfo_plugins.optuna.private import frozen, store
from dfo_plugins.optuna.reports import REPORT
from dfo_plugins.optuna.shares import Shares
from dfo_plugins.optuna.survey import Survey

LOOKS_APART = 1.5  # times as many reports as at the last look at a trial: one after each report would take long


class DFOPruner(BasePruner):
    """Stops a trial once it is unlikely to beat the best, by a model of the loss over parameters and steps.

    It works with any sampler, and best with `DFOSampler`, which chooses trials by the same model. It needs no
    settings, and all of its state is in the study's trials. Until one has been completed, it stops only those that
    report NaN or inf.
    """

    def __init__(self, **settings: Any) -> None:
        for name in settings:
            raise TypeError(f"DFOPruner has no argument {name!r}; leave it out, as it learns when to stop a trial")
        self._lock = threading.Lock()
        self._survey: Survey | None = None
        self._reports: Reports | None = None
        self._looks: dict[tuple[str, int], int] = {}  # of a running trial: its reports when it was last let go on

    def prune(self, study: Study, trial: FrozenTrial) -> bool:
        reports = trial.intermediate_values
        if not reports:
            return False
        is_diverged = not math.isfinite(next(reversed(reports.values())))
        return is_diverged or (self._is_due(study, trial, len(reports)) and self._is_hopeless(study, trial))

    def should_prune(self, trial: BaseTrial, values: Sequence[float], step: int) -> bool:
        """Reports a value for each objective, and says whether the trial is unlikely to join the front.

        It takes the place of `trial.report` and `trial.should_prune`, which refuse several objectives. If it is true,
        raise `optuna.TrialPruned`. In a study with a `NopPruner` it never is.
        """
        if not isinstance(trial, Trial):  # The objective is being run again, on a stored trial or a fixed one.
            return False
        study = trial.study
        if np.iterable(values) and any(each is None for each in values):
            raise ValueError(f"values must be numbers, not {values!r}")
        numbers = as_floats(values, "values").ravel().tolist()
        if len(numbers) != len(study.directions):
            raise ValueError(f"values has {len(numbers)} numbers, but the study has {len(study.directions)} objectives")
        step = check_count("step", step, least=0)
        if len(numbers) == 1:
            trial.report(numbers[0], step)
        else:  # JSON has no NaN.
            store(study, trial, f"{REPORT}{step}", [each if math.isfinite(each) else None for each in numbers])
        if isinstance(study.pruner, NopPruner):
            return False
        is_diverged = not all(map(math.isfinite, numbers))
        return is_diverged or (self._is_due(study, trial, step + 1) and self._is_hopeless(study, frozen(trial)))

    def _is_due(self, study: Study, trial: Trial | FrozenTrial, progress: int) -> bool:
        key = study.study_name, trial.number
        with self._lock:
            last = self._looks.get(key, 0)
            if last < progress < LOOKS_APART * last:
                return False
            self._looks[key] = progress
            return True

    def _is_hopeless(self, study: Study, trial: FrozenTrial) -> bool:
        with self._lock, one_blas_thread():
            while self._survey is None or not self._survey.refresh(study):
                self._survey = Survey(study)
            survey = self._survey
            space = survey.space
            shares = Shares({name: space[name] for name in survey.dependent if name in space})
            known = self._reports and (self._reports.survey, self._reports.space, self._reports.shares.hulls)
            if known != (survey, space, shares.hulls):
                self._reports = Reports(survey, space, shares) if space else None
            curves = self._reports and self._reports.curves()
            running = self._reports and self._reports.curve_of(trial)
            is_hopeless = bool(curves and running and curves.is_hopeless(running))
            going_on = set(survey.unfinished) - {trial.number if is_hopeless else None}
            self._looks = {key: each for key, each in self._looks.items() if key[1] in going_on}
            return is_hopeless

    def __getstate__(self) -> dict[str, Any]:
        """There is nothing to keep, but pickle calls `__setstate__` only for a state that is not empty."""
        return {"looks": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        DFOPruner.__init__(self)
