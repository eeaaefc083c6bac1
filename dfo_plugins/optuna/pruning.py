"""What a pruned trial would have reached, judged by the trials that passed the same step and were completed."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from optuna.trial import FrozenTrial

PEERS = 200  # the latest completed trials; more would only cost time


class Forecast:
    def __init__(self, sign: float) -> None:
        self._sign = sign
        self._completed = deque[FrozenTrial](maxlen=PEERS)

    def add(self, trial: FrozenTrial) -> None:
        if trial.intermediate_values and math.isfinite(trial.values[0]):
            self._completed.append(trial)

    def __call__(self, trial: FrozenTrial) -> float:
        """The value that holds the same place among theirs as its report does. NaN if it made no report."""
        step = trial.last_step
        if step is None:
            return math.nan
        report = self._sign * trial.intermediate_values[step]
        pairs = np.array([(each.intermediate_values.get(step, math.nan), each.value) for each in self._completed])
        pairs = self._sign * pairs[np.isfinite(pairs[:, 0])] if len(pairs) else pairs
        if not len(pairs) or not math.isfinite(report):
            return report
        reports, values = np.sort(pairs, axis=0).T
        slope = np.ptp(values) / np.ptp(reports) if np.ptp(reports) > 0 else 1.0
        beyond = report - np.clip(report, reports[0], reports[-1])
        return float(np.interp(report, reports, values) + slope * beyond)
