"""In an isolated process: imports the user's modules as they were at the call, with the state that they had then."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from types import CodeType, ModuleType
from typing import Any

from dfo_core.execution import streams
from dfo_core.execution.copies import Loaded, unpack
from dfo_core.execution.modules import generators_in, is_users
from dfo_core.execution.originals import Refusal, fill

BLACK_BOX = "fun, its args or a constraint"  # the name of that part of a snapshot. The others have their modules'.


@dataclass(frozen=True)
class Source:
    file: str  # empty for a package that is only a folder
    text: bytes
    folders: list[str] | None  # of a package


def is_importing() -> bool:
    """Whether this is an isolated process, in the import of one of the user's modules."""
    return any(isinstance(finder, Importer) and finder.depth for finder in sys.meta_path)


class Importer(MetaPathFinder):
    """A module gets its state when it is imported, so also one that `fun` imports as it runs, and no needless one."""

    def __init__(
        self, sources: dict[str, Source], parts: dict[str, bytes], entropy: list[list[int]], number: int
    ) -> None:
        self.depth = 0  # of imports within imports
        self._sources = sources
        self._parts = parts
        self._entropy = entropy
        self._number = number
        self._loaded: dict[str, Loaded] = {}
        self._waiting: list[ModuleType] = []

    def load_black_box(self) -> Any:
        sys.meta_path.insert(0, self)
        with self._nested():
            black_box = self._part(BLACK_BOX).value
        for generator, entropy in zip(streams.GLOBALS, self._entropy, strict=True):
            streams.reseed(generator, entropy, self._number)
        return black_box

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        source = self._sources.get(name)
        if source is None:
            spec = None if name in sys.stdlib_module_names else PathFinder.find_spec(name, path)
            if not (spec and spec.origin and is_users(name, spec.origin)):
                return None
            spec.loader = _Loader(self, name, spec.origin, None)
            return spec
        if not source.file:
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = source.folders
            return spec
        loader = _Loader(self, name, source.file, source.text)
        return spec_from_file_location(name, source.file, loader=loader, submodule_search_locations=source.folders)

    @contextmanager
    def importing(self, module: ModuleType) -> Iterator[None]:
        """An import that seeds the global random streams would make them the same in all processes."""
        states = None if self.depth else streams.global_states()
        try:
            with self._nested():
                yield
                self._waiting.append(module)
        finally:
            if states:
                streams.set_global_states(states)

    @contextmanager
    def _nested(self) -> Iterator[None]:
        """States wait for the outermost import, as they may refer to what that has yet to define."""
        self.depth += 1
        try:
            yield
            while self.depth == 1 and self._waiting:
                self._restore(self._waiting.pop(0))
        finally:
            self.depth -= 1

    def _restore(self, module: ModuleType) -> None:
        if module.__name__ not in self._parts:  # The caller has not imported it.
            streams.separate(generators_in(module), self._number)
            return
        for holder, wanted in self._part(module.__name__).value:
            try:
                fill(holder, wanted)
            except Exception as error:
                raise Refusal(f"the state of {holder!r} cannot be set there ({error!r})") from error

    def _part(self, name: str) -> Loaded:
        if name not in self._loaded:
            try:
                self._loaded[name] = unpack(self._parts[name], self._part)
            except (Exception, SystemExit) as error:
                raise Refusal(f"{name} cannot be loaded there ({error!r})") from error
            streams.separate(self._loaded[name].generators, self._number)
        return self._loaded[name]


class _Loader(SourceFileLoader):
    """From the `text` that the file had at the call, if it was in use then."""

    def __init__(self, importer: Importer, name: str, file: str, text: bytes | None) -> None:
        super().__init__(name, file)
        self._importer = importer
        self._text = text

    def get_code(self, fullname: str) -> CodeType | None:
        return super().get_code(fullname) if self._text is None else self.source_to_code(self._text, self.path)

    def exec_module(self, module: ModuleType) -> None:
        with self._importer.importing(module):
            super().exec_module(module)
