"""Parameters that the user fixes: for good, or anew in each trial, as the weather does."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from optuna.trial import FrozenTrial

from dfo_plugins.optuna.ledger import record_of
from dfo_plugins.optuna.space import SearchSpace, numbers_of
from dfo_plugins.optuna.survey import Survey

FIXED = "fixed"  # in a trial's record: the names that a PartialFixedSampler has fixed
FOR_GOOD = 10  # trials in a row with one value, after which a search of the others alone pays


def held_for_good(fixed: Mapping[str, Any], space: SearchSpace, survey: Survey) -> dict[str, Any]:
    """Of those that a `PartialFixedSampler` fixes, the ones that it has not lately fixed at another value."""
    earlier = [(each.params, record_of(each).get(FIXED, ())) for each in survey.finished[-FOR_GOOD:]]
    changing = {
        name for params, names in earlier for name in names if name in params and params[name] != fixed.get(name)
    }
    return {name: fixed[name] for name in space if name in fixed.keys() - changing}


def conditions_of(trial: FrozenTrial, fixed: Mapping[str, Any], space: SearchSpace) -> dict[int, float]:
    """Those and the enqueued ones, by their places. Optuna itself refuses a choice that is not offered."""
    with suppress(ValueError, TypeError):
        return numbers_of({**fixed, **trial.system_attrs.get("fixed_params", {})}, space)
    return {}
