"""A callback that ends a study when more trials are unlikely to pay."""

from __future__ import annotations

import math

from optuna.study import Study
from optuna.trial import FrozenTrial

from dfo_core.evaluations.goal import Goal
from dfo_plugins.optuna.ledger import record_of
from dfo_plugins.optuna.private import unwrapped
from dfo_plugins.optuna.sampler import DFOSampler


class StopWhenConverged:
    """For `study.optimize(callbacks=...)`, with a `DFOSampler`.

    It stops the study where `minimize` would stop. The sampler notes that in each trial, so every worker stops by
    itself.

    Parameters
    ----------
    min_gain : float, optional
        Also stop once no gain of this size, in the objective's units, is likely.
    """

    min_gain = 0.0  # A pickle of format 3 has no state at all.

    def __init__(self, min_gain: float | None = None) -> None:
        self.min_gain = Goal(min_gain=0.0 if min_gain is None else min_gain).min_gain

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        sampler, _ = unwrapped(study.sampler)
        if not isinstance(sampler, DFOSampler):
            raise ValueError(f"StopWhenConverged needs a DFOSampler, but the study has a {type(sampler).__name__}")
        record = record_of(trial)
        if record.get("settled") or record.get("gain", math.inf) < self.min_gain:
            study.stop()
