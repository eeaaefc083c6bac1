"""Parameters that the objective used to suggest, and no longer does."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections import defaultdict
from itertools import islice

from optuna.distributions import CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial

MISSED = 3  # completed trials that should have had a parameter and did not, before it counts as dropped


class Attendance:
    """What it finds does not depend on the order in which trials are added, so that all workers agree."""

    def __init__(self) -> None:
        self._completed: list[FrozenTrial] = []  # by number
        self._having = defaultdict[str, list[FrozenTrial]](list)  # the same, for each parameter

    def add(self, trial: FrozenTrial) -> None:
        for trials in (self._completed, *(self._having[name] for name in trial.params)):
            insort(trials, trial, key=_number)

    def dropped(self) -> frozenset[str]:
        names = frozenset(name for name in self._having if self._is_dropped(name))
        return names if len(names) < len(self._having) else frozenset()

    def _is_dropped(self, name: str) -> bool:
        """One that has come back after a gap is conditional, and so is one whose absence a choice may explain."""
        having = self._having[name]
        first, last = (bisect_left(self._completed, having[end].number, key=_number) for end in (0, -1))
        if last - first + 1 > len(having) or len(self._completed) - last <= MISSED:
            return False
        missing = (trial for trial in self._completed[last + 1 :] if _is_like(trial, having))
        return len(list(islice(missing, MISSED))) == MISSED


def _is_like(trial: FrozenTrial, others: list[FrozenTrial]) -> bool:
    """Whether the others have had each of its categories, and integers on both sides of each of its own."""
    for name, distribution in trial.distributions.items():
        value = trial.params[name]
        seen = [other.params[name] for other in others if name in other.params]
        if seen and isinstance(distribution, CategoricalDistribution) and value not in seen:
            return False
        is_count = isinstance(distribution, IntDistribution) and all(isinstance(each, int) for each in seen)
        if seen and is_count and not min(seen) <= value <= max(seen):
            return False
    return True


def _number(trial: FrozenTrial) -> int:
    return trial.number
