"""What each rule does with its turn."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from dfo_core.auto.conditions import has_many_workers, switching_leads
from dfo_core.auto.course import Course
from dfo_core.auto.penalties import WithoutPenalties
from dfo_core.auto.probes.claim import dispute
from dfo_core.auto.probes.differences import take_jacobian
from dfo_core.auto.probes.landscape import Survey, test_for_kink
from dfo_core.auto.probes.scales import measure_scales
from dfo_core.evaluations.archive import Point
from dfo_core.methods.categories.search import LevelSearch, has_levels
from dfo_core.methods.draws import beside, draw_again, measure_noise, test_for_noise
from dfo_core.methods.evolution.method import EvolutionStrategy, least_population
from dfo_core.methods.fronts.method import FrontTrustRegion
from dfo_core.methods.fronts.multisearch import DirectMultisearch
from dfo_core.methods.fronts.search import RADIUS as FRONT_RADIUS
from dfo_core.methods.global_searches.scatter import Scatter
from dfo_core.methods.global_searches.separable import SeparableSearch
from dfo_core.methods.kriging.method import KrigingSearch
from dfo_core.methods.kriging.proposer import Proposer
from dfo_core.methods.local_helpers.blocks import BlockDescent
from dfo_core.methods.local_helpers.bundle import Bundle
from dfo_core.methods.local_helpers.subspace import SubspaceDescent
from dfo_core.methods.protocol import (
    ANY_NEW_POINT,
    Context,
    Method,
    Request,
    Steps,
    Turn,
    evaluate,
    evaluate_all,
    labelled,
    relay,
)
from dfo_core.methods.subrun import FLAT_AFTER, Script, Subrun, ValueView
from dfo_core.methods.surface.method import ResponseSurface
from dfo_core.methods.trust_region.elements import Elements, usable_pattern
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.methods.wrappers.lagrangian import AugmentedLagrangian
from dfo_core.methods.wrappers.mixed import Mixed
from dfo_core.methods.wrappers.restarts import far_point, restart, restart_point
from dfo_core.tools.arrays import Array, Mask, length

FULL_MODEL_UP_TO = 200  # variables
MOVED = 10.0  # of its steps: a descent follows a better point that is nearer, and begins anew at any other
STEP_AFTER = 0.03, 0.25  # in first steps: the least and the most with which it does so
HELPERS = 2  # idle workers that help a descent, where kriging has work for the others
PLATEAU_SHARE = 15  # times n + 1: the evaluations that random moves get to leave a plateau
APPROACH_SHARE = 10
NEAR_FRONT = 0.05
KINK_STEP = 1e-2  # in first steps: the least radius with which the bundle method begins
KINK_SHARE = 30  # times n + 1: the bundle method's evaluations, in which it must halve its step
AXES_SHARE = 0.8  # of the evaluations that are left, for a search along the axes of a separable sum
GENERATIONS = 20, 3  # a + b n: how many an evolution needs, so that its population can be as large as the budget allows
EVOLUTION_SHARE = 0.85  # of the evaluations that are left. The trust region finishes with the rest
MOST_FOR_FINISH = 10  # times n + 1: the most that is kept for that
TO_MIDDLE = 0.7  # of the way from the best point: where the first one in a box begins, as descents end in corners
EVOLVED = 1e-3  # in first steps: a narrower distribution has chosen its basin
NEAR_BEST = 1e-6  # in first steps: where a run that may not repeat a point looks for the end of an outage


def from_best(method: Method, context: Context, step: float = 1.0, label: str = "") -> Subrun:
    """A run from the best point, on the shared archive."""
    return Subrun(method, context, warm=True, label=label, origin=None, initial_step=step)


def start(course: Course) -> Steps[None]:
    """While nothing gives a value, the run counts as having converged, and tries other places."""
    context = course.context
    tries = course.record("start").turns - 1
    if not tries:
        yield from Subrun(Script(Context.start), context, warm=True).advance()
        return
    prove(course)
    yield from Subrun(Script(Context.start), context, warm=True, origin=restart_point(context, tries)).advance()


def first_round(course: Course) -> Steps[None]:
    """With workers to spare, everything that is to be known of the objective is measured at once."""
    context = course.context
    origin = context.origin
    if origin is None:
        return
    is_front = context.goal.is_front  # Its search has a use for every later round.
    step = FRONT_RADIUS * context.initial_step if is_front else context.initial_step
    xs = [origin, *(origin + edge for edge in context.region.edges(origin, step))]
    may_test = context.evidence.repeats.is_untested
    survey = None
    if has_many_workers(course.facts()) and not is_front:
        survey = course.kept("survey", partial(Survey, context, origin))
    yield from evaluate_all([*xs, *[beside(context, origin)] * may_test], survey.points if survey else ())


def wait_out_failures(course: Course) -> Steps[None]:
    """Asks for what has worked before, until it works again. After an outage, the descent's radius means nothing."""
    context = course.context
    failures = context.evidence.failures
    has_been_down = False
    while failures.streak:
        has_been_down = failures.is_outage or context.evidence.repeats.declared is False
        if context.evidence.repeats.declared is False:
            context.standing.step = NEAR_BEST
            yield ANY_NEW_POINT
        elif failures.streak % 2:
            yield from draw_again(context, context.best)
        else:
            yield Request(context.best.x, repeat=True)
    if has_been_down:
        begin_again(course)


