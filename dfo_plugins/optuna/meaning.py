"""What a study's reports mean, as its completed trials show."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Container
from typing import NamedTuple

import numpy as np
from optuna.trial import FrozenTrial

from dfo_core.learning.peers import PEERS, are_reversed
from dfo_core.tools.arrays import Array
from dfo_plugins.optuna.reports import reports_of

FEWEST_PAIRS = 3  # completed trials, whose order can show that reports rise as values get better
NEARLY = 1.1  # the most that two proportions of a length to a parameter differ, as a last step may be rounded


class Meaning(NamedTuple):
    signs: tuple[float, ...]  # times which a report is a loss. It may be of a metric with the other direction
    keeps_best: bool = True  # whether a trial's value may be its best report, so that each stands for the best so far
    length: str | None = None  # the parameter that sets how long a trial is. A step then counts as a share of it


class Clues:
    """`signs` are those of the study's directions, and `names` its parameters."""

    def __init__(self, signs: Array, names: Container[str]) -> None:
        self._signs = signs
        self._names = names
        self._keeps_best = True
        self._ends = deque[Array](maxlen=PEERS)  # of each trial, as losses: its first and last report, and its values
        self._lengths = deque[tuple[float, dict[str, int]]](maxlen=PEERS)  # and its last step, with its integers

    def add(self, completed: FrozenTrial) -> None:
        steps, reports = reports_of(completed)
        if not steps.size:
            return
        params = completed.params.items()
        counts = {name: each for name, each in params if name in self._names and type(each) is int and each > 0}
        self._lengths.append((steps[-1], counts))
        losses = self._signs * reports
        values = self._signs * completed.values
        if np.isfinite([losses[-1], values]).all():
            is_own_metric = (losses == values).any(axis=0)
            self._ends.append(np.array([np.where(is_own_metric, np.inf, losses[0]), losses[-1], values]))
            self._keeps_best &= not ((losses < values).any(axis=0) & (losses[-1] == values)).any()

    def meaning(self) -> Meaning:
        """While the trials are too few to show a direction, it is that in which another metric has moved."""
        ends = np.reshape(self._ends, (-1, 3, self._signs.size))
        have_risen = (ends[:, 0] < ends[:, 1]).all(axis=0) & (len(ends) > 0)
        is_reversed = have_risen if len(ends) < FEWEST_PAIRS else are_reversed(ends[:, 1:])
        return Meaning(tuple(np.where(is_reversed, -self._signs, self._signs)), self._keeps_best, self._length())

    def _length(self) -> str | None:
        """The integer that equals the last step of each trial, or is in proportion to it where that differs."""
        do_differ = len({last for last, _ in self._lengths}) > 1
        for name in self._lengths[-1][1] if self._lengths else ():
            ratios = {last / counts.get(name, math.inf) for last, counts in self._lengths}
            if ratios == {1.0} or (do_differ and max(ratios) < NEARLY * min(ratios)):
                return name
        return None
