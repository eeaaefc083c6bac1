"""The whole policy of `auto`: which search gets the next evaluation. docs/architecture.md has a diagram.

Each search runs in turns on one archive, and says how its turn ended. One that is converging is not interrupted,
and one that stops paying gives way.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from itertools import islice

import numpy as np

from dfo_core.auto.claim import is_gain, progress
from dfo_core.auto.landscape import EVALUATIONS as LANDSCAPE_EVALUATIONS
from dfo_core.auto.landscape import Landscape, is_at_kink
from dfo_core.auto.noise import has_two_values, noise_level, sound_start, test_for_noise
from dfo_core.auto.penalties import WithoutPenalties
from dfo_core.auto.turns import Patience, Ties, is_paying, latest_best, turn_of
from dfo_core.evaluations.archive import Point
from dfo_core.methods.categories.search import LevelSearch, has_levels
from dfo_core.methods.draws import beside, draw_again, judge_draws, may_test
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
from dfo_core.methods.protocol import Context, Method, Request, Steps, Turn, evaluate_all, offer
from dfo_core.methods.subrun import Script, Subrun, relay
from dfo_core.methods.surface.method import ResponseSurface
from dfo_core.methods.trust_region.elements import Elements, usable_pattern
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.methods.wrappers.lagrangian import AugmentedLagrangian
from dfo_core.methods.wrappers.mixed import Mixed
from dfo_core.methods.wrappers.restarts import far_point, hop, restart, restart_point
from dfo_core.tools.arrays import Mask, length

# Who leads.
MANY_CHOICES = 10  # categorical or binary variables: with as many, kriging is slow and blind
FULL_MODEL_UP_TO = 200  # variables
FEW_GRADIENTS = 2.0  # times n + 1: with fewer evaluations, steps cannot wait for a whole gradient

# The partners of the trust region.
TIES = 3  # evaluations at the start of a descent that all give the same value: it is on a plateau
PLATEAU_SHARE = 15  # times n + 1: the evaluations that random moves get to leave it
SCATTER_PATIENCE = 6  # of those for each worker, without a further gain, before the trust region goes on
KINK_STEP = 1e-2  # of the first step: the least radius with which the bundle method begins
KINK_SHARE = 30  # times n + 1: the bundle method's evaluations, in which it must halve its step

# When a descent gives way.
FIRST_LOOK = 10  # times n + 1: the evaluations of a rough descent before others may look. The wait then doubles
LOCAL_SHARE = 0.15  # of the budget: a descent that has not ended by then is worth a survey of the landscape
SHORT_STEP = 1e-2  # in first steps: with many workers, a descent whose steps are shorter counts as rough
CRAWL = 80  # times n + 1: a descent that has been at a kink so long gives way, whatever the landscape
MOVED = 10.0  # of its steps: a descent follows a better point that is nearer, and begins anew at any other
STEP_AFTER = 0.3  # in first steps: with which it does so

# Who looks for other minima.
KRIGING_LOOKS_UP_TO = 30  # plain real variables; among more, kriging finds nothing that a restart would not
LOOK = 4  # plus n: kriging's evaluations without a gain, in such a look
AXES_SHARE = 0.8  # of the evaluations that are left, for a search along the axes of a separable sum
EVOLVES_FROM = 8  # generations: with fewer left, the evolution strategy gains nothing
ROUNDS = 4  # of all workers: the same
FEW_VARIABLES = 10  # among fewer, descents are so cheap that several do better than one evolution
LEAST_EVALUATIONS = 400  # unless as many are left
EVOLUTION_COST = 200  # times n + 1: about what one evolution takes
DESCENT_SHARE = 0.25  # of the evolutions' evaluations after convergence: what new descents get, and they go first

# One evolution.
GENERATIONS = 20, 3  # a + b n: how many it needs, so that its population can be as large as the budget allows
EVOLUTION_SHARE = 0.85  # of the evaluations that are left. The trust region finishes with the rest
FINISH = 10  # times n + 1: the most that is kept for that
TO_MIDDLE = 0.7  # of the way from the best point: where the first one in a box begins, as descents end in corners
EVOLVED = 1e-3  # in first steps: a narrower distribution has chosen its basin

# A global search that leads.
PATIENCE = 6  # plus n: its evaluations without a gain, before the trust region gets a turn
LONGEST = 8  # times that. The wait doubles after each turn of the trust region that is short
CREDIT = 3  # plus n: the trust region's evaluations without a gain, before its turn ends
REFUND = 2  # of that credit, for each gain: the turn lasts while every other evaluation gains
REFINING_STEP = 0.2  # in first steps
HELPERS = 2  # idle workers that help the trust region then

# Noise.
FAINT_NOISE = 2e-2  # of the decrease so far: under fainter noise the trust region's steps still serve best
FAINT_AFTER_STALL = 1e-3  # the same, once it has ended: under fainter noise, other basins matter more
SURFACE_FROM = 20  # times n + 1: with fewer evaluations left, kriging averages better than a response surface
REPEAT_ON_GRID_AFTER = 50  # evaluations: on a grid a second draw is a plain repeat, which a short run cannot spare
REPEAT_ON_FRONT_AFTER = 5  # times n + 1: by then the front has a first shape


class Leader(Enum):
    TRUST_REGION = auto()
    KRIGING = auto()
    LEVELS = auto()


class Schedule:
    def __init__(self, context: Context, leader: Leader | None) -> None:
        self._leader = leader or _choose_leader(context)
        if self._leader is Leader.LEVELS and not (context.space and has_levels(context.space).any()):
            self._leader = Leader.TRUST_REGION
        self._alternation: _Alternation | None = None
        self._spent = Counter[str]()  # on each kind of restart
        self._evolutions = 0
        self._descents = 0
        self._kriging: Subrun | None = None
        self._landscape: Landscape | None = None
        self._is_rugged: bool | None = None  # until it has been measured
        self._is_separable = False

    def converge(self, context: Context) -> Steps[Turn]:
        if self._leader is Leader.TRUST_REGION:
            yield from self._first_round(context)
        yield from context.start()
        if context.goal.is_front:
            return (yield from self._grow_front(context))
        if self._leader is Leader.TRUST_REGION:
            run = Subrun(_on_grid(Script(self._descend_and_look), context), context, warm=True)
            while (yield from run.advance(heed={Turn.NOISY, Turn.PLATEAU})) is not run.ended:
                if has_two_values(context):
                    yield from test_for_noise(context)
                if _is_lost_in_noise(context):
                    break
        else:
            self._alternation = _Alternation(context, self._leader)
            yield from self._alternation.converge()
        if _is_lost_in_noise(context, FAINT_AFTER_STALL):
            return (yield from self._average(context))
        return Turn.CONVERGED

    def go_on(self, context: Context, restarts: int) -> Steps[None]:
        """One more search for something better, after convergence."""
        if context.goal.is_front:
            yield from self._grow_front(replace(context, origin=None, restarts=restarts))
        elif _is_lost_in_noise(context, FAINT_AFTER_STALL):
            yield from self._average(context)
        elif self._alternation:  # Its leader looks everywhere already.
            yield from self._alternation.converge()
        else:
            yield from self._restart(context, restarts)

    def _first_round(self, context: Context) -> Steps[None]:
        """With workers to spare, everything that is to be known of the objective is measured at once."""
        origin = context.origin
        is_front = context.goal.is_front  # Its search has a use for every later round.
        if (
            origin is None
            or context.status.workers < (2 if is_front else context.n + 2)
            or context.region.discrete.any()
        ):
            return
        repeat = [beside(context, origin)] if may_test(context, tests=1) else []
        step = FRONT_RADIUS * context.initial_step if is_front else context.initial_step
        xs = [origin, *(origin + edge for edge in context.region.edges(origin, step)), *repeat]
        if context.status.workers >= len(xs) + LANDSCAPE_EVALUATIONS and not is_front:
            self._landscape = Landscape(context, origin)
        points = yield from evaluate_all(xs, self._landscape.points if self._landscape else ())
        if repeat:
            context.repeats.tests += 1
            yield from judge_draws(context, points[0], points[-1])

    def _descend_and_look(self, context: Context) -> Steps[Turn]:
        """The local search. Whenever it has stopped paying, a global one may have a turn, and the wait doubles."""
        run = turn_of(Script(descend), context)
        share = 0 if self._landscape else max(LOCAL_SHARE * context.remaining, 2 * (context.n + 1))
        yield from run.advance(at_most=max(1, min(FIRST_LOOK * (context.n + 1), share)))
        while not (run.finished or context.goal.loss or context.repeats.is_noisy):
            turn = yield from self._until_rough(run, share - run.evaluations if self._is_rugged is None else math.inf)
            while not (run.finished or self._landscape) and is_paying(context):
                yield from run.advance(at_most=context.n + 1)
                turn = yield from run.advance(at_most=2, heed={Turn.ROUGH})
            if run.finished:
                break
            before = context.best
            spent = run.evaluations
            is_late = spent >= share or turn is Turn.PLATEAU
            yield from self._look_further(context, run, is_rough=turn is Turn.ROUGH, is_late=is_late)
            if context.best is not before and length(context.best.x - before.x) > MOVED * run.step:
                run = turn_of(Script(descend), context, step=STEP_AFTER if self._is_rugged else run.step)
            yield from run.advance(at_most=max(spent, FIRST_LOOK * (context.n + 1) - spent))
        return (yield from run.advance())

    def _look_further(self, context: Context, descent: Subrun, *, is_rough: bool, is_late: bool) -> Steps[None]:
        """A descent that is rough in a smooth valley is left alone, until it has used its share of the budget."""
        is_unconstrained = not context.archive.constraint_count
        is_kinked = False
        if is_rough and is_unconstrained and not self._is_rugged:
            is_kinked = yield from is_at_kink(context, descent.step)
        if is_kinked or is_late:
            yield from self._survey(context)
        has_many_minima = bool(self._is_rugged or (is_kinked and context.region.is_ranged.all()))
        may_be_kinked = is_kinked or not is_unconstrained or self._landscape is not None
        has_crawled = may_be_kinked and descent.evaluations >= CRAWL * (context.n + 1)
        if self._is_separable:
            yield from self._search_axes(context)
        elif _can_evolve(context) and ((has_many_minima and not self._evolutions) or has_crawled):
            yield from self._evolve(context, 1, is_wide=has_many_minima)
        elif _is_small_box(context) and has_many_minima:
            yield from self._look(context)

    def _until_rough(self, run: Subrun, at_most: float) -> Steps[Turn]:
        """Many workers hide the failures of a descent's steps. It is then rough once its steps are short."""
        if self._landscape:
            turn = yield from run.advance(lambda: run.step < SHORT_STEP, at_most)
            return Turn.ROUGH if turn is Turn.STALLED else turn
        turn = yield from run.advance(at_most=max(at_most, 2), heed={Turn.ROUGH, Turn.PLATEAU})
        if turn is Turn.PLATEAU:
            yield from offer(turn)
        return turn

    def _survey(self, context: Context) -> Steps[None]:
        if self._is_rugged is not None or context.archive.constraint_count or not _can_evolve(context):
            return
        landscape = self._landscape or Landscape(context, context.best.x)
        self._is_rugged = yield from landscape.is_rugged()
        self._is_separable = self._is_rugged and (yield from landscape.is_separable())

    def _look(self, context: Context) -> Steps[Point]:
        """A short turn of kriging, which goes on from its last one. Returns the best point that it found."""
        seen = len(context.archive)
        if self._kriging is None or self._kriging.finished:
            self._kriging = turn_of(KrigingSearch(), context, "kriging")
        yield from self._kriging.advance(Patience(context, LOOK + context.n))
        return latest_best(context, seen)

    def _search_axes(self, context: Context) -> Steps[None]:
        self._is_separable = False  # Once is enough.
        yield from turn_of(SeparableSearch(), context, "separable-search").advance(
            at_most=AXES_SHARE * context.remaining
        )

    def _restart(self, context: Context, restarts: int) -> Steps[None]:
        """New descents and the evolution strategy share the evaluations. A turn that gains is free."""
        if self._spent["descent"]:
            yield from self._survey(context)
        before = context.best
        began = context.status.evaluations
        share = 1.0 if context.archive.constraint_count else DESCENT_SHARE  # Constraints slow an evolution the more.
        owed = share * (self._spent["evolution"] + min(context.remaining, EVOLUTION_COST * (context.n + 1)))
        is_due = self._spent["descent"] >= owed or context.status.workers > 2 * context.n
        kind = "evolution" if is_due and _can_evolve(context) else "descent"
        if self._is_separable:
            yield from self._search_axes(context)
            yield from turn_of(Script(descend), context, step=EVOLVED).advance()
        elif kind == "evolution":
            yield from self._evolve(context, restarts, is_wide=True)
        else:
            self._descents += 1
            if _is_small_box(context):  # From where kriging points, and from near the best point, in turn.
                origin = (yield from self._look(context)).x if self._descents % 2 else hop(context)
            else:
                origin = restart_point(context, self._descents)
            yield from restart(_on_grid(Script(descend), context), context, origin, restarts)
        if not is_gain(context, before):
            self._spent[kind] += context.status.evaluations - began

    def _evolve(self, context: Context, restarts: int, *, is_wide: bool) -> Steps[None]:
        """A run of the evolution strategy that does not see the earlier points, and a descent from its best one.

        Among many minima it `is_wide`: its population is as large as the budget allows.
        """
        share = max(EVOLUTION_SHARE * context.remaining, context.remaining - FINISH * (context.n + 1))
        affordable = 2 * int(share / (GENERATIONS[0] + GENERATIONS[1] * context.n) / 2)
        least = least_population(context, context.status.workers)
        strategy = EvolutionStrategy(max(least, affordable) if is_wide else least)
        self._evolutions += 1

        def steps(own: Context) -> Steps[None]:
            run = Subrun(strategy, own, warm=True, label="evolution-strategy", initial_step=1.0)
            yield from run.advance(lambda: run.step < EVOLVED and is_wide, at_most=share, heed={Turn.STALLED})
            finish = _on_grid(Script(descend), own)
            yield from turn_of(finish, replace(own, restarts=0), step=min(run.step, STEP_AFTER)).advance()

        origin = context.best.x if self._evolutions % 2 else far_point(context, 1.0)
        if is_wide and self._evolutions == 1 and context.region.is_ranged.all():
            origin = origin + TO_MIDDLE * (np.mean(context.region.extent, axis=0) - origin)
        yield from restart(Script(steps), context, origin, restarts)

    def _average(self, context: Context) -> Steps[Turn]:
        """Under noise that hides the gain of a short step."""
        estimates = context.status.estimates
        if self._alternation and self._leader is Leader.KRIGING and context.remaining < SURFACE_FROM * (context.n + 1):
            estimates.clear()
            return (yield from turn_of(KrigingSearch(), context, "kriging").advance(at_most=context.remaining))
        context.status.label = "response-surface"
        origin = (yield from sound_start(context)).x
        estimates.clear()
        run = Subrun(ResponseSurface(), context, warm=True, label="response-surface", origin=origin, initial_step=1.0)
        return (yield from run.advance())

    def _grow_front(self, context: Context) -> Steps[Turn]:
        """The search begins again, with every point, whenever noise or a penalty turns up."""
        repeat_at = max(REPEAT_ON_FRONT_AFTER * (context.n + 1), _wait_for_repeat(context))
        while True:
            view = WithoutPenalties.of(context.archive)
            method, label = self._front_search(context)
            run = Subrun(method, context, view if np.isfinite(view.ceilings).any() else None, warm=True, label=label)
            is_outdated = partial(view.is_outdated, context.archive)
            if may_test(context, tests=1):
                turn = yield from run.advance(is_outdated, at_most=repeat_at - context.status.evaluations)
                if turn is Turn.OUT_OF_SHARE and (yield from test_for_noise(context)):
                    continue
            turn = yield from run.advance(is_outdated)
            if run.finished:
                return turn
            context = replace(context, origin=None)

    def _front_search(self, context: Context) -> tuple[Method, str]:
        if context.n > KrigingSearch.max_variables:
            return DirectMultisearch(), "direct-multisearch"
        if self._leader is Leader.KRIGING or context.repeats.is_noisy or context.region.discrete.any():
            return KrigingSearch(), "kriging"
        return FrontTrustRegion(), "trust-region-front"


