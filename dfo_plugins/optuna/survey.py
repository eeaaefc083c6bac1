"""What a study's trials say about its problem. Each finished trial is read once."""

from __future__ import annotations

from collections import defaultdict

from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from dfo_plugins.optuna.space import SearchSpace, hull

MOST_CHANGES = 3  # a range that has changed more often depends on other parameters, and is searched as its hull


class Survey:
    def __init__(self, study: Study) -> None:
        self.trials: list[FrozenTrial] = []  # by number
        self.unfinished: list[int] = []
        self.sign = -1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0
        self._name, self._space = study.study_name, SearchSpace()
        self._ranges: dict[str, dict[BaseDistribution, int]] = defaultdict(dict)  # with the last trial of each
        self._constraint_sets: set[frozenset[str]] = set()

    def refresh(self, study: Study) -> bool:
        """Reads the storage. Says whether the study is still the same one, which its id cannot tell."""
        # Not `study.get_trials`: under a Hyperband pruner, that shows a single bracket.
        trials = study._storage.get_all_trials(study._study_id, deepcopy=False)
        known = len(self.trials)
        if study.study_name != self._name or len(trials) < known:
            return False
        if known and self.trials[0].datetime_start not in (None, trials[0].datetime_start):
            return False
        candidates, self.trials, self.unfinished = [*self.unfinished, *range(known, len(trials))], trials, []
        for number in candidates:
            if trials[number].state.is_finished():
                self._note(trials[number])
            else:
                self.unfinished.append(number)
        return True

    @property
    def space(self) -> SearchSpace:
        """Every parameter seen so far, the conditional ones too, each with its latest range."""
        return dict(sorted(self._space.items()))

    @property
    def constraint_keys(self) -> list[str]:
        return sorted(frozenset().union(*self._constraint_sets))

    @property
    def constraints_vary(self) -> bool:
        return len(self._constraint_sets) > 1

    def _note(self, trial: FrozenTrial) -> None:
        if trial.state == TrialState.COMPLETE:
            self._constraint_sets.add(frozenset(constraints_of(trial)))
        for name, distribution in trial.distributions.items():
            ranges = self._ranges[name]
            ranges[distribution] = max(trial.number, ranges.get(distribution, -1))
            if len(ranges) > MOST_CHANGES + 1 and not any(isinstance(each, CategoricalDistribution) for each in ranges):
                self._space[name] = hull(list(ranges))
                self._ranges[name] = dict.fromkeys([self._space[name], *list(ranges)[-MOST_CHANGES - 1 :]], 0)
            else:
                self._space[name] = max(ranges, key=ranges.__getitem__)


def constraints_of(trial: FrozenTrial) -> dict[str, float]:
    """Optuna 4 has no `set_constraint`."""
    return getattr(trial, "constraints", None) or {}
