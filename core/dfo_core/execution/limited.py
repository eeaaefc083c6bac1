"""A job that keeps its own time limit, in whatever thread, process or machine it is run."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dfo_core.execution.programs import with_descendants
from dfo_core.execution.trails import Abandoned, Trail

LOOK_EVERY = 0.2  # seconds between looks for further programs of a late evaluation, which may go on for days


class Late:
    """Stands for whatever a late evaluation has returned or raised."""


@dataclass(frozen=True)
class Limited:
    """Runs `work` in the thread that it is given, and ends its programs once it is late."""

    work: Callable[[Any], Any]
    seconds: float
    mark: str
    receipt: str | None  # a file to make on beginning, as an executor does not tell when that is

    def __call__(self, argument: Any) -> Any:
        if self.receipt:
            with suppress(OSError):  # on another machine
                Path(self.receipt).touch()
        trail = Trail(self.mark)
        returned = threading.Event()
        watch = threading.Thread(target=self._watch, args=(trail, returned), daemon=True)
        deadline = time.monotonic() + self.seconds
        watch.start()
        try:
            with trail.followed():
                try:
                    result = self.work(argument)
                finally:
                    returned.set()
                    trail.is_abandoned |= time.monotonic() > deadline  # Code in C may have kept the watch from running.
        except (Exception, SystemExit, Abandoned):
            if not trail.is_abandoned:
                raise
        finally:
            returned.set()
            watch.join()
        return Late() if trail.is_abandoned else result

    def _watch(self, trail: Trail, returned: threading.Event) -> None:
        if returned.wait(min(self.seconds, threading.TIMEOUT_MAX)):
            return
        trail.abandon()
        while not returned.wait(LOOK_EVERY):
            if with_descendants(trail.children()):
                trail.abandon()
