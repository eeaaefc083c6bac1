"""A search of that part of a front which is of use: the worst value of each objective becomes a constraint."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.evidence.progress import Progress
from dfo_core.methods.protocol import Context, Method, Steps, Turn
from dfo_core.methods.subrun import Script, Subrun, ValueView
from dfo_core.tools.arrays import Array

SHARE_TO_REACH = 0.5  # of the evaluations to plan for: if no point is within by then, the whole front is searched


def focused(method: Method, context: Context) -> Method:
    """The method itself, if the whole front is wanted."""
    return Script(partial(_run_focused, method)) if np.isfinite(context.goal.ref_point).any() else method


def _run_focused(method: Method, context: Context) -> Steps[Turn | None]:
    """`method` within the goal's reference point. Where it cannot get there, it gets the whole front."""
    yield from context.start()
    view = _Within(np.array(context.goal.ref_point), context.evidence.progress)
    reach = _Reach(view, context)
    if not (context.restarts or reach.has_arrived()):
        run = Subrun(method, context, view, warm=True)
        share = SHARE_TO_REACH * context.remaining
        turn = yield from run.advance(lambda: run.evaluations >= share and not reach.has_arrived())
        if reach.has_arrived():
            return turn
    if not reach.has_arrived():
        turn = yield from Subrun(method, context, warm=True).advance(reach.has_arrived)
        if not reach.has_arrived():
            return turn
    return (yield from Subrun(method, context, view, warm=True).advance())


@dataclass
class _Within(ValueView):
    corner: Array  # in the user's units
    progress: Progress  # which has those. That of an objective is settled only once it has been other than 0

    def inward(self, point: Point) -> Point:
        if point.failed or not point.outputs.size:
            return point
        is_limited = np.isfinite(self.corner)
        corner = self.corner[is_limited]
        excess = ((point.outputs * self.progress.units)[is_limited] - corner) / np.where(corner, np.abs(corner), 1.0)
        violation = max(point.violation, float(excess.max()))
        return replace(point, constraints=np.append(point.constraints, excess), violation=violation)


class _Reach:
    def __init__(self, view: _Within, context: Context) -> None:
        self._view = view
        self._points = context.archive.points
        self._read = 0
        self._has_arrived = False

    def has_arrived(self) -> bool:
        new = self._points[self._read :]
        self._read = len(self._points)
        self._has_arrived |= any(self._view.inward(point).rank[0] == 0 for point in new)
        return self._has_arrived
