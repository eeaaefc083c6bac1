"""What a trial has cost."""

from __future__ import annotations

import math
from contextlib import suppress
from datetime import datetime
from typing import Any

from optuna.distributions import IntDistribution
from optuna.trial import FrozenTrial

from dfo_core.tools.names import listed
from dfo_plugins.optuna.reports import reports_of
from dfo_plugins.optuna.shares import value_at
from dfo_plugins.optuna.space import SearchSpace, to_param

DURATION = "duration"
STEPS = "steps"
SHORTEST = 1e-3  # seconds: some clocks and storages show no time at all for a quick trial
CHEAP = 0.15  # of its range: where an integer starts. Most count rounds, layers or units, of which fewer cost less


def cheap_start(space: SearchSpace) -> dict[str, int]:
    counts = {name: each for name, each in space.items() if isinstance(each, IntDistribution)}
    return {name: to_param(value_at(CHEAP, each), each) for name, each in counts.items()}


def read_cost(cost: Any) -> str | None:
    if cost is not None and not (isinstance(cost, str) and cost):
        raise ValueError(f"cost must be 'duration', 'steps' or the key of a user attribute, not {cost!r}")
    return cost


def cost_of(trial: FrozenTrial, key: str) -> float:
    """A user attribute of that name goes before the trial's own duration or steps."""
    if key == DURATION and key not in trial.user_attrs:
        end = trial.datetime_complete or datetime.now()
        return max((end - (trial.datetime_start or end)).total_seconds(), SHORTEST)
    if key == STEPS and key not in trial.user_attrs:
        steps = reports_of(trial)[0]
        if not steps.size:
            raise ValueError(f"trial {trial.number} has no cost in steps, as it made no report")
        return float(steps[-1])
    if key not in trial.user_attrs:
        has = f". It has only {listed([*map(repr, trial.user_attrs)])}" if trial.user_attrs else ""
        raise ValueError(
            f"trial {trial.number} has no cost; call trial.set_user_attr({key!r}, cost) before it ends, or give "
            f"cost={DURATION!r} or {STEPS!r}{has}"
        )
    cost = trial.user_attrs[key]
    with suppress(TypeError, ValueError):
        if not isinstance(cost, bool | str) and 0 < float(cost) < math.inf:
            return float(cost)
    raise ValueError(f"trial {trial.number} has the cost {key!r} = {cost!r}, but that must be a number above 0")
