"""The turns that look for better points far from the best one."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from dfo_core.auto.course import Course
from dfo_core.auto.probes.signs import mirrored_starts
from dfo_core.auto.turns.local import MOST_NEW_STEP, local_search
from dfo_core.methods.evolution.method import EvolutionStrategy, least_population
from dfo_core.methods.global_searches.separable import SeparableSearch
from dfo_core.methods.kriging.method import KrigingSearch
from dfo_core.methods.protocol import Context, Method, Steps, Turn, labelled
from dfo_core.methods.subrun import Script, Subrun, from_best
from dfo_core.methods.wrappers.mixed import on_grid
from dfo_core.methods.wrappers.restarts import far_point, restart, restart_point
from dfo_core.tools.arrays import Array

AXES_SHARE = 0.8  # of the evaluations that are left, for a search along the axes of a separable sum
LEAST_GENERATIONS = 20  # that an evolution needs. Its population is as large as the budget then allows
GENERATIONS_PER_VARIABLE = 3  # that an evolution needs on top of LEAST_GENERATIONS
EVOLUTION_SHARE = 0.85  # of the evaluations that are left. The trust region finishes with the rest
MOST_FOR_FINISH = 10  # times n + 1: the most evaluations that are kept back for the trust region
TO_MIDDLE = 0.7  # of the way from the best point: where the first evolution in a box begins, as descents end in corners
EVOLVED = 1e-3  # in first steps: a narrower distribution has chosen its basin


def krige(course: Course) -> Steps[None]:
    return course.drive(course.kept("kriging", partial(from_best, KrigingSearch(), course.context)))


def switch(course: Course) -> Steps[None]:
    context = course.context
    option = course.rule("switch").option(context, course.problem)
    run = course.kept("switch", partial(from_best, option.method(context), context))
    return labelled(option.name, course.drive(run))


def search_axes(course: Course) -> Steps[None]:
    yield from from_best(SeparableSearch(), course.context).advance(at_most=AXES_SHARE * course.context.remaining)


def evolve(course: Course) -> Steps[None]:
    """A run of the evolution strategy that does not see the earlier points, and a descent from its best one."""
    context = course.context
    share = max(EVOLUTION_SHARE * context.remaining, context.remaining - MOST_FOR_FINISH * (context.n + 1))
    affordable = 2 * int(share / (LEAST_GENERATIONS + GENERATIONS_PER_VARIABLE * context.n) / 2)
    strategy = EvolutionStrategy(max(least_population(context.n, context.status.workers), affordable))
    count = course.record("evolve").turns + course.record("evolve again").turns

    def steps(own: Context) -> Steps[None]:
        run = Subrun(strategy, own, warm=True)
        yield from run.advance(lambda: run.step < EVOLVED, at_most=share, heed={Turn.STALLED})
        finish = on_grid(local_search(course), own)
        yield from from_best(finish, replace(own, restarts=0), min(run.step, MOST_NEW_STEP)).advance()

    origin = context.best.x if count % 2 else far_point(context, 1.0)
    if count == 1 and context.region.is_ranged.all():
        origin = origin + TO_MIDDLE * (np.mean(context.region.extent, axis=0) - origin)
    yield from start_afresh(course, Script(steps), origin, count)


def descend_elsewhere(course: Course) -> Steps[None]:
    context = course.context
    count = course.record("restart").turns
    return start_afresh(course, on_grid(local_search(course), context), restart_point(context, count), count)


def try_other_signs(course: Course) -> Steps[None]:
    context = course.context
    before = context.best
    for origin in (yield from mirrored_starts(context)):
        if not context.evidence.has_gained_on(before):
            yield from start_afresh(course, local_search(course), origin, 0)


def start_afresh(course: Course, method: Method, origin: Array, restarts: int) -> Steps[None]:
    """A run that is given up once it is outclassed. If it ends by itself at the best point, that is a minimum."""
    context = course.context
    before = context.best
    run = yield from restart(method, context, origin, restarts)
    if run.finished and context.best is not before and run.outer_best is context.best:
        course.claim()
