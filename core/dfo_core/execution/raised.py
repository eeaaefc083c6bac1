"""An exception on its way from another process. Pickle alone would call its `__init__` with the wrong arguments."""

from __future__ import annotations

import inspect
import io
import pickle
import traceback
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle


class RemoteTraceback(Exception):
    """Shows where in its process an exception was raised."""


@dataclass(frozen=True)
class Raised:
    pickled: bytes  # empty if that was not possible
    summary: str
    trace: str

    @classmethod
    def of(cls, error: BaseException) -> Raised:
        pickled = b""
        with suppress(Exception):
            file = io.BytesIO()
            _Pickler(file).dump(error)
            pickled = file.getvalue()
        return cls(pickled, f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))

    def rebuilt(self) -> BaseException:
        error: BaseException = RuntimeError(self.summary)
        with suppress(Exception):
            error = pickle.loads(self.pickled)
        error.__cause__ = RemoteTraceback(f"\n{self.trace}")
        return error


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, error: Any) -> Any:
        if not isinstance(error, BaseException) or inspect.isfunction(type(error).__reduce__):
            return super().reducer_override(error)
        reduced: Any = error.__reduce__()
        _, args, *state = reduced
        attributes = {name: _sendable(value) for each in state for name, value in (each or {}).items()}
        return _rebuild, (type(error), tuple(map(_sendable, args))), attributes


def _sendable(value: Any) -> Any:
    """Itself, or else its text."""
    try:
        cloudpickle.dumps(value)
    except Exception:
        return repr(value)
    return value


def _rebuild(kind: type[BaseException], args: tuple[Any, ...]) -> BaseException:
    builtin: Any = next(base for base in kind.__mro__ if base.__module__ == "builtins")
    error: BaseException = builtin.__new__(kind, *args)
    builtin.__init__(error, *args)
    return error
