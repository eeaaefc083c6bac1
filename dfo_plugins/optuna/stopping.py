"""A callback that ends a study when more trials are unlikely to pay."""

from __future__ import annotations

from optuna.samplers import PartialFixedSampler
from optuna.study import Study
from optuna.trial import FrozenTrial

from dfo_plugins.optuna.ledger import record_of
from dfo_plugins.optuna.sampler import DFOSampler


class StopWhenConverged:
    """For `study.optimize(callbacks=...)`, with a `DFOSampler`.

    It stops the study once the search has converged, and several further searches in a row have found nothing better.
    The sampler notes that in each trial, so every worker stops by itself.
    """

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        sampler = study.sampler
        while isinstance(sampler, PartialFixedSampler):
            sampler = sampler._base_sampler
        if not isinstance(sampler, DFOSampler):
            raise ValueError(f"StopWhenConverged needs a DFOSampler, but the study has a {type(sampler).__name__}")
        if record_of(trial).get("settled"):
            study.stop()