def check_units(course: Course) -> Steps[None]:
    return measure_scales(course.context)


def repeat(course: Course) -> Steps[None]:
    context = course.context
    if context.evidence.is_noisy:
        steps: Steps[object] = measure_noise(context, context.best)
    elif context.evidence.has_two_values:
        steps = evaluate(context.best.x, repeat=True)
    else:
        steps = test_for_noise(context, context.best)
    yield from steps


def average(course: Course) -> Steps[None]:
    """From the likely best point, unless fresh draws show that luck has led there from a better start."""
    context = course.context
    origin = next((estimate.point for estimate in context.evidence.answer()), context.best)
    first = context.archive.start
    level = yield from _fresh_level(context, origin)
    if first.value < level and first.violation <= origin.violation and length(first.x - origin.x) > STEP_AFTER[1]:
        origin = first if (yield from _fresh_level(context, first)) < level else origin
    yield from Subrun(ResponseSurface(), context, warm=True, origin=origin.x).advance()
    course.minimum = context.best


def _fresh_level(context: Context, point: Point) -> Steps[float]:
    """The larger of two new draws, which is high where the noise is, too."""
    return max(draw.value for draw in (yield from draw_again(context, point, 2)))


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
        course.minimum = context.best


def descend_in_blocks(course: Course) -> Steps[None]:
    return course.drive(from_best(BlockDescent(), course.context))


def bundle(course: Course) -> Steps[None]:
    """One that converges shortens its steps. One that does not is crawling, and gives the turn back."""
    context = course.context
    yield from labelled("landscape", test_for_kink(context, course.step))
    if not context.evidence.shape.is_kinked:
        return
    run = from_best(on_grid(Bundle(), context), context, max(course.step, KINK_STEP))
    step = math.inf
    while run.step < step / 2 and not run.finished:
        step = run.step
        yield from run.advance(at_most=KINK_SHARE * (context.n + 1))
    course.forget("descent")
    course.minimum = context.best if run.finished else None


def look_for_kink(course: Course) -> Steps[None]:
    return test_for_kink(course.context, course.step)


def survey(course: Course) -> Steps[None]:
    return course.kept("survey", partial(Survey, course.context, course.context.best.x)).run()


def search_axes(course: Course) -> Steps[None]:
    yield from from_best(SeparableSearch(), course.context).advance(at_most=AXES_SHARE * course.context.remaining)


