"""The course of a run with any method: converge, test that claim, and restart for as long as the host asks."""

from __future__ import annotations

from functools import partial
from typing import Any

from dfo_core.auto import conditions as when
from dfo_core.auto.course import Course, Probe, Rule, problem_of
from dfo_core.auto.methods import Auto
from dfo_core.auto.names import name_of, resolve
from dfo_core.auto.probes.differences import EVALUATIONS_PER_COLUMN, take_jacobian
from dfo_core.auto.turns import checks, local, wide
from dfo_core.methods.abilities import takes_constraints, takes_discrete
from dfo_core.methods.fronts.reference import focused
from dfo_core.methods.planned import Planned
from dfo_core.methods.protocol import Context, Method, Steps, Turn
from dfo_core.methods.subrun import Subrun
from dfo_core.methods.wrappers.lagrangian import AugmentedLagrangian
from dfo_core.methods.wrappers.mixed import Mixed
from dfo_core.methods.wrappers.restarts import restart_point

AFFORDS_JACOBIAN = 10  # times its cost: the least budget of which the end is kept for the Jacobian of a fit


def plan(choice: str | Method, context: Context) -> Steps[None]:
    """It never ends, but may raise `WrongUnits`."""
    method = resolve(choice)
    if isinstance(method, Planned):
        return method.run(context)
    if isinstance(method, Auto) and context.n:
        course = method.course(context, name_of(choice))
    else:
        course = Course(_rules_for(_wrapped(method, context)), context, problem_of(context), name_of(choice))
    return _ending_with_jacobian(course.follow(), context) if context.goal.derivatives else course.follow()


def _wrapped(method: Method, context: Context) -> Method:
    """In what its problem needs. The wrappers are for one objective."""
    if not context.n:
        return Mixed(method)
    if context.goal.is_front:
        return focused(method, context)
    is_mixed = context.region.discrete.any() and not takes_discrete(method)
    if context.archive.constraint_count and not takes_constraints(method):
        method = AugmentedLagrangian(method)
    return Mixed(method) if is_mixed else method


def _rules_for(method: Method) -> tuple[Rule, ...]:
    """A method that the user has named ends where its paper says. No final test would show that an outage ended it."""
    return (
        Probe("outage", "many calls in a row have failed", when.is_failing, checks.wait_out_failures, "noise test"),
        Rule(
            "plateau",
            "no point differs from the start",
            when.is_still_flat,
            local.leave_plateau,
            "scatter",
            interruptible=True,
        ),
        Probe("verify", "the method has converged", when.claims_convergence, _verify),
        Rule("restart", "the run has converged", when.has_converged, partial(_restart, method)),
        Rule("descend", "no other rule applies", when.always, partial(_converge, method)),
    )


def _converge(method: Method, course: Course) -> Steps[None]:
    context = course.context
    origin = context.origin if course.record("descend").turns == 1 else None
    run = course.kept("descent", partial(Subrun, method, context, warm=True, origin=origin))
    turn = yield from run.advance(partial(_is_to_pause, context), heed={Turn.CONVERGED})
    if run.finished or turn is Turn.CONVERGED or context.has_gained_enough:
        course.claim()


def _is_to_pause(context: Context) -> bool:
    return context.has_gained_enough or (context.evidence.failures.is_suspect and not context.best.failed)


def _verify(course: Course) -> Steps[None]:
    yield from checks.confirm(course.context)
    yield from checks.conclude(course)


def _restart(method: Method, course: Course) -> Steps[None]:
    context = course.context
    count = course.record("restart").turns
    if context.goal.is_front:  # A front can always take more points.
        yield from Subrun(method, context, warm=True, origin=None, restarts=count).advance()
    else:
        yield from wide.start_afresh(course, method, restart_point(context, count), count)


def _ending_with_jacobian(steps: Steps[None], context: Context) -> Steps[None]:
    """The same steps, but a fit that is about to use up its budget spends the rest on the Jacobian."""
    status = context.status
    cost = EVALUATIONS_PER_COLUMN * context.n + status.workers
    served = 0.0  # the budget for which that was done
    answer: Any = None
    while True:
        answer = yield steps.send(answer)
        is_ending = status.budget - cost <= status.evaluations < status.budget
        if is_ending and status.budget >= AFFORDS_JACOBIAN * cost and status.budget != served:
            served = status.budget
            yield from take_jacobian(context)
