"""The method "kriging"."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from dfo_core.methods.fronts.progress import Progress
from dfo_core.methods.kriging.proposer import Proposer
from dfo_core.methods.kriging.turns import Turns
from dfo_core.methods.protocol import Context, Request, Steps
from dfo_core.methods.strategies.local import Local


@dataclass(frozen=True)
class Kriging:
    """A global search by expected improvement. Whenever it stalls, the trust region gets a turn at its best point."""

    takes_constraints: ClassVar[bool] = True
    takes_discrete: ClassVar[bool] = True
    takes_objectives: ClassVar[bool] = True
    max_variables: ClassVar[int] = 200

    def run(self, context: Context) -> Steps[None]:
        context.status.label = "kriging"
        yield from context.start()
        yield from _grow_front(context) if context.goal.is_front else Turns(context, Local()).converge()

    def go_on(self, context: Context) -> Steps[None]:
        """It has no use for a restart, as it looks everywhere already."""
        while context.goal.is_front:
            yield from _grow_front(context)
        turns = Turns(context, Local())
        turns.take_as_refined()
        while True:
            yield from turns.converge()


def _grow_front(context: Context) -> Steps[None]:
    progress, request = Progress(context), Request(None, propose=Proposer(context))
    progress.begin_again()
    while not progress.has_stalled():
        yield request
