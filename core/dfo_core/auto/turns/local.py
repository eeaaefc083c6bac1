"""The turns that lead downhill from the best point: the descent, and those who take over where it cannot go on."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from dfo_core.auto.course import Course
from dfo_core.auto.facts import Facts
from dfo_core.auto.probes.landscape import test_for_kink
from dfo_core.auto.shares import switching_leads
from dfo_core.evaluations.archive import Point
from dfo_core.methods.categories.search import has_levels
from dfo_core.methods.global_searches.scatter import Scatter
from dfo_core.methods.kriging.proposer import Proposer
from dfo_core.methods.local_helpers.blocks import BlockDescent
from dfo_core.methods.local_helpers.bundle import Bundle
from dfo_core.methods.moves.neighbourhood import Neighbourhood
from dfo_core.methods.protocol import Context, Method, Request, Steps, Turn, evaluate, labelled, relay
from dfo_core.methods.subrun import FLAT_AFTER, Script, Subrun, ValueView, from_best
from dfo_core.methods.surface.method import ResponseSurface
from dfo_core.methods.wrappers.mixed import Mixed, on_grid
from dfo_core.methods.wrappers.sections import Section
from dfo_core.tools.arrays import Mask, length, row_lengths

MOVED = 10.0  # of its steps: a descent follows a better point that is nearer, and begins anew at any other
LEAST_NEW_STEP = 0.03  # in first steps: a new descent's step is the distance to the last one's end, or this
MOST_NEW_STEP = 0.25  # in first steps: the longest step of a new descent, as it begins at a good point
STEP_AFTER_COARSE = 0.1  # in first steps: about how far a fair coarse model's optimum is from the true one
HELPERS = 2  # idle workers that help a descent, where kriging has work for the others
PLATEAU_SHARE = 15  # times n + 1: the evaluations that random moves get to leave a plateau
LEAST_BUNDLE_STEP = 1e-2  # in first steps: the least radius with which the bundle method begins
BUNDLE_SHARE = 30  # times n + 1: the bundle method's evaluations, in which it must halve its step
SURE_GAIN = 2.5  # in deviations of the noise: a point that is better than the start by less may be just lucky


@dataclass
class _Descent:
    """What is kept between its turns."""

    run: Subrun | None = None
    left_at: Point | None = None  # the best point when its last turn ended


def descend(course: Course) -> Steps[None]:
    """It goes on where it stood, unless another search has moved the best point far."""
    context = course.context
    facts = course.facts()
    descent = course.kept("descent", _Descent)
    if _has_gained_by_error(course):
        return course.claim(has_met_tolerance=True)
    if descent.run is None or descent.run.finished or _has_moved(descent, context, facts):
        descent.run = _begun(_method(course, facts), context, _first_step(descent, context, facts))
    steps = course.drive(descent.run)
    if facts.may_krige and not switching_leads(facts):
        steps = relay(steps, partial(_shared_with, course.kept("proposer", partial(Proposer, context))))
    yield from steps
    descent.left_at = context.best
    if descent.run.finished or course.sign is Turn.CONVERGED:
        course.claim(has_met_tolerance=not descent.run.finished)


def try_coarse_optimum(course: Course) -> Steps[None]:
    """The start is evaluated too, as the model may mislead. A lower value leads, even if it breaks a constraint."""
    context = course.context
    assert context.coarse
    origin = context.best.x if context.origin is None else context.origin
    optimum = yield from evaluate(context.from_user(context.coarse.optimum(context.to_user(origin))), [origin])
    start = yield from evaluate(origin)
    is_best_so_far = context.best is optimum or (context.best is start and optimum.value < start.value)
    if is_best_so_far and optimum.is_measured:
        # The descent begins near its end, with short steps. It sees earlier points only if this is the best.
        method = _method(course, course.facts())
        descent = course.kept("descent", _Descent)
        is_best = optimum is context.best
        descent.run = Subrun(method, context, warm=is_best, origin=optimum.x, initial_step=STEP_AFTER_COARSE)
        descent.left_at = context.best


def begin_again(course: Course) -> None:
    """When what the descents have found so far is not to be trusted."""
    course.minimum = None
    course.forget("descent")


def local_search(course: Course) -> Method:
    """The search of a descent, as the options of that rule choose it."""
    return Script(partial(_chosen_descent, course))


def _chosen_descent(course: Course, context: Context) -> Steps[Turn | None]:
    yield from context.start()
    context = replace(context, origin=None)
    option = course.rule("descend").option(context, course.problem)
    return (yield from labelled(option.name, option.method(context).run(context)))


def _has_gained_by_error(course: Course) -> bool:
    """Whether the test of a rough fit has beaten its minimum by no more than the residuals' own error explains."""
    context = course.context
    if course.minimum is None or context.evidence.is_noisy:
        return False
    is_same_place = not (context.best.x - course.minimum.x)[context.region.discrete].any()
    return is_same_place and all(map(context.evidence.shape.roughness_at, (course.minimum, context.best)))


