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

_turn = threading.RLock()


class Stream:
    """The generators' state for one run. Within `with`, it is this run's turn; afterwards the caller's is back."""

    _installed: Stream | None = None  # None: the caller's own state
    _callers_state: Any = None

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
        _install(None)
        _turn.release()

    @property
    def is_in_own_thread(self) -> bool:
        """Whether the caller is the run's thread, and not one that the rival has started."""
        return self._thread == threading.get_ident()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Lets other runs take a turn. Unless one does, the objective draws from this stream too."""
        if not self.is_in_own_thread:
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


def _install(stream: Stream | None) -> None:
    if stream is Stream._installed:
        return
    state = np.random.get_state(legacy=False), random.getstate()
    if Stream._installed is None:
        Stream._callers_state = state
    else:
        Stream._installed._state = state
    Stream._installed = stream
    if stream is not None and stream._state is None:
        np.random.seed(stream._seed)
        random.seed(stream._seed)
    else:
        of_numpy, of_python = Stream._callers_state if stream is None else stream._state
        np.random.set_state(of_numpy)
        random.setstate(of_python)
