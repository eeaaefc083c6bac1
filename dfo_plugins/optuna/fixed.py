"""Parameters that the user fixes: for good, or anew in each trial, as the weather does."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from optuna.trial import FrozenTrial

from dfo_plugins.optuna.space import SearchSpace, numbers_of
from dfo_plugins.optuna.survey import Survey

FOR_GOOD = 10  # trials in a row with one value, after which a search of the others alone pays


def held_for_good(fixed: Mapping[str, Any], space: SearchSpace, survey: Survey) -> dict[str, Any]:
    """Of those that a `PartialFixedSampler` fixes, the ones that the latest trials have had as they are now."""
    latest = survey.finished[-FOR_GOOD:]
    held = {name: fixed[name] for name in space if name in fixed}
    return {
        name: value for name, value in held.items() if all(each.params.get(name, value) == value for each in latest)
    }


def conditions_of(trial: FrozenTrial, fixed: Mapping[str, Any], space: SearchSpace) -> dict[int, float]:
    """Those and the enqueued ones, by their places. Optuna itself refuses a choice that is not offered."""
    with suppress(ValueError, TypeError):
        return numbers_of({**fixed, **trial.system_attrs.get("fixed_params", {})}, space)
    return {}
