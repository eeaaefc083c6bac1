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

LOOK = 4, 1.0
AFTER = 4, 1.0
DUE = 3
PICK = 1
STAY = 1


@dataclass(frozen=True)
class Boxed:
    takes_constraints: ClassVar[bool] = True

    def run(self, context: Context) -> Steps[None]:
        run, due, status = Subrun(Local(), context, warm=True), DUE * (context.n + 1), context.status
        turns = None
        while True:
            yield from run.advance(lambda: status.rough and run.evaluations >= due)  # noqa: B023
            if run.finished:
                return
            turns, before, due = turns or Turns(context, Local()), context.best, 2 * run.evaluations
            yield from turns.explore(LOOK[0] + LOOK[1] * context.n)
            status.label = "trust-region"
            if context.best is not before:
                if STAY:
                    return (yield from turns.converge())
                run = Subrun(Local(), context, warm=True, origin=None, initial_step=0.3)

    def go_on(self, context: Context) -> Steps[None]:
        turns = Turns(context, Local())
        for restarts in count(1):
            best, seen = context.best, len(context.archive)
            if restarts % 2 == PICK:
                yield from turns.explore(AFTER[0] + AFTER[1] * context.n)
                if context.best is not best:
                    yield from turns.converge()
                    continue
                origin = min(context.archive.points[seen:], key=lambda point: point.rank, default=best).x
            else:
                origin = restart_point(context, 1)
            yield from restart(Local(), context, origin, restarts)
