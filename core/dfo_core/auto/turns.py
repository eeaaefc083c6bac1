"""What the schedule needs to give a search a turn, and to see when that has stopped gaining."""

from __future__ import annotations

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context, Method
from dfo_core.methods.subrun import Subrun

PAYS = 0.03  # of the decrease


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


class Ties:
    """Says whether so many evaluations have been made since it was, and all have given the best value."""

    def __init__(self, context: Context, evaluations: int) -> None:
        self._archive = context.archive
        self._evaluations = evaluations
        self._first = self._seen = len(context.archive)
        self._best = context.best
        self._has_differed = False

    def __call__(self) -> bool:
        if not self._has_differed:
            self._has_differed = not all(_is_tie(point, self._best) for point in self._archive.points[self._seen :])
            self._seen = len(self._archive)
        return not self._has_differed and self._seen - self._first >= self._evaluations


def _is_tie(point: Point, other: Point) -> bool:
    return point.rank == other.rank and np.array_equal(point.outputs, other.outputs) and not point.failed


def is_paying(context: Context) -> bool:
    """Whether the latest third of the evaluations has made a fair part of the whole decrease."""
    archive = context.archive
    values = np.where(archive.constraints.max(axis=1, initial=0.0) > 0, np.inf, archive.values)
    earlier = values[: 2 * values.size // 3]
    earlier = earlier[np.isfinite(earlier)]
    if not earlier.size:
        return not context.best.violation
    return bool(earlier.min() - context.best.value > PAYS * (earlier[0] - context.best.value))
