"""The lock of a checkpoint. It is the system's lock of a process, so a forked worker does not inherit it."""

from __future__ import annotations

import threading
from collections import defaultdict
from contextlib import ExitStack

from fasteners import InterProcessLock

_within_process = defaultdict[str, threading.Lock](threading.Lock)  # The system's lock lets the same process in twice.


def lock(path: str, stack: ExitStack) -> bool:
    """Takes it until the stack closes. Says whether it was free, and raises OSError if it cannot be made."""
    for each in (_within_process[path], InterProcessLock(path)):
        try:
            if not each.acquire(blocking=False):
                return False
        except threading.ThreadError as error:
            raise error.__context__ or error from None
        stack.callback(each.release)
    return True
