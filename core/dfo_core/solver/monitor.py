"""What the user sees of a run while it lasts: the progress bar and the callback."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from tqdm import tqdm

from dfo_core.run.report import Report


class Monitor:
    def __init__(self, callback: Callable[..., Any] | None, progress: bool) -> None:
        if callback is not None and not callable(callback):
            raise ValueError(f"callback must be callable, not {callback!r}")
        self.stopped = False
        self._callback = callback
        self._progress = progress
        self._takes_result = callback is not None and _takes_result(callback)
        self._bar: Any = None

    def begin(self, done: int, total: int | None) -> None:
        if self._progress:  # A bar that is merely disabled would still start tqdm's thread.
            self._bar = tqdm(initial=done, total=total, unit=" evals")

    def update(self, report: Report) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(_standing(report), refresh=False)
            self._bar.update()
        if self._callback is not None and not self.stopped:
            try:
                best = report.best()
                self._callback(intermediate_result=best) if self._takes_result else self._callback(best.x)
            except StopIteration:
                self.stopped = True

    def end(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _standing(report: Report) -> str:
    if report.goal.is_front:
        return f"front={len(report.best_numbers())}, hypervolume={report.hypervolume():.6g}"
    return f"best={report.best_value():.8g}, step={report.step:.1e}"


def _takes_result(callback: Callable[..., Any]) -> bool:
    """SciPy tells its two forms of callback apart by the name of the only parameter."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        return False
