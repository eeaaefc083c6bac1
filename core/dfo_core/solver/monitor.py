"""What the user sees of a run while it lasts: the progress bar and the callback."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from tqdm import tqdm

from dfo_core.run.report import Report
from dfo_core.run.run import Run


@dataclass(frozen=True)
class Watch:
    """The arguments of `minimize` of the same names."""

    callback: Callable[..., Any] | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.callback is not None and not callable(self.callback):
            raise ValueError(f"callback must be callable, not {self.callback!r}")


class Monitor:
    def __init__(self, watch: Watch, run: Run, total: int | None, stack: ExitStack) -> None:
        self.stopped = False
        self._run = run
        self._callback = watch.callback
        self._takes_result = watch.callback is not None and _takes_result(watch.callback)
        # A bar that is merely disabled would still start tqdm's thread.
        self._bar = tqdm(initial=run.report.spent, total=total, unit=" evals") if watch.progress else None
        if self._bar is not None:
            stack.callback(self._bar.close)

    def update(self) -> None:
        report = self._run.report
        if self._bar is not None:
            self._bar.set_postfix_str(_standing(report), refresh=False)
            self._bar.update()
        if self._callback is not None and not self.stopped:
            try:
                best = report.best().named(self._run.settings.domain)
                self._callback(intermediate_result=best) if self._takes_result else self._callback(best.x)
            except StopIteration:
                self.stopped = True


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
