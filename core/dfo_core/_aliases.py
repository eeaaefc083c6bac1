"""Pickles of format 1 name a class by its module. This one table says where each class that has moved lives now."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MOVED = {
    "dfo_core.run": {"Run": "dfo_core.run.run"},
    "dfo_core.solver": {"Solver": "dfo_core.solver.solver"},
    "dfo_core.methods.strategies": {},
    "dfo_core.methods.strategies.auto": {"Auto": "dfo_core.auto.methods"},
    "dfo_core.methods.strategies.lagrangian": {"AugmentedLagrangian": "dfo_core.methods.wrappers.lagrangian"},
    "dfo_core.methods.strategies.multistart": {"Multistart": "dfo_core.methods.wrappers.multistart"},
    "dfo_plugins.pymoo.algorithm": {"Convergence": "dfo_plugins.pymoo.termination"},
}


class Forwarder(MetaPathFinder):
    """Lets each module of the table forward those names, whether or not it still has a file."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None, is_package=True)
        spec.loader = _File(name, spec.origin) if spec.origin else _NoFile()
        return spec


class _NoFile(Loader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_moved, module.__name__)


class _File(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _NoFile().exec_module(module)


def _moved(module: str, name: str) -> Any:
    if name not in MOVED[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return getattr(import_module(MOVED[module][name]), name)
