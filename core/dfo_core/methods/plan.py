"""Wraps a method in what its problem needs, and keeps it going for as long as the host asks."""

from __future__ import annotations

from functools import partial
from itertools import count

from dfo_core.methods.protocol import ANY_NEW_POINT, Context, Method, Steps
from dfo_core.methods.strategies.lagrangian import AugmentedLagrangian
from dfo_core.methods.strategies.mixed import Mixed
from dfo_core.methods.strategies.restarts import is_outclassed, restart_point
from dfo_core.methods.subrun import Subrun
from dfo_core.methods.table import name_of, resolve


def plan(choice: str | Method, context: Context) -> Steps[None]:
    method, status, space = resolve(choice), context.status, context.space
    assert space
    if context.archive.constraint_count and not getattr(method, "takes_constraints", False):
        method = AugmentedLagrangian(method)
    if space.discrete.any() or not space.n:
        method = Mixed(method, space)
    run = Subrun(method, context, warm=True)
    for restarts in count(1):
        status.label = name_of(choice)
        yield from run.advance(partial(is_outclassed, run, context) if restarts > 1 else lambda: False)
        status.converged = True
        if not run.evaluations:
            yield ANY_NEW_POINT
        run = Subrun(method, context, warm=False, origin=restart_point(context, restarts), restarts=restarts)
