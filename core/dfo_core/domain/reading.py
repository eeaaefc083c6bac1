"""A domain from what users write: named variables, or SciPy's bounds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from dfo_core.domain.arrangements import Order, Subset
from dfo_core.domain.cells import as_number
from dfo_core.domain.domain import Domain
from dfo_core.domain.variables import Choice, Integer, Real, Variable
from dfo_core.tools.arrays import as_point, broadcast
from dfo_core.tools.checks import check_choice
from dfo_core.tools.names import in_order_of, labels_of

FORMS = (
    "(lower, upper), a list of options, a Real, Integer, Choice, Order or Subset, "
    "or a dict such as {'type': 'int', 'low': 1, ...}"
)


def read_domain(x0: Any, bounds: Any, integrality: Any = None) -> Domain:
    """From any of SciPy's forms. The labels of a pandas Series become names."""
    names = labels_of(x0)
    sides = _read_bounds(in_order_of(names, bounds, "bounds"), None if x0 is None else as_point(x0, "x0").size)
    are_whole = broadcast(
        0 if integrality is None else in_order_of(names, integrality, "integrality"), "integrality", len(sides)
    )
    variables: list[Variable] = []
    for i, ((lower, upper), is_whole) in enumerate(zip(sides, are_whole, strict=True)):
        try:
            variables.append((Integer if is_whole else Real)(lower, upper))
        except ValueError as error:
            raise ValueError(f"bounds[{i}]: {error}") from None
    symbols = {"x": np.arange(len(sides))} | {name: i for i, name in enumerate(names) if isinstance(name, str)}
    return Domain(variables, symbols)


def read_variables(given: Any) -> Domain:
    """From the argument `variables`."""
    if not (isinstance(given, Mapping) and given):
        raise ValueError(f"variables must be a dict from names to {FORMS}, not {given!r:.80}")
    variables: dict[str, Variable | Order | Subset] = {}
    for name, each in given.items():
        if not (isinstance(name, str) and name.strip()):
            raise ValueError(f"each name in variables must be text, not {name!r}")
        try:
            variables[name] = each if isinstance(each, Order | Subset) else _distinct(read_variable(each))
        except ValueError as error:
            raise ValueError(f"variables[{name!r}]: {error}") from None
    return Domain.named(variables, gives_dicts=True)


def read_variable(given: Any) -> Variable:
    if isinstance(given, Real | Choice):
        return given
    if isinstance(given, Mapping):
        return _described(given)
    if isinstance(given, list | range | np.ndarray):
        return Choice(given.tolist() if isinstance(given, np.ndarray) else list(given))
    if isinstance(given, tuple) and len(given) == 2 and not any(isinstance(side, str | bool) for side in given):
        return Real(*given)
    raise ValueError(f"it must be {FORMS}, not {given!r}")


def _described(given: Mapping[str, Any]) -> Variable:
    """As a YAML or JSON file gives it. YAML reads 1e-5 as text."""
    kind = given.get("type")
    check_choice("type", kind, ("int", "float", "categorical"))
    needed = ["type", "choices"] if kind == "categorical" else ["type", "low", "high"]
    for key in given:
        check_choice("key", key, needed if kind == "categorical" else [*needed, "log", "step"])
    for key in [key for key in needed if key not in given]:
        raise ValueError(f"it lacks {key!r}")
    if kind == "categorical":
        return Choice(given["choices"])
    numbers = {
        key: _number(key, given[key], kind == "int")
        for key in ("low", "high", "step")
        if given.get(key) is not None or key != "step"
    }
    return (Integer if kind == "int" else Real)(
        numbers["low"], numbers["high"], log=given.get("log", False), step=numbers.get("step", 0.0)
    )


def _number(key: str, given: Any, is_whole: bool) -> float:
    try:
        number = as_number(given)
    except ValueError:
        raise ValueError(f"{key} must be a number, not {given!r}") from None
    if not np.isfinite(number) or (is_whole and number % 1):
        raise ValueError(f"{key} must be a {'whole' if is_whole else 'finite'} number, not {given!r}")
    return given if isinstance(given, int) else number


def _distinct(variable: Variable) -> Variable:
    """Options that a table could not tell apart would not come back from one."""
    texts = list(map(str, variable.labels)) if isinstance(variable, Choice) else []
    for text in [text for i, text in enumerate(texts) if text in texts[:i]]:
        raise ValueError(f"two options are called {text!r}; list each once, or list words and look the objects up")
    return variable


def _read_bounds(bounds: Any, n: int | None) -> list[tuple[Any, Any]]:
    if bounds is None:
        if n is None:
            raise ValueError("give x0, or finite bounds from which to choose it")
        return [(None, None)] * n
    if isinstance(bounds, Bounds):
        pairs = list(zip(*np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub)), strict=True))
    else:
        try:
            pairs = [(low, high) for low, high in (bounds.to_numpy() if hasattr(bounds, "to_numpy") else bounds)]
        except (TypeError, ValueError):
            raise ValueError(
                f"bounds must be a Bounds or one (lower, upper) for each variable, not {bounds!r}"
            ) from None
    if n is not None and len(pairs) not in (1, n):
        raise ValueError(f"bounds has {len(pairs)} pairs, but x0 has {n} entries")
    return pairs * n if n is not None and len(pairs) == 1 else pairs
