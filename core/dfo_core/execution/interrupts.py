"""Notices Ctrl-C. A terminal sends it to the programs of the evaluations too, which then seem to have failed."""

from __future__ import annotations

import signal
import threading
from types import FrameType
from typing import Any, Self


class Interrupts:
    """Counts the signals and passes each on to its handler. Only the main thread gets any."""

    def __init__(self) -> None:
        self.count = 0
        self._raised: BaseException | None = None
        self._handler: Any = signal.getsignal(signal.SIGINT)

    def __enter__(self) -> Self:
        if callable(self._handler) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, self._notice)
        return self

    def __exit__(self, *error: Any) -> None:
        if signal.getsignal(signal.SIGINT) == self._notice:
            signal.signal(signal.SIGINT, self._handler)

    def raise_again(self) -> None:
        """What the handler has raised, if anything. The objective may have turned that into a failure."""
        if self._raised:
            raise self._raised

    def _notice(self, number: int, frame: FrameType | None) -> None:
        self.count += 1
        try:
            self._handler(number, frame)
        except BaseException as error:
            self._raised = error
            raise
