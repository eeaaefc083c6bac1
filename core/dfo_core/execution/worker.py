"""What runs in an isolated process: it loads the black box, and evaluates it until it is dismissed."""

from __future__ import annotations

import gc
import io
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from dfo_core.execution.guard import leave_terminal
from dfo_core.execution.imports import Importer
from dfo_core.execution.originals import Refusal
from dfo_core.execution.raised import Raised
from dfo_core.execution.snapshot import Snapshot
from dfo_core.execution.trails import Trail

FILES = {io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom}


class Terminated(BaseException):
    """Unwinds the evaluation, so that its `finally` blocks run."""


def serve(connection: Connection, number: int, marks: list[str]) -> None:
    """Answers a snapshot once it is loaded, and trials twice: when it begins, and with their outcomes."""
    leave_terminal()
    signal.signal(signal.SIGTERM, _terminate)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=partial(signal.signal, signal.SIGTERM, signal.SIG_DFL))
    gc.freeze()  # Our own objects need not be searched for files.
    with suppress(Terminated, KeyboardInterrupt, EOFError, ConnectionError):
        try:
            with Trail(marks[-1]).followed():
                _converse(connection, number, marks)
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            _flush_files()
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _converse(connection: Connection, number: int, marks: list[str]) -> None:
    snapshot: Snapshot = connection.recv()
    snapshot.enter(marks)
    black_box = _attempt(Importer(snapshot.sources, snapshot.parts, snapshot.entropy, number).load_black_box)
    connection.send(black_box if isinstance(black_box, Raised) else None)
    for trials in iter(connection.recv, None):
        connection.send(None)
        connection.send(_attempt(partial(black_box, trials)))
        _flush_files()


def _attempt(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except (Terminated, SystemExit):  # A script's `sys.exit` ends this process, which the run takes for a crash.
        raise
    except Refusal as refusal:
        return Raised.of(refusal.as_error())
    except BaseException as error:
        return Raised.of(error)


def _terminate(*_: Any) -> None:
    raise Terminated


def _flush_files() -> None:
    """A later crash must not lose what finished evaluations have written. A pipe is left alone, as it may be full."""
    for file in [sys.stdout, sys.stderr, *(each for each in gc.get_objects() if type(each) in FILES)]:
        with suppress(Exception):
            if file in (sys.stdout, sys.stderr) or file.seekable():
                file.flush()
