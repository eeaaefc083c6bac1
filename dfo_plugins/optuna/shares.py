"""A parameter whose range depends on another is searched as a share of what each trial allows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from dfo_plugins.optuna.space import variable_of


class Shares:
    """The search sees a range that covers them all, its hull, and that is mapped onto each trial's own."""

    def __init__(self, hulls: Mapping[str, BaseDistribution]) -> None:
        self.hulls = dict(hulls)

    def into(self, name: str, value: float, own: BaseDistribution) -> float:
        """A value of the search, in a trial's own range."""
        return (
            value_at(share_of(value, self.hulls[name]), own) if name in self.hulls else variable_of(own).nearest(value)
        )

    def back(self, name: str, value: float, own: BaseDistribution) -> float:
        return value_at(share_of(value, own), self.hulls[name]) if name in self.hulls else value

    def searched(self, trial: FrozenTrial) -> dict[str, Any]:
        """Its parameters, as the search sees them."""
        names = self.hulls.keys() & trial.params.keys()
        return trial.params | {name: self.back(name, trial.params[name], trial.distributions[name]) for name in names}


def share_of(value: float, distribution: BaseDistribution) -> float:
    low, high, is_log = _ends(distribution)
    return ((math.log(value) if is_log else value) - low) / (high - low) if high > low else 0.5


def value_at(share: float, distribution: BaseDistribution) -> float:
    low, high, is_log = _ends(distribution)
    value = low + share * (high - low)
    return variable_of(distribution).nearest(math.exp(value) if is_log else value)


def _ends(distribution: BaseDistribution) -> tuple[float, float, bool]:
    """Half a place beyond each end of a grid gives the ends their share."""
    variable = variable_of(distribution)
    low = variable.lower - variable.step / 2
    high = variable.upper + variable.step / 2
    return (math.log(low), math.log(high), True) if variable.log else (low, high, False)
