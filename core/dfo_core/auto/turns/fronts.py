"""The turns of a problem with several objectives."""

from __future__ import annotations

from functools import partial

import numpy as np

from dfo_core.auto.conditions import has_few_rounds
from dfo_core.auto.course import Course
from dfo_core.auto.turns.penalties import WithoutPenalties
from dfo_core.methods.fronts.method import FrontTrustRegion
from dfo_core.methods.fronts.multisearch import DirectMultisearch
from dfo_core.methods.fronts.reference import focused
from dfo_core.methods.kriging.method import KrigingSearch
from dfo_core.methods.protocol import Context, Method, Steps
from dfo_core.methods.subrun import Script, Subrun


def grow(course: Course) -> Steps[None]:
    """The search begins again, with every point, whenever noise or a penalty turns up."""
    context = course.context
    facts = course.facts()
    search = Script(partial(_grow, may_krige=facts.may_krige or has_few_rounds(facts)))
    restarts = context.standing.fruitless + context.has_converged
    name = "kriged front" if context.evidence.is_noisy or facts.may_krige else "front"
    run = course.kept(name, partial(Subrun, search, context, warm=True, origin=None, restarts=restarts))
    yield from course.drive(run, until=lambda: course.facts().may_krige != facts.may_krige)
    if run.finished:
        course.claim()


def _grow(context: Context, may_krige: bool) -> Steps[None]:
    while True:
        view = WithoutPenalties.of(context.archive)
        method, label = _search(context, may_krige)
        is_needed = np.isfinite(view.ceilings).any()
        run = Subrun(focused(method, context), context, view if is_needed else None, warm=True, label=label)
        yield from run.advance(partial(view.is_outdated, context.archive))
        if run.finished:
            return


def _search(context: Context, may_krige: bool) -> tuple[Method, str]:
    if context.n > KrigingSearch.max_variables:
        return DirectMultisearch(), "direct-multisearch"
    if may_krige or context.evidence.is_noisy or context.region.discrete.any():
        return KrigingSearch(), "kriging"
    return FrontTrustRegion(), "trust-region-front"
