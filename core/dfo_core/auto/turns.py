"""What the schedule needs to give a search a turn, and to see when that has stopped gaining."""

from __future__ import annotations

from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context, Method
from dfo_core.methods.subrun import Subrun


def turn_of(method: Method, context: Context, label: str = "", step: float = 1.0, tolerance: float = 0.0) -> Subrun:
    """A run from the best point, on the shared archive. `step` is a share of the context's first step."""
    return Subrun(
        method,
        context,
        warm=True,
        label=label,
        origin=None,
        initial_step=step * context.initial_step,
        tolerance=max(tolerance, context.tolerance),
    )


class Patience:
    """Says whether so many evaluations in a row have found no better point."""

    def __init__(self, context: Context, evaluations: float) -> None:
        self._context = context
        self._evaluations = evaluations
        self._best = context.best
        self._since = context.status.evaluations

    def __call__(self) -> bool:
        now = self._context.status.evaluations
        if self._context.best is not self._best:
            self._best = self._context.best
            self._since = now
        return now - self._since >= self._evaluations


def latest_best(context: Context, seen: int) -> Point:
    """The best of the points that came after the first `seen`."""
    return min(context.archive.points[seen:], key=lambda point: point.rank, default=context.best)
