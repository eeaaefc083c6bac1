"""Kriging by itself: a search of the whole space by expected improvement."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from dfo_core.methods.fronts.growth import Growth
from dfo_core.methods.kriging.proposer import Proposer
from dfo_core.methods.protocol import Context, Request, Steps, Turn


@dataclass(frozen=True)
class KrigingSearch:
    """With one objective it never ends by itself, as it cannot refine. A front is done when it stops growing."""

    takes_constraints: ClassVar[bool] = True
    takes_discrete: ClassVar[bool] = True
    takes_objectives: ClassVar[bool] = True
    max_variables: ClassVar[int] = 200

    def run(self, context: Context) -> Steps[Turn]:
        yield from context.start()
        request = Request(None, propose=Proposer(context))
        growth = Growth(context) if context.goal.is_front else None
        if growth:
            growth.begin_again()
        while not (growth and growth.has_stalled()):
            yield request
        return Turn.STALLED
