"""Pickles that do not depend on where a class lives: they name `restore`, a stable name, and plain data."""

from __future__ import annotations

import copyreg
import inspect
from importlib import import_module
from typing import Any

from dfo_core.auto.methods import Auto, CategoricalSearch, Kriging
from dfo_core.auto.names import METHODS
from dfo_core.domain.arrangements import Order, Subset
from dfo_core.domain.variables import Choice, Integer, Real
from dfo_core.methods.trust_region.upkeep import Axes, Upkeep
from dfo_core.models.surrogates import cubic_rbf, kriging
from dfo_core.run.record import Record
from dfo_core.run.run import Run
from dfo_core.solver.solver import Solver
from dfo_core.store.schema import FORMAT
from dfo_plugins import parts

_BY_NAME: dict[str, Any] = {}


def restore(name: str, version: int) -> Any:
    """A function, or an empty instance for pickle to fill. Stored pickles call this, so it can never move."""
    host = name.rpartition(".")[0]
    if host:
        import_module(f"dfo_plugins.{host}")
    if version > FORMAT or name not in _BY_NAME:
        raise ValueError(f"this pickle holds {name!r} in format {version}; upgrade dfo-plugins to open it")
    return _BY_NAME[name].__new__(_BY_NAME[name]) if isinstance(_BY_NAME[name], type) else _BY_NAME[name]


def register(*classes: type, host: str = "") -> None:
    """A class's name is stored from then on. One that is renamed must stay in `_BY_NAME` under its old name."""
    for each in classes:
        name = f"{host}.{each.__name__}".lstrip(".")
        assert _BY_NAME.setdefault(name, each) is each, f"two classes are named {name}"
        copyreg.pickle(each, lambda instance, name=name: (restore, (name, FORMAT), _state(instance)))  # type: ignore[misc]


class _Function:
    def __init__(self, name: str) -> None:
        self._name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (self._name, FORMAT)


def _state(instance: Any) -> Any:
    state: dict[str, Any] = instance.__getstate__()
    if not state:
        return None
    names = {id(each): name for name, each in _BY_NAME.items() if inspect.isfunction(each)}
    return {key: _Function(names[id(value)]) if id(value) in names else value for key, value in state.items()}


# Those that a user can hold: the public ones, and those in `METHODS`. No other class is in any pickle.
NOT_STORED = "Context", "Point", "Steps", "Walk", "evaluate", "evaluate_all", "first_below"
_BY_NAME.update(cubic_rbf=cubic_rbf, kriging=kriging)
register(Run, Record, Solver, Real, Integer, Choice, Order, Subset, Auto, Kriging, CategoricalSearch, Upkeep, Axes)
register(*(getattr(parts, name) for name in parts.__all__ if name not in NOT_STORED))
register(*{type(method) for method in METHODS.values()})
