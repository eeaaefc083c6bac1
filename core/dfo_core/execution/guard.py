"""A small process that ends the workers and their programs if the run is killed.

The workers could not see to that themselves: code in C that hangs may keep all their threads from running.
"""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection

import psutil
from loky.backend import get_context

from dfo_core.execution import programs

LOOK_EVERY = 0.5  # seconds between looks at the run's process, whose pipe a forked child may hold open


class Guard:
    """Whatever has its `mark` ends with the run."""

    def __init__(self) -> None:
        self.mark = programs.new_mark()
        context = get_context("loky")
        theirs, self._connection = context.Pipe(duplex=False)
        self._process = context.Process(target=_keep_watch, args=(theirs, os.getpid(), self.mark))
        with theirs:
            self._process.start()

    def watch(self, sessions: Iterable[int]) -> None:
        """From now on, what is in these sessions ends too."""
        with suppress(OSError):
            self._connection.send(list(sessions))

    def close(self) -> None:
        with suppress(OSError), self._connection:
            self._connection.send(None)
        self._process.join()


def leave_terminal() -> None:
    """Ctrl-C is for the run to answer. And a session of its own holds all that this process starts."""
    if sys.platform != "win32":
        os.setsid()


def _keep_watch(connection: Connection, parent_id: int, mark: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    leave_terminal()
    sessions: list[int] = []
    with suppress(EOFError, OSError, psutil.Error):
        parent = psutil.Process(parent_id)
        while connection.poll(LOOK_EVERY) or programs.is_alive(parent):
            news = connection.recv() if connection.poll() else sessions
            if news is None:
                break
            sessions = news
    programs.end(partial(programs.marked, [mark], sessions))