def descend(context: Context) -> Steps[Turn]:
    """The trust region, with partners for where its model stops predicting."""
    yield from context.start()
    n = context.n
    if usable_pattern(context, context.goal.sparsity) is not None:
        return (yield from turn_of(Elements(context.goal.sparsity), context, "elements").advance())
    step = 1.0
    ties = max(TIES, n) if n < FEW_VARIABLES else TIES  # Among few, each can be tried first.
    has_swept = False
    while True:
        is_flat = Ties(context, ties)
        if _lacks_gradient(context) and not has_swept:
            turn = yield from turn_of(BlockDescent(), context, "block-descent").advance(is_flat, heed={Turn.SAMPLED})
            has_swept = turn is not Turn.STALLED
            if has_swept:
                continue
        if n > FULL_MODEL_UP_TO:
            run = turn_of(AugmentedLagrangian(SubspaceDescent()), context, "subspace", step)
        else:
            may_repeat = context.repeats.is_noisy or not context.region.discrete.all()
            run = turn_of(TrustRegion(detect_noise=may_repeat), context, "trust-region", step)
        turn = yield from run.advance(is_flat, heed={Turn.KINK, Turn.PLATEAU} if n <= FULL_MODEL_UP_TO else ())
        if turn is Turn.KINK:
            step = max(run.step / context.initial_step, KINK_STEP)
            partner = turn_of(Bundle(), context, "bundle", step)
            yield from _while_it_pays(partner, context)
            if partner.finished:
                return Turn.CONVERGED
        elif turn is Turn.PLATEAU or is_flat():
            yield from offer(Turn.PLATEAU)
            seen = len(context.archive)
            if not (yield from _leave_plateau(context)):
                return Turn.CONVERGED
            values = context.archive.values[seen:]
            if np.unique(values).size == values.size:  # It was no plateau: some variables have no effect.
                ties *= 2
            step = STEP_AFTER
        else:
            return turn


