"""The turns that measure the objective, and that test the claim of convergence."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from dfo_core.auto.conditions import has_many_workers
from dfo_core.auto.course import Course
from dfo_core.auto.probes import drift
from dfo_core.auto.probes.claim import dispute
from dfo_core.auto.probes.differences import take_jacobian
from dfo_core.auto.probes.landscape import Survey
from dfo_core.auto.probes.scales import measure_hidden_scales, measure_scales
from dfo_core.auto.turns.local import begin_again
from dfo_core.methods.draws import beside, draw_again, measure_noise, test_for_noise
from dfo_core.methods.kriging.proposer import Proposer
from dfo_core.methods.protocol import ANY_NEW_POINT, Context, Steps, evaluate, evaluate_all, relay
from dfo_core.methods.subrun import Script, Subrun
from dfo_core.methods.wrappers.restarts import restart_point
from dfo_core.tools.arrays import row_lengths

NEAR_BEST = 1e-6  # in first steps: where a run that may not repeat a point looks for the end of an outage


def start(course: Course) -> Steps[None]:
    """If nothing around the start gives a value, the run counts as having ended, and tries other places."""
    context = course.context
    restarts = course.record("start").turns - 1
    if restarts:
        course.prove()
    origin = restart_point(context, restarts) if restarts else context.origin
    steps = Subrun(Script(_find_a_value), context, warm=True, origin=origin).advance()
    if context.source and course.facts().may_krige:  # Workers need not wait for a result to try its best points.
        propose = course.kept("proposer", partial(Proposer, context))
        steps = relay(steps, lambda request: replace(request, spare=(), propose=propose))
    yield from steps


def _find_a_value(context: Context) -> Steps[None]:
    yield from context.start()


def first_round(course: Course) -> Steps[None]:
    """With workers to spare, everything that is to be known of the objective is measured at once."""
    context = course.context
    origin = context.origin
    if origin is None:
        return
    xs = [origin, *(origin + edge for edge in context.region.edges(origin, context.initial_step))]
    if context.evidence.repeats.is_untested:
        xs.append(beside(context, origin))
    has_room = has_many_workers(course.facts())
    yield from evaluate_all(xs, course.kept("survey", partial(Survey, context, origin)).points if has_room else ())


def wait_out_failures(course: Course) -> Steps[None]:
    """Asks for what has worked before, until it works again. After an outage, the descent's radius means nothing."""
    context = course.context
    failures = context.evidence.failures
    may_repeat = context.evidence.repeats.declared is not False
    was_outage = not may_repeat
    while failures.streak:
        was_outage |= failures.is_outage
        if not may_repeat:
            context.standing.step = NEAR_BEST
            yield ANY_NEW_POINT
        elif failures.streak % 2:
            yield from draw_again(context, context.best)
        else:  # At a wall, even a nudge may fail.
            yield from evaluate(context.best.x, repeat=True)
    if was_outage:
        begin_again(course)


def check_units(course: Course) -> Steps[None]:
    return measure_scales(course.context)


def uncover_units(course: Course) -> Steps[None]:
    return measure_hidden_scales(course.context)


def repeat(course: Course) -> Steps[None]:
    context = course.context
    if context.evidence.is_noisy:
        yield from measure_noise(context, context.best)
    elif context.evidence.has_two_values:
        yield from evaluate(context.best.x, repeat=True)
    else:
        yield from test_for_noise(context, context.best)


def revisit(course: Course) -> Steps[None]:
    return drift.revisit(course.context)


def toss(course: Course) -> Steps[None]:
    """Repeats the best point, and the nearest one that has broken a yes-or-no constraint."""
    context = course.context
    archive = context.archive
    best = context.best
    breaks = archive.xs[context.evidence.flag_breaks()]
    yield from evaluate(breaks[row_lengths(breaks - best.x).argmin()], repeat=True)
    if context.evidence.flag_breaks().size:
        yield from evaluate(best.x, repeat=True)


def survey(course: Course) -> Steps[None]:
    return course.kept("survey", partial(Survey, course.context, course.context.best.x)).run()


def verify(course: Course) -> Steps[None]:
    """The claim holds if a second evaluation agrees, and further steps cannot beat the point."""
    context = course.context
    evidence = context.evidence
    before = context.best
    is_exact = not (evidence.is_noisy or context.goal.is_front)
    yield from confirm(context)
    if is_exact and evidence.is_noisy:
        begin_again(course)
        return
    if not (context.goal.is_front or evidence.failures.is_suspect or course.has_met_tolerance):
        yield from dispute(context)
    if not evidence.has_gained_on(before):
        yield from conclude(course)


def confirm(context: Context) -> Steps[None]:
    """A second evaluation at the best point, unless it has one and the objective still answers."""
    evidence = context.evidence
    is_confirmed = len(evidence.draws_at(context.best)) > 1 and not evidence.repeats.is_untested
    may_repeat = context.n and not context.best.failed and evidence.repeats.may_be_noisy
    if may_repeat and not (is_confirmed and evidence.failures.streak <= context.n):
        yield from test_for_noise(context, context.best)


def conclude(course: Course) -> Steps[None]:
    context = course.context
    if context.evidence.failures.is_suspect and not context.best.failed:
        return
    if context.goal.derivatives:
        yield from take_jacobian(context)
    course.prove()
