"""A file lock that dies with its own process, also where a forked worker outlives that."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import filelock

_held: set[int] = set()  # the descriptors of the locks that filelock 3 would pass on to a forked process


@contextmanager
def locked(path: str) -> Iterator[None]:
    """Raises `filelock.Timeout` at once if another has it."""
    lock = filelock.FileLock(path, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        _raise_other_cause(path)
        raise
    descriptor = lock._context.lock_file_fd if filelock.__version__.startswith("3.") else None
    own = set() if descriptor is None else {descriptor}
    _held.update(own)
    try:
        yield
    finally:
        _held.difference_update(own)
        lock.release()


def _raise_other_cause(path: str) -> None:
    """Older releases of filelock report a file system without locks as a lock that is in use."""
    if sys.platform != "win32":
        import fcntl

        with suppress(BlockingIOError, PermissionError, FileNotFoundError), open(path, "rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)


def _let_go() -> None:
    """Each descriptor stays open on nothing, so that its number is not given to another file."""
    while _held:
        with open(os.devnull) as nothing:
            os.dup2(nothing.fileno(), _held.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)