def _lacks_gradient(context: Context) -> bool:
    """Whether the budget is too small to wait for one, in a problem that block descent can serve."""
    is_plain = context.region.is_box and not (context.archive.constraint_count or context.goal.loss)
    return is_plain and context.remaining < FEW_GRADIENTS * (context.n + 1) and len(context.archive) < context.n


def _leave_plateau(context: Context) -> Steps[bool]:
    """Says whether it has found a better point."""
    before = context.best
    run = Subrun(Scatter(), context, warm=True, label="scatter", origin=None, initial_step=1.0)
    yield from run.advance(partial(is_gain, context, before), at_most=PLATEAU_SHARE * (context.n + 1))
    if not is_gain(context, before):
        return False
    yield from run.advance(Patience(context, SCATTER_PATIENCE * context.status.workers))
    return True


def _while_it_pays(run: Subrun, context: Context) -> Steps[None]:
    """A bundle method that converges shortens its steps. One that does not is crawling along a smooth valley."""
    step = np.inf
    while run.step < step / 2 and not run.finished:
        step = run.step
        yield from run.advance(at_most=KINK_SHARE * (context.n + 1))


class _Alternation:
    """A global search and the trust region take turns. Whoever stops gaining hands over."""

    def __init__(self, context: Context, leader: Leader) -> None:
        self._context = context
        self._least_patience = PATIENCE + context.n
        self._patience = self._least_patience
        self._levels = has_levels(context.space) if context.space and leader is Leader.LEVELS else None
        self._explorer = self._new_explorer()
        self._propose = Proposer(context) if self._levels is None else None
        self._refiner: Subrun | None = None
        self._left_at: Point | None = None  # the best point when the trust region last stopped

    def converge(self) -> Steps[None]:
        """Until the trust region has converged at a point that the global search does not beat, or there is noise."""
        context = self._context
        while not _is_lost_in_noise(context):
            if self._explorer.finished:
                self._explorer = self._new_explorer()
            yield from self._explorer.advance(Patience(context, self._patience))
            may_repeat = context.status.evaluations >= _wait_for_repeat(context)
            if may_repeat and (may_test(context, tests=1) or has_two_values(context)):
                yield from test_for_noise(context)
            if context.repeats.is_noisy and not context.repeats.differences:  # It was declared, but not its size.
                yield from draw_again(context, context.best)
            is_refined = context.best is self._left_at and (self._refiner is None or self._refiner.finished)
            if self._levels is not None and (is_refined or self._levels.all()):
                if self._explorer.finished:
                    return
            elif is_refined:
                return
            elif not _is_lost_in_noise(context):
                has_paid = yield from self._refine()
                longer = min(2 * self._patience, LONGEST * self._least_patience)
                self._patience = self._least_patience if has_paid else longer

    def _new_explorer(self) -> Subrun:
        if self._levels is None:
            return turn_of(KrigingSearch(), self._context, "kriging")
        return turn_of(LevelSearch(), self._context, "categorical-search")

    def _refine(self) -> Steps[bool]:
        context = self._context
        start = context.best
        held: Mask = np.zeros(context.n, bool) if start.unused is None else start.unused
        held = held if self._levels is None else held | self._levels
        if self._refiner is None or start is not self._left_at:
            is_mixed = context.space and (context.space.has_grid or held.any())
            method = Mixed(Script(descend), held, late_categories=True) if is_mixed else Script(descend)
            self._refiner = turn_of(method, context, "trust-region", REFINING_STEP)
        run = self._refiner
        most = CREDIT + int(np.count_nonzero(~held))
        credit = most
        turns = 0
        while credit > 0 and not run.finished:
            before = context.best
            spent = run.evaluations
            yield from relay(run.advance(at_most=1), self._shared)
            credit = min(credit - (run.evaluations - spent) + REFUND * (context.best is not before), most)
            turns += 1
        self._left_at = context.best
        return turns > 2 * most

    def _shared(self, request: Request) -> Request:
        """Workers whom the trust region has little use for go on with kriging."""
        if self._propose is None:
            return request
        return replace(request, spare=islice(request.spare, HELPERS), propose=self._propose)


