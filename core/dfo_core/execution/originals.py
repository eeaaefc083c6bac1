"""Objects that cannot be copied to a process, such as a lock or a library in C that a module holds.

The process takes the one that its own import has made, if that is alike.
"""

from __future__ import annotations

import hashlib
import importlib
from collections.abc import Hashable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import FunctionType, MethodType
from typing import Any

import numpy as np

DEPTH = 4  # to which two objects are compared: settings lie near the top, and deeper parts may refer to each other


class Refusal(BaseException):
    """A process cannot get `fun` as the caller has it. No `catch` takes this for the failure of a point."""

    def as_error(self) -> ValueError:
        return ValueError(
            f"isolate=True: a process cannot get fun as it is now: {self}. "
            "Create inside fun what cannot be copied, or leave isolate out"
        )


@dataclass(frozen=True)
class Place:
    """A module's name, and the way from there through attributes and items."""

    module: str
    keys: tuple[Hashable, ...] = ()

    def __str__(self) -> str:
        return ".".join(map(str, (self.module, *self.keys)))

    def below(self, key: Hashable) -> Place:
        return Place(self.module, (*self.keys, key))


@dataclass(frozen=True)
class Original:
    place: Place
    kind: str
    outline: Any  # None if the process is sent its contents

    def find(self) -> Any:
        found = importlib.import_module(self.place.module)
        with suppress(LookupError, TypeError):
            for key in self.place.keys:
                found = contents(found)[key]
            if type(found).__name__ == self.kind and self.outline in (None, outline(found)):
                return found
        raise Refusal(f"{self.place} is a {self.kind} that cannot be pickled, and an import does not make it as it is")


def contents(holder: Any) -> dict[Any, Any]:
    if isinstance(holder, list):
        return dict(enumerate(holder))
    return dict(holder if isinstance(holder, dict) else vars(holder))


def fill(holder: Any, wanted: dict[Any, Any]) -> None:
    if isinstance(holder, list):
        holder[:] = wanted.values()
    elif isinstance(holder, type):
        for name, value in wanted.items():
            if name not in vars(holder) or vars(holder)[name] is not value:
                setattr(holder, name, value)
    elif isinstance(holder, dict):
        for key in holder.keys() - wanted.keys():
            del holder[key]
        holder.update(wanted)
    else:
        vars(holder).update(wanted)


def cell_contents(function: FunctionType) -> dict[int, Any]:
    """By position. A variable that is not yet set is left out."""
    found = {}
    for position, cell in enumerate(function.__closure__ or ()):
        with suppress(ValueError):
            found[position] = cell.cell_contents
    return found


def outline(value: Any, depth: int = DEPTH) -> Any:
    """Its public data, in a form that is equal in two processes if they are."""
    if isinstance(value, Number | str | bytes | PurePath | None):
        return repr(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return hashlib.sha256(value.tobytes()).hexdigest()
    parts = _public_parts(value) if depth else []
    return type(value).__name__, [outline(part, depth - 1) for part in parts]


def _public_parts(value: Any) -> list[Any]:
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, dict):
        return [*value, *value.values()]
    if isinstance(value, FunctionType):
        return [value.__qualname__, value.__defaults__, value.__kwdefaults__, *cell_contents(value).values()]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, ContextVar):
        with suppress(LookupError):
            return [value.get()]
    attributes = getattr(value, "__dict__", {})
    public = [each for name, each in attributes.items() if not (name.startswith("_") or callable(each))]
    with suppress(Exception):  # A file has a `name`, and a library in C a `_name`.
        public.append(attributes.get("_name") or value.name)
    return public