def evolve(course: Course, *, is_wide: bool = True) -> Steps[None]:
    """A run of the evolution strategy that does not see the earlier points, and a descent from its best one.

    Among many minima it `is_wide`: its population is as large as the budget allows.
    """
    context = course.context
    share = max(EVOLUTION_SHARE * context.remaining, context.remaining - MOST_FOR_FINISH * (context.n + 1))
    affordable = 2 * int(share / (GENERATIONS[0] + GENERATIONS[1] * context.n) / 2)
    least = least_population(context.n, context.status.workers)
    strategy = EvolutionStrategy(max(least, affordable) if is_wide else least)
    count = sum(course.record(rule).turns for rule in ("evolve", "evolve again"))

    def steps(own: Context) -> Steps[None]:
        run = Subrun(strategy, own, warm=True)
        yield from run.advance(lambda: run.step < EVOLVED and is_wide, at_most=share, heed={Turn.STALLED})
        finish = on_grid(Script(local_search), own)
        yield from from_best(finish, replace(own, restarts=0), min(run.step, STEP_AFTER[1])).advance()

    origin = context.best.x if count % 2 else far_point(context, 1.0)
    if is_wide and count == 1 and context.region.is_ranged.all():
        origin = origin + TO_MIDDLE * (np.mean(context.region.extent, axis=0) - origin)
    yield from start_afresh(course, Script(steps), origin, count)


def krige(course: Course) -> Steps[None]:
    return course.drive(course.kept("kriging", partial(from_best, KrigingSearch(), course.context, label="kriging")))


def switch(course: Course) -> Steps[None]:
    return course.drive(course.kept("levels", partial(from_best, LevelSearch(), course.context)))


def descend_elsewhere(course: Course) -> Steps[None]:
    context = course.context
    count = course.record("restart").turns
    origin = restart_point(context, count)
    yield from start_afresh(course, on_grid(Script(local_search), context), origin, count)


def start_afresh(course: Course, method: Method, origin: Array, count: int) -> Steps[None]:
    """If it finds a better point, it has converged there."""
    context = course.context
    before = context.best
    run = yield from restart(method, context, origin, count)
    if run.finished and context.best is not before and run.outer_best is context.best:
        course.minimum = context.best


def verify(course: Course) -> Steps[None]:
    context = course.context
    evidence = context.evidence
    before = context.best
    was_noisy = evidence.is_noisy
    yield from confirm(course)
    if evidence.is_noisy and not (was_noisy or context.goal.is_front):
        return begin_again(course)
    if not (was_noisy or context.goal.is_front or evidence.failures.is_suspect):
        yield from dispute(context, has_met_tolerance=course.has_met_tolerance)
    if not evidence.has_gained_on(before):
        yield from conclude(course)


def confirm(course: Course) -> Steps[None]:
    """A second evaluation at the best point, unless it has one and the objective still answers."""
    context = course.context
    evidence = context.evidence
    if context.n and not context.best.failed and evidence.repeats.may_be_noisy:
        if len(evidence.draws_at(context.best)) < 2 or evidence.failures.streak > context.n:
            yield from test_for_noise(context, context.best)


def conclude(course: Course) -> Steps[None]:
    context = course.context
    if context.evidence.failures.is_suspect and not context.best.failed:
        return
    if context.goal.derivatives:
        yield from take_jacobian(context)
    course.minimum = context.best
    prove(course)


def prove(course: Course) -> None:
    context = course.context
    if not context.has_converged:
        context.standing.proven = context.best
        context.standing.proven_at = context.status.evaluations
        context.standing.fruitless = 0


def begin_again(course: Course) -> None:
    course.minimum = None
    course.forget("descent")
    course.left_at = None


def approach_front(course: Course) -> Steps[None]:
    """A descent on the sum of the objectives learns the shape of their valley, which the front's own steps do not."""
    context = course.context
    method = on_grid(Script(local_search), context)
    run = Subrun(method, context, Summed.of(context.archive), warm=True, origin=None)
    share = min(APPROACH_SHARE * (context.n + 1), context.remaining / 2)
    yield from run.advance(lambda: run.step < NEAR_FRONT, at_most=share)
    course.forget("front")


