"""Finds and ends programs.

A *mark* is a variable in a program's environment. Its children inherit it, and keep it when they lose their parent, as
a shell's background job does.
"""

from __future__ import annotations

import os
import sys
import time
import uuid
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from pathlib import Path

import psutil

GRACE = 2.0  # seconds from the request to end until the kill: enough to remove files and hand back a licence
LOOK_EVERY = 0.02  # seconds: most programs end at once, and the run waits for that
MOST_ROUNDS = 5  # a program may start another as it ends, but one that cannot be killed must not hold the run for ever


def new_mark() -> str:
    """In capitals, as Windows keeps the names of variables."""
    return f"DFO_MARK_{uuid.uuid4().hex.upper()}"


def is_alive(process: psutil.Process) -> bool:
    """Unlike psutil's `wait`, this leaves the exit status for whoever has started the process."""
    with suppress(psutil.Error):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


def children_of_thread(native_id: int) -> set[int]:
    """Only Linux tells which thread has started a process."""
    with suppress(OSError):
        return set(map(int, Path(f"/proc/self/task/{native_id}/children").read_text().split()))
    return set()


def with_descendants(ids: Iterable[int]) -> list[psutil.Process]:
    """Those that are alive. A parent comes first, so that a script is ended before it can go on to its next line."""
    found = []
    for each in ids:
        with suppress(psutil.Error):
            process = psutil.Process(each)
            found += [process, *process.children(recursive=True)]
    return list(filter(is_alive, dict.fromkeys(found)))


def marked(marks: Collection[str], sessions: Collection[int] = ()) -> list[int]:
    """The processes that have one of the marks, or are in one of the sessions."""
    found = []
    for each in psutil.pids():
        with suppress(psutil.Error, OSError):
            is_in_session = sys.platform != "win32" and os.getsid(each) in sessions
            if is_in_session or not psutil.Process(each).environ().keys().isdisjoint(marks):
                found.append(each)
    return found


def end(find: Callable[[], Iterable[int]]) -> None:
    """Asks the processes that it finds to end, with their descendants, and kills those that do not."""
    for _ in range(MOST_ROUNDS):
        processes = with_descendants(find())
        if not processes:
            return
        for request in (psutil.Process.terminate, psutil.Process.kill):
            for process in filter(is_alive, processes):
                with suppress(psutil.Error):
                    request(process)
            wait_for(processes, GRACE)


def wait_for(processes: Collection[psutil.Process], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while any(map(is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(LOOK_EVERY)
