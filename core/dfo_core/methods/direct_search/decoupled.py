"""Direct search with one step size for descent and another for curvature: DSDS (Gratton, Royer and Vicente, 2020)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from dfo_core.methods.direct_search.loop import poll_points
from dfo_core.methods.direct_search.polling import Coordinates, Polling
from dfo_core.methods.direct_search.polls import SecondOrder, curvature_poll
from dfo_core.methods.direct_search.walk import Forcing, Walk
from dfo_core.methods.protocol import Context, Steps
from dfo_core.tools.checks import check_parts


@dataclass(frozen=True)
class DecoupledSearch:
    """A success expands the step size that earned it, and a failure of both polls shrinks both."""

    polling: Polling = Coordinates()

    max_variables: ClassVar[int] = SecondOrder.max_variables

    def __post_init__(self) -> None:
        check_parts(self, "polling")

    def run(self, context: Context) -> Steps[None]:
        centre = yield from context.start()
        first, second = (Walk(context, centre, context.initial_step, Forcing(power=power)) for power in (2, 3))
        while context.continues(max(first.step, second.step)):
            first.catch_up()
            second.centre = first.centre
            better = yield from first.first_success(poll_points(first, self.polling))
            if better:
                first.step *= first.expand
            elif better := (yield from curvature_poll(second)):
                second.step *= second.expand
            else:
                first.step *= first.shrink
                second.step *= second.shrink
            first.conclude(better)
