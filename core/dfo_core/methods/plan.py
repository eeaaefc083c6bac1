"""Wraps a method in what its problem needs, and keeps it going for as long as the host asks."""

from __future__ import annotations

from itertools import count

from dfo_core.methods.protocol import Context, Method, Steps
from dfo_core.methods.strategies.flats import has_flat_start, look_further
from dfo_core.methods.strategies.lagrangian import AugmentedLagrangian
from dfo_core.methods.strategies.mixed import Mixed
from dfo_core.methods.strategies.restarts import restart, restart_point
from dfo_core.methods.subrun import Subrun
from dfo_core.methods.table import name_of, resolve


def plan(choice: str | Method, context: Context) -> Steps[None]:
    method, status = _fitted(resolve(choice), context), context.status
    status.label = name_of(choice)
    yield from Subrun(method, context, warm=True).advance()
    if not context.goal.is_front and has_flat_start(context.archive):
        yield from look_further(context)
        yield from Subrun(method, context, warm=True, origin=None).advance()
    status.converged = True
    if go_on := getattr(method, "go_on", None):
        yield from go_on(context)
    for restarts in count(1):
        status.label = name_of(choice)
        yield from restart(method, context, restart_point(context, restarts), restarts)


def _fitted(method: Method, context: Context) -> Method:
    assert context.space
    if not context.n:
        return Mixed(method)
    if choose := getattr(method, "choose", None):
        method = choose(context)
    if context.goal.is_front:  # The wrappers are for one objective.
        return method
    if context.archive.constraint_count and not getattr(method, "takes_constraints", False):
        method = AugmentedLagrangian(method)
    if context.space.has_grid and not getattr(method, "takes_discrete", False):
        method = Mixed(method)
    return method
