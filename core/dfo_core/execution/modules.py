"""Which modules are the user's own, and what they hold at present."""

from __future__ import annotations

import os
import site
import sys
import sysconfig
from collections.abc import Collection
from enum import EnumType
from functools import cache
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from dfo_core.execution import streams
from dfo_core.execution.copies import Packer, has_identity, is_from
from dfo_core.execution.originals import Original, Place, contents, outline

OURS = "dfo_core", "dfo_plugins"  # which may be installed in editable form

State = list[tuple[Any, dict[Any, Any]]]  # a module, a class or an original, and the contents that it is to have


@cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return tuple(os.path.join(os.path.realpath(folder), "") for folder in folders)


def is_users(name: str, file: Any) -> bool:
    """Whether a module is Python source that is neither installed nor ours."""
    is_source = isinstance(file, str) and file.endswith(".py")
    return is_source and name.partition(".")[0] not in OURS and not _is_installed(os.path.abspath(file))


@cache
def _is_installed(file: str) -> bool:
    path = os.path.realpath(file)
    return path.startswith(_library_folders()) or "site-packages" in path.split(os.sep)


def namespaces() -> dict[str, dict[str, Any]]:
    """Of all modules but the script, each after those that it imports. A lazy module is not woken."""
    modules = {name: each for name, each in sys.modules.copy().items() if issubclass(type(each), ModuleType)}
    found = {name: object.__getattribute__(each, "__dict__") for name, each in modules.items()}
    return {name: each for name, each in found.items() if each.get("__name__") == name != "__main__"}


def generators_in(module: ModuleType) -> list[Any]:
    """The random generators that a module holds, at any depth."""
    survey = Survey([module.__name__])
    packer = Packer([module.__name__], survey.originals)
    packer.add("", survey.states[module.__name__])
    return packer.generators


class Survey:
    """Sorts what some modules hold into what can be copied and `originals`."""

    def __init__(self, modules: Collection[str]) -> None:
        self.originals: dict[int, Original] = {}
        self.states: dict[str, State] = {name: [] for name in modules}
        self._modules = modules
        self._seen: set[int] = set()
        self._of_libraries = {
            id(value): (name, key)
            for name, namespace in reversed(namespaces().items())
            if name not in modules and not is_users(name, namespace.get("__file__"))
            for key, value in namespace.copy().items()
        }
        for name in modules:
            self._open(sys.modules[name], Place(name), self.states[name])

    def _open(self, holder: Any, place: Place, state: State) -> None:
        wanted = {key: value for key, value in contents(holder).items() if self._is_setting(holder, key, value)}
        state.append((holder, wanted))
        for key, value in wanted.items():
            self._visit(value, place.below(key), state)

    def _is_setting(self, holder: Any, key: Any, value: Any) -> bool:
        """As against Python's own machinery, and a package's link to its module."""
        if not isinstance(holder, type | ModuleType):
            return True
        if issubclass(type(value), ModuleType) and sys.modules.get(f"{holder.__name__}.{key}") is value:
            return False
        is_reserved = key.startswith("_") and key.endswith("_")
        return key.isidentifier() and (not is_reserved or is_from(value, self._modules))

    def _visit(self, value: Any, place: Place, state: State) -> None:
        if isinstance(value, type):
            is_at_home = f"{value.__module__}.{value.__qualname__}" == str(place)
            if is_at_home and not isinstance(value, EnumType):
                self._open(value, place, state)
        if id(value) in self._seen:
            return
        self._seen.add(id(value))
        if self._is_librarys(value):
            module, key = self._of_libraries[id(value)]
            self.originals[id(value)] = Original(Place(module, (key,)), type(value).__name__, outline(value))
        elif not self._can_copy(value):
            is_users_object = type(value).__module__ in self._modules and hasattr(value, "__dict__")
            can_fill = is_users_object or isinstance(value, dict | list | SimpleNamespace)
            self.originals[id(value)] = Original(place, type(value).__name__, None if can_fill else outline(value))
            if can_fill:
                self._open(value, place, state)

    def _is_librarys(self, value: Any) -> bool:
        """Such as `os.environ`, or a sentinel: the library would not know a copy."""
        is_data = isinstance(value, (np.ndarray, set, dict, list, *streams.KINDS))
        return id(value) in self._of_libraries and has_identity(value) and not (callable(value) or is_data)

    def _can_copy(self, value: Any) -> bool:
        try:
            Packer(self._modules, {}).add("", value)
        except Exception:
            return False
        return True
