"""The constraints by which a comparison judges the trials of every rival."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution, IntDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial

from dfo_plugins.comparison.limits import Limits
from dfo_plugins.optuna.private import unwrapped
from dfo_plugins.optuna.sampler import DFOSampler
from dfo_plugins.optuna.space import SearchSpace, domain_of, to_value
from dfo_plugins.optuna.survey import constraints_of

OF_SAMPLER = "constraints"  # the system attribute in which a sampler keeps the values of its `constraints_func`


class Constraints:
    """The constraints of the objective and of all samplers, by which every trial is judged."""

    def __init__(self, samplers: list[BaseSampler]) -> None:
        inner = [unwrapped(each)[0] for each in samplers]
        functions = [getattr(each, "_constraints_func", None) for each in inner]  # It has no public name.
        self._functions = [each for i, each in enumerate(functions) if each and each not in functions[:i]]
        self._limits = [
            (each._search_space, Limits(each._constraints, domain_of(each._search_space)))
            for each in inner
            if isinstance(each, DFOSampler) and each._search_space and each._constraints
        ]

    def values(self, trial: FrozenTrial) -> list[float]:
        """The values that the trial has set, and those of every `constraints_func`."""
        of_sampler = trial.system_attrs.get(OF_SAMPLER) or ()
        if of_sampler and not self._functions:
            raise ValueError(
                "a sampler has constraints that compare cannot apply to the other rivals; "
                "call trial.set_constraint in the objective instead"
            )
        of_trial = constraints_of(trial)
        keys = sorted(of_trial.keys() - map(str, range(len(of_sampler))))
        return [of_trial[key] for key in keys] + [value for function in self._functions for value in function(trial)]

    def allow(self, trial: FrozenTrial) -> bool:
        """Whether the parameters lie in their ranges, and meet the `constraints` of every `DFOSampler`."""
        for name, each in trial.distributions.items():
            if (
                isinstance(each, FloatDistribution | IntDistribution)
                and not each.low <= trial.params[name] <= each.high
            ):
                return False
        return all(_hold(limits, space, trial.params) for space, limits in self._limits)


def _hold(limits: Limits, space: SearchSpace, params: dict[str, Any]) -> bool:
    x = np.full(len(space), np.nan)
    for i, (name, distribution) in enumerate(space.items()):
        with suppress(KeyError, ValueError):  # The trial lacks it, or has a choice that the constraints do not know.
            x[i] = to_value(params[name], distribution)
    return limits.hold(np.nan_to_num(x), np.flatnonzero(np.isnan(x)).tolist())
