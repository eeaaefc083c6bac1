"""Threads that work in the caller's context."""

from __future__ import annotations

import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from queue import SimpleQueue
from typing import Any

import numpy as np

Inbox = SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None]


def callers_context() -> Callable[[], None]:
    """A function that gives a new thread the context variables of this one, and its handling of NumPy's errors."""
    context = contextvars.copy_context()
    errors = np.geterr()

    def adopt() -> None:
        for variable, value in context.items():
            variable.set(value)
        np.seterr(**errors)

    return adopt


class Threads(Executor):
    """Begins each job at once, on an idle thread or a new one. Python's exit waits for none of them.

    A thread ends once it has given a result that `retires` it.
    """

    def __init__(self, retires: Callable[[Any], bool] = lambda result: False) -> None:
        self._retires = retires
        self._adopt_context = callers_context()
        self._idle: list[tuple[threading.Thread, Inbox]] = []
        self._lock = threading.Lock()
        self._is_closed = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future = Future[Any]()
        future.set_running_or_notify_cancel()
        with self._lock:
            inbox = self._idle.pop()[1] if self._idle else self._start()
        inbox.put((future, partial(fn, *args, **kwargs)))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """A busy thread ends after its job, and is never waited for."""
        with self._lock:
            self._is_closed = True
        while self._idle:
            thread, inbox = self._idle.pop()
            inbox.put(None)
            thread.join()

    def _start(self) -> Inbox:
        inbox: Inbox = SimpleQueue()
        threading.Thread(target=self._serve, args=(inbox,), daemon=True).start()
        return inbox

    def _serve(self, inbox: Inbox) -> None:
        self._adopt_context()
        for future, work in iter(inbox.get, None):
            try:
                result = work()
            except BaseException as error:
                self._rest(inbox, is_retired=False)
                future.set_exception(error)
            else:
                self._rest(inbox, self._retires(result))
                future.set_result(result)

    def _rest(self, inbox: Inbox, is_retired: bool) -> None:
        """Before the result is out, so that the next job finds this thread idle."""
        with self._lock:
            if is_retired or self._is_closed:
                inbox.put(None)
            else:
                self._idle.append((threading.current_thread(), inbox))