@dataclass(frozen=True)
class Summed(ValueView):
    weights: Array

    @classmethod
    def of(cls, archive):
        o = np.array([point.outputs for point in archive.points if point.is_measured])
        spreads = np.median(np.abs(o - np.median(o, axis=0)), axis=0) + 1e-100
        return cls(spreads[0] / spreads / spreads.size)

    def inward(self, point):
        return point if point.failed else replace(point, value=float(self.weights @ point.outputs))


def grow_front(course: Course) -> Steps[None]:
    """The search begins again, with every point, whenever noise or a penalty turns up."""
    context = course.context
    may_krige = course.facts().may_krige

    def steps(own: Context) -> Steps[None]:
        while True:
            view = WithoutPenalties.of(own.archive)
            method, label = _front_search(own, may_krige)
            run = Subrun(method, own, view if np.isfinite(view.ceilings).any() else None, warm=True, label=label)
            yield from run.advance(partial(view.is_outdated, own.archive))
            if run.finished:
                return
            own = replace(own, origin=None)

    name = "noisy front" if context.evidence.is_noisy else "front"
    restarts = context.standing.fruitless + context.has_converged
    run = course.kept(name, partial(Subrun, Script(steps), context, warm=True, origin=None, restarts=restarts))
    yield from course.drive(run)
    if run.finished:
        course.minimum = context.best


def _front_search(context: Context, may_krige: bool) -> tuple[Method, str]:
    if context.n > KrigingSearch.max_variables:
        return DirectMultisearch(), "direct-multisearch"
    if may_krige or context.evidence.is_noisy or context.region.discrete.any():
        return KrigingSearch(), "kriging"
    return FrontTrustRegion(), "trust-region-front"


def descend(course: Course) -> Steps[None]:
    """It goes on where it stood, unless another search has moved the best point far."""
    context = course.context
    facts = course.facts()
    left_at = course.left_at
    if left_at is None:
        step = STEP_AFTER[1] if facts.of("explore").turns else context.initial_step
    else:
        distance = length(context.best.x - left_at.x)
        step = float(np.clip(distance, *STEP_AFTER))
        is_same_grid = np.array_equal(*(x[context.region.discrete] for x in (left_at.x, context.best.x)))
        if distance > (0 if facts.may_krige else MOVED * course.descent_step) or not is_same_grid:
            course.forget("descent")
    method: Method = on_grid(Script(local_search), context)
    if facts.may_krige or facts.choices:
        held: Mask = np.zeros(context.n, bool) if context.best.unused is None else context.best.unused
        held = held | has_levels(context.space) if context.space and switching_leads(facts) else held
        if facts.discrete or held.any():
            method = Mixed(Script(local_search), held, late_categories=True)
    run = course.kept("descent", partial(from_best, method, context, step))
    steps = course.drive(run)
    if facts.may_krige and not switching_leads(facts):
        steps = relay(steps, partial(_shared_with, course.kept("proposer", partial(Proposer, context))))
    yield from steps
    course.left_at = context.best
    course.descent_step = run.step
    course.has_met_tolerance = not run.finished and course.sign is Turn.CONVERGED
    if run.finished or course.has_met_tolerance:
        course.minimum = context.best


def _shared_with(propose: Proposer, request: Request) -> Request:
    """Workers whom the trust region has little use for go on with kriging."""
    return replace(request, spare=islice(request.spare, HELPERS), propose=propose)


def local_search(context: Context) -> Steps[Turn | None]:
    """The trust region, in the form that suits the size of the problem."""
    yield from context.start()
    if usable_pattern(context, context.goal.sparsity) is not None:
        method, label = Elements(context.goal.sparsity), "elements"
    elif context.n > FULL_MODEL_UP_TO:
        method, label = AugmentedLagrangian(SubspaceDescent()), "subspace"
    else:
        may_repeat = context.evidence.is_noisy or not context.region.discrete.all()
        method, label = TrustRegion(detect_noise=may_repeat), "trust-region"
    return (yield from labelled(label, method.run(replace(context, origin=None))))


def on_grid(method: Method, context: Context) -> Method:
    return Mixed(method) if context.space and context.space.has_grid else method
