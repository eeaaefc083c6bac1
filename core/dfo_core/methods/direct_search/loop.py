"""The search-and-poll loop (Kolda, Lewis and Torczon, 2003)."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from dfo_core.constraints.space import Space
from dfo_core.methods.abilities import conforms, max_variables, sets_step
from dfo_core.methods.direct_search.orders import ByGradient, Order
from dfo_core.methods.direct_search.polling import Directions, Polling
from dfo_core.methods.direct_search.polls import Opportunistic, Poll
from dfo_core.methods.direct_search.searches import Search
from dfo_core.methods.direct_search.step_rules import Geometric, StepRule
from dfo_core.methods.direct_search.tuned import Adapted, ModelSearch
from dfo_core.methods.direct_search.walk import SIMPLE_DECREASE, Walk
from dfo_core.methods.protocol import Context, Steps
from dfo_core.methods.wrappers.penalties import behind_barrier
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_parts, check_range

MOST_VARIABLES = 1000  # where a poll set is a matrix
SHORT = 0.5  # in steps: a search step that moves less is creeping


@dataclass(frozen=True)
class DirectSearch:
    """A search step, and a poll if that fails. The defaults are the tuned method; `dfo_plugins.parts` has others.

    Parameters
    ----------
    polling
        Gives the directions of a poll.
    forcing
        Gives the decrease that counts as a success at a step size.
    expand, shrink
        The factors on the step after a success and after a failure.
    order
        Reorders the directions. None leaves them as `polling` gives them.
    search
        Tries other points before each poll, unless it is None.
    poll
        Evaluates the points of a poll.
    step_rule
        Sets the next step.
    extreme_barrier
        Whether a point that violates a nonlinear constraint counts as failed, in place of the augmented Lagrangian.
    """

    polling: Polling = Adapted()
    forcing: Callable[[float], float] = SIMPLE_DECREASE
    expand: float = 2.0
    shrink: float = 0.5
    order: Order | None = ByGradient()
    search: Search | None = ModelSearch()
    poll: Poll = Opportunistic()
    step_rule: StepRule = Geometric()
    extreme_barrier: bool = False

    def __post_init__(self) -> None:
        check_range("expand", self.expand, 1, closed=True)
        check_range("shrink", self.shrink, 0, 1)
        optional = [name for name in ("order", "search") if getattr(self, name) is not None]
        check_parts(self, "polling", "forcing", "poll", "step_rule", *optional)

    @property
    def max_variables(self) -> int:
        limits = [max_variables(self.search), max_variables(self.poll), max_variables(self.polling, MOST_VARIABLES)]
        return min(*limits, MOST_VARIABLES) if self.order else min(limits)

    @property
    def takes_constraints(self) -> bool:
        return self.extreme_barrier

    def check(self, space: Space) -> None:
        if isinstance(self.polling, Directions):
            self.polling.check(space.n)

    def run(self, context: Context) -> Steps[None]:
        if self.extreme_barrier and context.archive.constraint_count:
            return (yield from behind_barrier(replace(self, extreme_barrier=False), context))
        centre = yield from context.start()
        search_sets_step = sets_step(self.search)
        walk = Walk(context, centre, context.initial_step, self.forcing, self.expand, self.shrink)
        walk.meshed = self.forcing == SIMPLE_DECREASE and not search_sets_step
        short_moves = 0
        while context.continues(walk.step):
            walk.catch_up()
            better = (yield from self.search(walk)) if self.search else None
            if better and not search_sets_step and np.abs(better.x - walk.centre.x).max() < SHORT * walk.step:
                walk.conclude(better)  # It earns no longer step, and cannot put the poll off for ever.
                better = None
                short_moves += 1
                if short_moves <= context.n:
                    continue
            if not better:
                better = yield from self.poll(walk, poll_points(walk, self.polling, self.order))
                short_moves = 0
            walk.conclude((yield from self.step_rule(walk, better)))


def poll_points(walk: Walk, polling: Polling, order: Order | None = None) -> Iterable[Array]:
    directions = polling(walk)
    if not conforms(polling):
        directions = walk.conforming(directions)
    if order and (listed := list(directions)):
        directions = order(walk, np.array(listed))
    return walk.points(directions)
