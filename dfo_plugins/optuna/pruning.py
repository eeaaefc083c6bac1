"""What a pruned trial would have reached, judged by the trials that passed the same step and were completed."""

from __future__ import annotations

from collections import deque

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from dfo_core.tools.arrays import EMPTY, TINY, Array
from dfo_plugins.optuna.reports import reports_of

FEWEST_PEERS = 3  # from which to tell how much they differ
PARALLEL = 0.03  # of the gain after a step: curves whose gains differ by so much are not parallel at all
OF_GAIN = 0.3  # the error of a forecast is then this share of that gain,
OF_LAG = 0.7  # and this share of its lag behind the best
PEERS = 200  # the latest completed trials; more would only cost time


class Forecast:
    def __init__(self, signs: Array) -> None:
        self._signs = signs
        self._completed = deque[tuple[dict[float, int], Array, Array]](maxlen=PEERS)  # rows by step, reports, values
        self._length = 0.0  # the last step of the longest
        self._lengths_differ = False

    def add(self, trial: FrozenTrial) -> None:
        steps, reports = reports_of(trial)
        if steps.size and np.isfinite(trial.values).all():
            rows = {step: row for row, step in enumerate(steps.tolist())}
            self._completed.append((rows, self._signs * reports, self._signs * trial.values))
            self._lengths_differ |= self._length not in (0, steps[-1])
            self._length = max(self._length, steps[-1])

    def __call__(self, trial: FrozenTrial) -> tuple[Array, Array]:
        """The values that hold the same places among theirs as its report does, and their errors. NaN without one."""
        steps, reports = reports_of(trial)
        if not steps.size:
            return np.array([np.nan]), EMPTY
        step = float(steps[-1])
        peers = np.array([(theirs[rows[step]], values) for rows, theirs, values in self._completed if step in rows])
        pairs = peers.reshape(-1, 2, self._signs.size).transpose(2, 0, 1)
        values, errors = np.transpose([_matched(*each) for each in zip(self._signs * reports[-1], pairs, strict=True)])
        if self._lengths_differ and peers.size:  # Nothing says how long this one would have run.
            errors = np.nanmax(np.abs(peers[:, 1] - peers[:, 0]), axis=0, initial=0.0)
        return values, errors

    def stretch(self, trial: FrozenTrial) -> float:
        """How many times as long a whole trial is. It is 0 where that is not known."""
        if trial.state == TrialState.COMPLETE:
            return 1.0
        steps = reports_of(trial)[0]
        return float(self._length / steps[-1]) if steps.size else 0.0


def _matched(report: float, pairs: Array) -> tuple[float, float]:
    """From rows of a report and a value."""
    pairs = pairs[np.isfinite(pairs[:, 0])]
    if not len(pairs) or not np.isfinite(report):
        return report, np.inf
    reports, values = np.sort(pairs, axis=0).T
    slope = np.ptp(values) / np.ptp(reports) if np.ptp(reports) > 0 else 1.0
    forecast = float(np.interp(report, reports, values) + slope * (report - np.clip(report, reports[0], reports[-1])))
    return forecast, _error(forecast, pairs)


def _error(forecast: float, pairs: Array) -> float:
    """It is small only if the curves run parallel from this step on.

    Those that were completed are alike and did well. So even a slight difference in what they gained means that another
    trial may gain much less, or make up for most of its lag.
    """
    gains = pairs[:, 1] - pairs[:, 0]
    whole = float(np.abs(gains).max())
    unlikeness = min(gains.std() / (PARALLEL * whole + TINY), 1.0) if len(pairs) >= FEWEST_PEERS else 1.0
    lag = forecast - pairs[:, 1].min()
    return float(np.hypot(gains.std(), unlikeness * np.hypot(OF_GAIN * whole, OF_LAG * lag)))
