"""The turns of a problem with several objectives."""

from __future__ import annotations

from functools import partial

import numpy as np

from dfo_core.auto.course import Course, Rule
from dfo_core.auto.facts import Facts
from dfo_core.auto.turns.penalties import WithoutPenalties
from dfo_core.methods.fronts.recipes import RecipeFronts
from dfo_core.methods.fronts.reference import focused
from dfo_core.methods.protocol import Context, Method, Steps
from dfo_core.methods.subrun import Script, Subrun


def grow(course: Course) -> Steps[None]:
    """The search begins again, with every point, whenever noise or a penalty turns up."""
    context = course.context
    facts = course.facts()
    search = Script(partial(_grow, course.rule("front"), facts))
    if facts.has_ingredients:
        search = Script(partial(_grow_recipes, search))
    restarts = context.standing.fruitless + context.has_converged
    name = "kriged front" if context.evidence.is_noisy or facts.may_krige else "front"
    run = course.kept(name, partial(Subrun, search, context, warm=True, origin=None, restarts=restarts))
    yield from course.drive(run, until=lambda: course.facts().may_krige != facts.may_krige)
    if run.finished:
        course.claim()


def _grow_recipes(search: Method, context: Context) -> Steps[None]:
    return RecipeFronts(context, search).grow()


def _grow(rule: Rule, facts: Facts, context: Context) -> Steps[None]:
    while True:
        view = WithoutPenalties.of(context.archive)
        option = rule.option(context, facts)
        is_needed = np.isfinite(view.ceilings).any()
        method = focused(option.method(context), context)
        run = Subrun(method, context, view if is_needed else None, warm=True, label=option.name)
        yield from run.advance(partial(view.is_outdated, context.archive))
        if run.finished:
            return
