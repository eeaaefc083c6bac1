"""All that the sampler and the pruner need of Optuna's private names, for which there are no public ones."""

from __future__ import annotations

from typing import Any

from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.study import Study
from optuna.trial import FrozenTrial, Trial

from dfo_plugins._private import guard

guarded = guard("optuna", ">=4.0,<5.2")


@guarded
def all_trials(study: Study) -> list[FrozenTrial]:
    """Under a Hyperband pruner, `study.get_trials` shows a single bracket."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


@guarded
def frozen(trial: Trial) -> FrozenTrial:
    return trial.storage.get_trial(trial._trial_id)


@guarded
def store(study: Study, trial: Trial | FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)


@guarded
def unwrapped(sampler: BaseSampler) -> tuple[BaseSampler, dict[str, Any]]:
    """The sampler within any `PartialFixedSampler`, and the values that those hold."""
    held: dict[str, Any] = {}
    while isinstance(sampler, PartialFixedSampler):
        held = dict(sampler._fixed_params) | held
        sampler = sampler._base_sampler
    return sampler, held
