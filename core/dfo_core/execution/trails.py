"""Tells the programs that one evaluation starts from all others of the same process.

No system records this: the environment is shared by all threads, and a background job loses its parent. So while an
evaluation is followed, `subprocess.Popen` and `os.system` are wrapped, and mark what is started on its behalf. For any
other caller they do what they always do.
"""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any
from weakref import WeakKeyDictionary

from dfo_core.execution import programs

ENV_POSITION = 10  # of `env` among the arguments of `subprocess.Popen`

_current: ContextVar[tuple[Trail, ...]] = ContextVar("trails", default=())  # several if `fun` has a run of its own
_helpers: WeakKeyDictionary[threading.Thread, list[str]] = WeakKeyDictionary()  # the marks of an evaluation's threads
_open: dict[str, Trail] = {}
_wrapped: list[tuple[Any, str, Any, Any]] = []  # owner, name, original, wrapper
_lock = threading.Lock()


class Abandoned(BaseException):
    """Ends a late evaluation that tries to start a further program. A loop that retries errors does not catch it."""


class Trail:
    """One evaluation in the present thread, and the programs that it starts."""

    def __init__(self, mark: str) -> None:
        self.mark = mark
        self.is_abandoned = False
        self._thread = threading.get_native_id()
        self._earlier = programs.children_of_thread(self._thread)
        self._ending = threading.Lock()

    @contextmanager
    def followed(self) -> Iterator[None]:
        with _lock:
            if not _open:
                _wrap()
            _open[self.mark] = self
        token = _current.set((*_current.get(), self))
        try:
            yield
        finally:
            _current.reset(token)
            if self.is_abandoned:
                self.abandon()
            with self._ending, _lock:
                del _open[self.mark]
                if not _open:
                    _unwrap()

    def abandon(self) -> None:
        """Ends its programs, and refuses it further ones."""
        self.is_abandoned = True
        with self._ending:
            programs.end(lambda: [*self.children(), *programs.marked([self.mark])])

    def children(self) -> set[int]:
        """These include what was started in other ways, as by a fork or a library in C."""
        return programs.children_of_thread(self._thread) - self._earlier if self.mark in _open else set()


def is_open(mark: str) -> bool:
    """Whether that evaluation is running in this process."""
    return mark in _open


def abandon(mark: str) -> None:
    """If that evaluation is running in this process."""
    trail = _open.get(mark)
    if trail:
        trail.abandon()


def helper_mark(mark: str) -> str:
    """Of programs from a thread that the evaluation has started. In a pool, that may serve other evaluations too."""
    return f"{mark}_HELPER"


@contextmanager
def _starting() -> Iterator[list[str]]:
    """Around the start of a program, with the marks that it is to have."""
    trails = _current.get()
    if any(trail.is_abandoned for trail in trails):
        raise Abandoned
    yield [trail.mark for trail in trails] or _helpers.get(threading.current_thread(), [])
    for trail in trails:
        if trail.is_abandoned:  # in the meantime
            trail.abandon()


def _marking_popen(original: Callable[..., None]) -> Callable[..., None]:
    def initialize(self: Any, *args: Any, **options: Any) -> None:
        with _starting() as marks:
            if marks and len(args) <= ENV_POSITION:
                given = options.get("env")
                options["env"] = {**(os.environ if given is None else given), **dict.fromkeys(marks, "1")}
            original(self, *args, **options)

    return initialize


def _marking_system(original: Callable[..., int]) -> Callable[..., int]:
    def system(command: Any) -> int:
        with _starting() as marks:
            if marks and sys.platform != "win32":  # There a prefix would change how the command's quotes are read.
                command = "".join(f"export {mark}=1; " for mark in marks) + os.fsdecode(command)
            return original(command)

    return system


def _marking_thread(original: Callable[..., None]) -> Callable[..., None]:
    def start(self: threading.Thread) -> None:
        marks = [helper_mark(trail.mark) for trail in _current.get()] or _helpers.get(threading.current_thread())
        if marks:
            _helpers[self] = marks
        original(self)

    return start


def _wrap() -> None:
    starters: list[tuple[Any, str, Callable[..., Any]]] = [
        (subprocess.Popen, "__init__", _marking_popen),
        (os, "system", _marking_system),
        (threading.Thread, "start", _marking_thread),
    ]
    for owner, name, marking in starters:
        original = getattr(owner, name)
        wrapper = wraps(original)(marking(original))
        setattr(owner, name, wrapper)
        _wrapped.append((owner, name, original, wrapper))


def _unwrap() -> None:
    while _wrapped:
        owner, name, original, wrapper = _wrapped.pop()
        if getattr(owner, name) is wrapper:
            setattr(owner, name, original)


def _renew_lock() -> None:
    """The thread that may have held it is not in the forked process."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)
