"""A search space from plain values, as a YAML or JSON file gives them."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
    json_to_distribution,
)

from dfo_core.domain.reading import read_variable
from dfo_core.domain.variables import Choice, Integer, Real

FORMS = (
    "one of Optuna's distributions or its JSON, a list of choices, or a dict such as "
    "{'type': 'int', 'low': 1, 'high': 9}"
)


def read_distribution(name: str, given: Any) -> BaseDistribution:
    try:
        return _distribution(given)
    except (ValueError, TypeError, KeyError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise ValueError(f"search_space[{name!r}]: {cause}") from None


def _distribution(given: Any) -> BaseDistribution:
    if isinstance(given, BaseDistribution):
        return given
    if isinstance(given, str) and given.lstrip().startswith("{"):
        given = json.loads(given)
    if isinstance(given, Mapping) and "attributes" in given:
        return json_to_distribution(json.dumps(given, default=_built_in))
    if isinstance(given, Sequence) and not isinstance(given, str | tuple):  # A tuple may be meant as a range.
        given = Choice(given)
    if not isinstance(given, Mapping | Real | Choice):
        raise ValueError(f"it must be {FORMS}, not {given!r}")
    variable = read_variable(given)
    if isinstance(variable, Choice):
        return CategoricalDistribution(variable.options)
    if isinstance(variable, Integer):
        return IntDistribution(int(variable.lower), int(variable.upper), variable.log, int(variable.step))
    return FloatDistribution(variable.lower, variable.upper, variable.log, variable.step or None)


def _built_in(container: Any) -> Any:
    return dict(container) if isinstance(container, Mapping) else list(container)
