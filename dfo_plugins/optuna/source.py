"""The trials of an earlier study, as the core's source."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from dfo_core.evaluations.source import Source
from dfo_plugins.optuna.space import SearchSpace

Earlier = list[tuple[dict[str, Any], float]]  # each trial's parameters and value


def read_source(trials: Any) -> Earlier:
    if not isinstance(trials, Iterable) or not all(isinstance(trial, FrozenTrial) for trial in trials):
        raise ValueError(f"source_trials must be a list of trials, such as study.trials, not {trials!r:.80}")
    completed = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    if any(len(trial.values) != 1 for trial in completed):
        raise ValueError("source_trials must be from a study with a single objective")
    earlier = [(dict(trial.params), trial.value) for trial in completed if math.isfinite(trial.value)]
    if not earlier:
        raise ValueError("source_trials holds no completed trial with a finite value")
    return earlier


def source_in(space: SearchSpace, earlier: Earlier, sign: float) -> Source | None:
    """A choice that this space does not offer counts as missing. None if the spaces have nothing in common."""
    points = np.full((len(earlier), len(space)), np.nan)
    for row, (params, _) in enumerate(earlier):
        for column, (name, distribution) in enumerate(space.items()):
            with suppress(KeyError, ValueError, TypeError):
                points[row, column] = distribution.to_internal_repr(params[name])
    return None if np.isnan(points).all() else Source(points, sign * np.array([value for _, value in earlier]))
