"""A seeded state of the global generators, `numpy.random` and `random`, for each run.

Many optimizers draw from them, and some seed them. Runs in threads share them, so their rivals compute in turns, and
only their evaluations overlap.
"""

from __future__ import annotations

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dfo_core.execution.streams import global_states, set_global_states

_turn = threading.RLock()


class Stream:
    """The generators' state for one run. Within `with`, it is this run's turn; afterwards the caller's is back."""

    def __init__(self, *key: int) -> None:
        self._seed = int(np.random.SeedSequence(key).generate_state(1)[0])
        self._state: Any = None  # while another one is installed
        self._thread: int | None = None

    def __enter__(self) -> Stream:
        _turn.acquire()
        self._thread = threading.get_ident()
        _install(self)
        return self

    def __exit__(self, *_: object) -> None:
        _install(_CALLERS)
        _turn.release()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Lets other runs take a turn. Unless one does, the objective draws from this stream too."""
        if self._thread != threading.get_ident():  # a thread that the rival has started
            yield
            return
        _turn.release()
        try:
            yield
        finally:
            _turn.acquire()
            _install(self)

    @contextmanager
    def resumed(self) -> Iterator[None]:
        """Takes a turn within a pause, for a rival that the objective calls."""
        with _turn:
            _install(self)
            yield


_CALLERS = Stream()  # keeps the caller's own state while a run has its turn
_installed = _CALLERS


def _install(stream: Stream) -> None:
    global _installed
    if stream is _installed:
        return
    _installed._state = global_states()
    _installed = stream
    if stream._state is None:
        np.random.seed(stream._seed)
        random.seed(stream._seed)
    else:
        set_global_states(stream._state)
