"""What a study's trials say about its problem. Each finished trial is read once."""

from __future__ import annotations

import numpy as np
from optuna.pruners import NopPruner
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from dfo_plugins.optuna.dropped import Attendance
from dfo_plugins.optuna.paths import Paths
from dfo_plugins.optuna.private import all_trials
from dfo_plugins.optuna.ranges import Ranges
from dfo_plugins.optuna.reports import reports_of
from dfo_plugins.optuna.space import SearchSpace


class Survey:
    def __init__(self, study: Study) -> None:
        self.trials: list[FrozenTrial] = []  # by number
        self.finished: list[FrozenTrial] = []  # in the order in which they were seen to be
        self.unfinished: list[int] = []
        self.signs = np.array([-1.0 if each == StudyDirection.MAXIMIZE else 1.0 for each in study.directions])
        self.paths = Paths()
        self.dropped: frozenset[str] = frozenset()  # parameters
        self.is_pruning = False  # whether trials report losses, and may be stopped
        self._has_pruner = not isinstance(study.pruner, NopPruner)
        self._attendance = Attendance()
        self._name = study.study_name
        self._ranges = dict[str, Ranges]()
        self._constraint_sets: set[frozenset[str]] = set()

    def refresh(self, study: Study) -> bool:
        """Reads the storage. Says whether the study is still the same one, which its id cannot tell."""
        trials = all_trials(study)
        known = len(self.trials)
        if study.study_name != self._name or len(trials) < known:
            return False
        if known and self.trials[0].datetime_start not in (None, trials[0].datetime_start):
            return False
        candidates = [*self.unfinished, *range(known, len(trials))]
        self.trials = trials
        self.unfinished = []
        for number in candidates:
            if trials[number].state.is_finished():
                self._note(trials[number])
            else:
                self.unfinished.append(number)
        if len(self.unfinished) < len(candidates):
            self.dropped = self._attendance.dropped()
        return True

    @property
    def space(self) -> SearchSpace:
        """Every parameter in use, the conditional ones too, each with the range to search."""
        return {name: self._ranges[name].searched for name in sorted(self._ranges.keys() - self.dropped)}

    @property
    def dependent(self) -> list[str]:
        """The parameters whose ranges depend on others."""
        return [name for name, ranges in self._ranges.items() if ranges.depends]

    @property
    def constraint_keys(self) -> list[str]:
        return sorted(frozenset().union(*self._constraint_sets))

    @property
    def constraints_vary(self) -> bool:
        return len(self._constraint_sets) > 1

    def _note(self, trial: FrozenTrial) -> None:
        self.finished.append(trial)
        if not self.is_pruning and (self._has_pruner or trial.state == TrialState.PRUNED):
            self.is_pruning = reports_of(trial)[0].size > 0
        if trial.state == TrialState.COMPLETE:
            self._attendance.add(trial)
        if trial.state == TrialState.COMPLETE or (trial.state == TrialState.PRUNED and constraints_of(trial)):
            self._constraint_sets.add(frozenset(constraints_of(trial)))
        if trial.state != TrialState.FAIL and trial.params:  # A crash can come between two suggestions.
            self.paths.add(trial)
        for name, distribution in trial.distributions.items():
            if name not in self._ranges:
                self._ranges[name] = Ranges(distribution)
            self._ranges[name].add(distribution, trial.number)


def constraints_of(trial: FrozenTrial) -> dict[str, float]:
    """Optuna 4 has no `set_constraint`."""
    return getattr(trial, "constraints", None) or {}
