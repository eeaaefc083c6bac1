"""Pickles in several parts, which share their objects, and of which a process loads only those that it needs.

Beyond what cloudpickle does, a function of the user's keeps its module as its globals, closures keep the variables that
they share, and the random generators of each part are listed.
"""

from __future__ import annotations

import ctypes
import io
import pickle
import sys
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from types import CellType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from dfo_core.execution import streams
from dfo_core.execution.originals import Original, cell_contents

FUNCTION_ATTRIBUTES = (
    "__name__",
    "__qualname__",
    "__module__",
    "__doc__",
    "__defaults__",
    "__kwdefaults__",
    "__dict__",
)


@dataclass(frozen=True)
class Shared:
    """An object that an earlier part holds."""

    part: str
    number: int


@dataclass(frozen=True)
class GlobalStream:
    number: int


@dataclass(frozen=True)
class Loaded:
    value: Any
    shared: list[Any]
    generators: list[Any]


class Packer:
    """`modules` are the user's. `originals` are not copied, and go by their `id`."""

    def __init__(self, modules: Collection[str], originals: Mapping[int, Original]) -> None:
        self.modules = modules
        self.originals = originals
        self.owners: dict[int, tuple[_Part, Any]] = {}  # The object is kept, so that no other gets its `id`.
        self.cells: dict[int, CellType] = {}
        self._parts: list[_Part] = []

    @property
    def generators(self) -> list[Any]:
        return [each for part in self._parts for each in part.generators]

    def add(self, name: str, value: Any) -> None:
        self._parts.append(_Part(self, name))
        self._parts[-1].dump(value)

    def finish(self) -> dict[str, bytes]:
        for part in self._parts:
            part.dump(([*part.shared], [*part.generators]))
        return {part.name: part.file.getvalue() for part in self._parts}


def unpack(pickled: bytes, load_part: Callable[[str], Loaded]) -> Loaded:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, reference: Any) -> Any:
            if isinstance(reference, Shared):
                return load_part(reference.part).shared[reference.number]
            return streams.GLOBALS[reference.number] if isinstance(reference, GlobalStream) else reference.find()

    unpickler = Unpickler(io.BytesIO(pickled))
    return Loaded(unpickler.load(), *unpickler.load())


def has_identity(value: Any) -> bool:
    """Whether a copy could be told from it. Modules and classes go by their names."""
    hashing: Any = type(value).__hash__
    return hashing in (None, object.__hash__) and not isinstance(value, type | ModuleType | None)


def is_from(function: Any, modules: Collection[str]) -> bool:
    if not isinstance(function, FunctionType):
        return False
    name = function.__globals__.get("__name__", "")
    return name in modules and vars(sys.modules[name]) is function.__globals__


class _Part(cloudpickle.Pickler):
    def __init__(self, packer: Packer, name: str) -> None:
        self.file = io.BytesIO()
        super().__init__(self.file)
        self.name = name
        self.shared: list[Any] = []
        self.generators: list[Any] = []
        self._packer = packer

    def persistent_id(self, value: Any) -> Any:
        if id(value) in self._packer.originals:
            return self._packer.originals[id(value)]
        if not has_identity(value) or self._goes_by_name(value):
            return None
        is_generator = isinstance(value, streams.KINDS)
        if is_generator and value in streams.GLOBALS:
            return GlobalStream(streams.GLOBALS.index(value))
        if id(value) not in self._packer.owners:
            self._packer.owners[id(value)] = self, value
            self.generators += [value] * is_generator
        owner, _ = self._packer.owners[id(value)]
        if owner is self:
            return None
        owner.shared.append(value)
        return Shared(owner.name, len(owner.shared) - 1)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ctypes.CDLL):  # Its handle is a plain number, which means nothing in another process.
            raise TypeError(f"cannot pickle {value!r}; a module of its own can load it")
        if is_from(value, self._packer.modules):
            module = sys.modules[value.__globals__["__name__"]]
            state = {name: getattr(value, name) for name in FUNCTION_ATTRIBUTES}, cell_contents(value)
            return _function, (value.__code__, module, self._cells(value)), state, None, None, _complete
        reduced = super().reducer_override(value)
        if isinstance(value, FunctionType) and reduced is not NotImplemented:
            make, (*arguments, _), *rest = reduced  # the arguments of `FunctionType`, which end with empty cells
            return make, (*arguments, self._cells(value)), *rest
        return reduced

    def _goes_by_name(self, value: Any) -> bool:
        """A library's function must not make one part need another."""
        if not callable(value) or is_from(value, [*self._packer.modules, "__main__"]):
            return False
        module = sys.modules.get(getattr(value, "__module__", None) or "numpy")  # A ufunc may name none.
        return getattr(module, "__dict__", {}).get(getattr(value, "__name__", None)) is value

    def _cells(self, function: FunctionType) -> tuple[CellType, ...] | None:
        """They are filled after the function is made, as they may hold it."""
        return tuple(self._packer.cells.setdefault(id(cell), CellType()) for cell in function.__closure__ or ()) or None


def _function(code: Any, module: ModuleType, cells: tuple[CellType, ...] | None) -> FunctionType:
    return FunctionType(code, vars(module), closure=cells)


def _complete(function: Any, state: tuple[dict[str, Any], dict[int, Any]]) -> None:
    attributes, variables = state
    for name, value in attributes.items():
        setattr(function, name, value)
    for position, value in variables.items():
        function.__closure__[position].cell_contents = value
