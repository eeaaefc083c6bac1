"""The black box as it is at the call, with all that a new process would otherwise see differently."""

from __future__ import annotations

import inspect
import multiprocessing
import os
import sys
import warnings
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from dfo_core.execution import streams
from dfo_core.execution.black_box import BlackBox, Wrapper
from dfo_core.execution.copies import Packer
from dfo_core.execution.imports import BLACK_BOX, Source, is_importing
from dfo_core.execution.modules import OURS, Survey, is_users, namespaces
from dfo_core.execution.originals import Refusal

FOUNDATIONS = {*OURS, "numpy", "scipy", *sys.stdlib_module_names}  # packages that are never taken for the user's


@dataclass(frozen=True)
class Snapshot:
    folder: str
    environment: dict[str, str]
    path: list[str]
    start_method: str | None  # for processes that `fun` starts
    numpy_errors: Any
    warning_filters: list[Any]
    sources: dict[str, Source]
    parts: dict[str, bytes]  # the black box, and the state of each module
    entropy: list[list[int]]  # for each global random stream

    @classmethod
    def take(cls, black_box: BlackBox) -> Snapshot:
        """It draws from the caller's random generators, so that the next run gets other streams."""
        if is_importing():
            raise Refusal("the import of its module starts a run, which every process would repeat")
        unfinished = _unfinished_imports()
        sources = _sources(_package_of(black_box.objective.fun), unfinished)
        with ExitStack() as stack:
            for name in unfinished - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            packer = _packed(black_box, [name for name, source in sources.items() if source.file])
            parts = packer.finish()
        for generator in packer.generators:
            streams.draw(generator)
        # The class of another library's warning would have each process import that library.
        filters = [each for each in warnings.filters if each[2].__module__.partition(".")[0] in ("builtins", "numpy")]
        entropy = [streams.draw(each) for each in streams.GLOBALS]
        return cls(
            folder=os.getcwd(),
            environment=dict(os.environ),
            path=sys.path.copy(),
            start_method=multiprocessing.get_start_method(allow_none=True),
            numpy_errors=np.geterr(),
            warning_filters=filters,
            sources=sources,
            parts=parts,
            entropy=entropy,
        )

    def enter(self, marks: list[str]) -> None:
        """In the new process."""
        os.chdir(self.folder)
        for name in os.environ.keys() - self.environment.keys() - set(marks):
            del os.environ[name]
        sys.path[:] = self.path
        multiprocessing.set_start_method(self.start_method, force=True)
        np.seterr(**self.numpy_errors)
        warnings.resetwarnings()
        warnings.filters[:] = self.warning_filters  # type: ignore[index]


def _packed(black_box: BlackBox, modules: list[str]) -> Packer:
    survey = Survey(modules)
    packer = Packer(modules, survey.originals)
    for name, value in {BLACK_BOX: black_box, **survey.states}.items():
        try:
            packer.add(name, value)
        except Exception as error:
            raise Refusal(f"{name} cannot be pickled ({error})").as_error() from error
    return packer


def _package_of(fun: Any) -> str | None:
    """It counts as the user's even if it is installed."""
    if isinstance(fun, partial | Wrapper):
        return _package_of(fun.func)
    package = (getattr(fun, "__module__", None) or "").partition(".")[0]
    return None if package in FOUNDATIONS else package


def _unfinished_imports() -> set[str]:
    """The modules whose import has made this call. Like a script, they are copied and not imported."""
    names = set()
    frame = inspect.currentframe()
    while frame:
        if frame.f_code.co_name == "<module>":
            names.add(frame.f_globals.get("__name__"))
        frame = frame.f_back
    return {name for name, each in namespaces().items() if name in names and is_users(name, each.get("__file__"))}


def _sources(home: str | None, unfinished: set[str]) -> dict[str, Source]:
    """Of the user's modules, and of the folders without `__init__.py` that they are in."""
    sources = {}
    loaded = namespaces()
    for name, namespace in loaded.items():
        file = namespace.get("__file__") or ""
        is_wanted = is_users(name, file) or (name.partition(".")[0] == home and file.endswith(".py"))
        if is_wanted and not any(f"{name}.".startswith(f"{each}.") for each in unfinished):
            with suppress(OSError):  # If the file is gone, the import in the process says so.
                folders = list(namespace["__path__"]) if "__path__" in namespace else None
                sources[name] = Source(os.path.abspath(file), Path(file).read_bytes(), folders)
    for name in list(sources):
        while name := name.rpartition(".")[0]:
            if not loaded.get(name, {}).get("__file__"):
                sources[name] = Source("", b"", list(loaded.get(name, {}).get("__path__", [])))
    return sources