def _choose_leader(context: Context) -> Leader:
    space = context.space
    if not space or context.goal.loss:
        return Leader.TRUST_REGION
    if np.count_nonzero(space.choices) >= MANY_CHOICES and not (space.lattice or context.goal.is_front):
        return Leader.LEVELS
    is_searchable = context.region.is_ranged.all() and context.n <= KrigingSearch.max_variables
    return Leader.KRIGING if is_searchable and (space.is_for_tuning or context.source) else Leader.TRUST_REGION


def _on_grid(method: Method, context: Context) -> Method:
    return Mixed(method) if context.space and context.space.has_grid else method


def _is_small_box(context: Context) -> bool:
    is_box = context.space is not None and bool(context.region.is_ranged.all())
    return is_box and context.n <= KRIGING_LOOKS_UP_TO and not context.goal.loss


def _can_evolve(context: Context) -> bool:
    is_free = not (context.goal.loss or context.region.categorical.any() or context.repeats.is_noisy)
    least = max(EVOLVES_FROM * least_population(context, 1), ROUNDS * context.status.workers)
    if context.n < FEW_VARIABLES:
        least = max(least, LEAST_EVALUATIONS)
    return is_free and context.remaining >= least


def _is_lost_in_noise(context: Context, faint: float = FAINT_NOISE) -> bool:
    if not context.repeats.is_noisy or context.goal.loss or context.n > ResponseSurface.max_variables:
        return False
    return noise_level(context) > faint * progress(context) or has_two_values(context)


def _wait_for_repeat(context: Context) -> int:
    return REPEAT_ON_GRID_AFTER if context.region.discrete.all() else 0
