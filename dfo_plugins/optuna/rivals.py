"""The rivals of a comparison in Optuna: a sampler, perhaps with a pruner of its own."""

from __future__ import annotations

import copy
import inspect
from typing import Any

import optuna
from optuna.pruners import BasePruner
from optuna.samplers import BaseSampler

from dfo_core.auto.methods import Auto
from dfo_core.auto.names import METHODS, resolve
from dfo_core.tools.checks import check_choice
from dfo_plugins.comparison.rivals import is_ours
from dfo_plugins.optuna.private import unwrapped
from dfo_plugins.optuna.pruner import DFOPruner
from dfo_plugins.optuna.sampler import DFOSampler

PRUNERS = {name: each for name, each in vars(optuna.pruners).items() if name.endswith("Pruner")}
PRUNERS["DFOPruner"] = DFOPruner


def paired(rival: Any, usual: Any) -> tuple[Any, BasePruner]:
    """Its sampler as it was given, and a pruner for it alone."""
    if isinstance(rival, tuple) and len(rival) != 2:
        raise ValueError(f"a rival that is a tuple must be (sampler, pruner), not {rival!r}")
    sampler, pruner = rival if isinstance(rival, tuple) else (rival, usual)
    if isinstance(pruner, str):
        check_choice("pruner", pruner, PRUNERS)
        pruner = PRUNERS[pruner]
    pruner = pruner() if isinstance(pruner, type) else copy.deepcopy(pruner or optuna.pruners.NopPruner())
    if not isinstance(pruner, BasePruner):
        raise ValueError(f"a pruner must be one of Optuna's, its class or its name, not {pruner!r}")
    return sampler, pruner


def new_sampler(rival: Any, seed: int, n_trials: int | None, cost: str | None = None) -> BaseSampler:
    if is_ours(rival):
        return DFOSampler(rival, seed=seed, n_trials=n_trials, cost=cost if isinstance(resolve(rival), Auto) else None)
    if isinstance(rival, str):
        check_choice("rival", rival, [*METHODS, *(name for name in dir(optuna.samplers) if name.endswith("Sampler"))])
        rival = getattr(optuna.samplers, rival)
    sampler = None
    if isinstance(rival, type):
        named = inspect.signature(rival).parameters
        given = {"seed": seed, "n_trials": n_trials} | ({"cost": cost} if issubclass(rival, DFOSampler) else {})
        sampler = rival(**{name: each for name, each in given.items() if name in named})
    elif callable(rival):
        sampler = rival(seed)
    if not isinstance(sampler, BaseSampler):
        raise ValueError(
            f"a rival must be a name, a sampler's class, or a function of a seed that gives one, not {rival!r}. "
            "With a pruner it is a tuple, as in [('auto', DFOPruner)]"
        )
    is_shared = not isinstance(rival, type) and unwrapped(sampler)[0] is unwrapped(rival(seed))[0]
    return copy.deepcopy(sampler) if is_shared else sampler