def _has_moved(descent: _Descent, context: Context, facts: Facts) -> bool:
    assert descent.run and descent.left_at
    move = context.best.x - descent.left_at.x
    reach = 0.0 if facts.may_krige else MOVED * descent.run.step
    return length(move) > reach or bool(move[context.region.discrete].any())


def _begun(method: Method, context: Context, step: float) -> Subrun:
    """Known rows beyond the bounds join its points. Its first step is long enough for them to spare it a gradient."""
    outside = context.evidence.outside
    if not outside:
        return from_best(method, context, step)
    distances = np.sort(row_lengths(np.array([point.x for point in outside + context.archive.points]) - context.best.x))
    if step == context.initial_step and distances.size > context.n:
        step = max(step, distances[: 2 * context.n + 1][-1] / math.sqrt(context.n))
    run = Subrun(method, context, ValueView(), warm=True, origin=None, initial_step=step)
    for point in outside:
        run.context.archive.add(point)
    return run


def _first_step(descent: _Descent, context: Context, facts: Facts) -> float:
    if descent.left_at is None:
        return MOST_NEW_STEP if facts.of("explore").turns else context.initial_step
    return float(np.clip(length(context.best.x - descent.left_at.x), LEAST_NEW_STEP, MOST_NEW_STEP))


def _method(course: Course, facts: Facts) -> Method:
    """Beside an explorer, it leaves alone what is not used, and the choices if their own search is the better.

    Under noise it tries the categories first, as a descent among the other variables may never end.
    """
    context = course.context
    if facts.has_moves:
        return Script(partial(_beside_moves, course))
    if not (facts.has_explorers and context.space):
        return on_grid(local_search(course), context)
    held: Mask = np.zeros(context.n, bool) if context.best.unused is None else context.best.unused
    if switching_leads(facts):
        held = held | has_levels(context.space)
    if facts.discrete or held.any():
        return Mixed(local_search(course), held, late_categories=not facts.is_noisy)
    return local_search(course)


def _beside_moves(course: Course, context: Context) -> Steps[Turn | None]:
    """A descent among the other variables."""
    yield from context.start()
    assert context.space
    is_moved = Neighbourhood(context.space, context.archive.constraint_count > 0).is_moved
    view = Section(context.space, context.best.x, is_moved)
    if not view.inner.n:
        return None
    method = Mixed(local_search(course)) if view.space else local_search(course)
    run = Subrun(method, context, view, warm=True, origin=None)
    return (yield from run.advance())


def _shared_with(propose: Proposer, request: Request) -> Request:
    """Workers whom the trust region has little use for go on with kriging."""
    return replace(request, spare=islice(request.spare, HELPERS), propose=propose)


def descend_in_blocks(course: Course) -> Steps[None]:
    return course.drive(from_best(BlockDescent(), course.context))


def bundle(course: Course) -> Steps[None]:
    """Only at a true kink. A bundle method that converges shortens its steps; one that does not gives the turn back."""
    context = course.context
    if not (yield from labelled("landscape", test_for_kink(context, course.step))):
        return
    run = from_best(on_grid(Bundle(), context), context, max(course.step, LEAST_BUNDLE_STEP))
    step = math.inf
    while run.step < step / 2 and not run.finished:
        step = run.step
        yield from run.advance(at_most=BUNDLE_SHARE * (context.n + 1))
    course.kept("descent", _Descent).run = None
    if run.finished:
        course.claim()


def leave_plateau(course: Course) -> Steps[None]:
    """If its share of the evaluations finds nothing lower, the plateau is a minimum."""
    context = course.context
    evidence = context.evidence
    before = context.best
    share = PLATEAU_SHARE * (context.n + 1)
    if course.record("plateau").turns == 1 and evidence.is_flat:
        share = max(FLAT_AFTER * (context.n + 1) - evidence.plateau.ties, 1)
    run = from_best(Scatter(), context)
    yield from course.drive(run, until=lambda: context.best is before and run.evaluations >= share)
    if not evidence.has_gained_on(before) and (run.finished or run.evaluations >= share):
        course.claim()


def average(course: Course) -> Steps[None]:
    """From the likely best point, unless luck may have led there from a better start."""
    context = course.context
    evidence = context.evidence
    origin = next((estimate.point for estimate in evidence.answer(context.standing.lead)), context.best)
    start = context.archive.start
    before, after = (np.mean([draw.value for draw in evidence.draws_at(point)]) for point in (start, origin))
    if before - after < SURE_GAIN * evidence.noise_at(origin).deviation and start.violation <= origin.violation:
        origin = start
    yield from Subrun(ResponseSurface(), context, warm=True, origin=origin.x).advance()
    course.claim()
