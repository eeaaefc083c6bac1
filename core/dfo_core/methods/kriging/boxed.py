"""Real variables in a box: the trust region leads, and calls on kriging where it stalls and after it has converged."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from typing import ClassVar

from dfo_core.methods.kriging.turns import Turns
from dfo_core.methods.protocol import Context, Steps
from dfo_core.methods.strategies.local import Local
from dfo_core.methods.strategies.restarts import restart, restart_point
from dfo_core.methods.subrun import Subrun

LOOK = 4  # plus n: kriging's evaluations without a gain, before the trust region goes on
FIRST_LOOK = 10  # times n + 1: the trust region's evaluations before kriging may interrupt it. The wait then doubles
STEP_AFTER = 0.3  # in first steps: with which the trust region goes on from a point that kriging has found


@dataclass(frozen=True)
class Boxed:
    takes_constraints: ClassVar[bool] = True

    def run(self, context: Context) -> Steps[None]:
        run, due, status = Subrun(Local(), context, warm=True), FIRST_LOOK * (context.n + 1), context.status
        turns = None
        while True:
            yield from run.advance(lambda: status.rough and run.evaluations >= due)  # noqa: B023
            if run.finished:
                return
            turns, before, due = turns or Turns(context, Local()), context.best, 2 * run.evaluations
            yield from turns.explore(LOOK + context.n)
            status.label = "trust-region"
            if context.best is not before:
                run = Subrun(Local(), context, warm=True, origin=None, initial_step=STEP_AFTER * context.initial_step)

    def go_on(self, context: Context) -> Steps[None]:
        """A hop from the best point and a restart from where kriging points, in turn."""
        turns = Turns(context, Local())
        for restarts in count(1):
            best, seen, origin = context.best, len(context.archive), restart_point(context, restarts)
            if restarts % 2 == 0:
                yield from turns.explore(LOOK + context.n)
                origin = min(context.archive.points[seen:], key=lambda point: point.rank, default=best).x
            yield from restart(Local(), context, origin, restarts)
