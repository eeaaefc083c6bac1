"""Keeps BLAS on one thread while a method computes.

A method's matrices are small, so threads cost more than they give, and they would make a replay depend on the
machine's core count.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_limiting = threading.Lock()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is process-wide, and only the thread that set it can lift it. So one solver at a time sets it."""
    if all((each.get_num_threads() or 1) == 1 for each in _blas().lib_controllers) or not _limiting.acquire(False):
        yield
        return
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _limiting.release()
