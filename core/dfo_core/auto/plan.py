"""The course of a run with any method: converge, test that claim, and restart for as long as the host asks."""

from __future__ import annotations

from typing import Any, Protocol

from dfo_core.auto.claim import dispute, is_gain
from dfo_core.auto.differences import EVALUATIONS_PER_COLUMN, take_jacobian
from dfo_core.auto.methods import Auto
from dfo_core.auto.names import name_of, resolve
from dfo_core.auto.noise import test_for_noise
from dfo_core.auto.scales import measure_scales, scales_of_flat
from dfo_core.auto.schedule import Schedule
from dfo_core.methods.abilities import takes_constraints, takes_discrete
from dfo_core.methods.global_searches.flats import has_flat_start, look_further
from dfo_core.methods.protocol import ANY_NEW_POINT, Context, Method, Steps, Turn
from dfo_core.methods.subrun import Script, Subrun
from dfo_core.methods.wrappers.lagrangian import AugmentedLagrangian
from dfo_core.methods.wrappers.mixed import Mixed
from dfo_core.methods.wrappers.restarts import restart, restart_point
from dfo_core.tools.arrays import Array

MOST_STRETCHES = 4  # corrections of the units, each of which begins the search again
STEP_AFTER_DISPUTE = 0.03  # in first steps: with which a search goes on from a point that has beaten its answer
FRUITLESS = 3  # restarts in a row without a gain, after which a run has settled
AFFORDS_JACOBIAN = 10  # times its cost: the least budget of which the end is kept for the Jacobian of a fit


class Course(Protocol):
    def converge(self, context: Context) -> Steps[Turn | None]: ...

    def go_on(self, context: Context, restarts: int) -> Steps[None]:
        """One more search for something better."""


def plan(choice: str | Method, context: Context) -> Steps[Array]:
    """It never ends, unless it finds that the units are wrong. It then returns a factor for each."""
    steps = _live(choice, context)
    return _ending_with_jacobian(steps, context) if context.goal.derivatives else steps


def _live(choice: str | Method, context: Context) -> Steps[Array]:
    method = resolve(choice)
    status = context.status
    status.label = name_of(choice)
    course = Schedule(context, method.leader) if isinstance(method, Auto) and context.n else _Named(choice, context)
    is_checked = isinstance(course, Schedule) and not context.goal.is_front
    factors = yield from _converge(course, context, is_checked=is_checked)
    if factors is not None:
        return factors
    if context.goal.derivatives:
        yield from take_jacobian(context)
    status.converged = True

    fruitless = 0
    restarts = 0
    while True:
        restarts += 1
        before = context.best
        spent = status.evaluations
        yield from course.go_on(context, restarts)
        if status.evaluations == spent:  # Restarts must not spin.
            yield ANY_NEW_POINT
        has_gained = is_gain(context, before) and not (context.goal.is_front or context.repeats.is_noisy)
        fruitless = 0 if has_gained else fruitless + 1
        status.settled = fruitless >= FRUITLESS


def _converge(course: Course, context: Context, *, is_checked: bool) -> Steps[Array | None]:
    """Returns factors if the units are wrong. Only `auto` is checked: a named method ends where its paper says."""
    assert context.space
    search = Script(course.converge)
    run = Subrun(search, context, warm=True)
    if is_checked and not context.space.stretches:
        turn = yield from run.advance(heed={Turn.SAMPLED})
        factors = (yield from measure_scales(context)) if turn is Turn.SAMPLED else None
        if factors is not None:
            return factors
    while True:
        yield from run.advance(heed={Turn.CONVERGED})
        has_met_tolerance = not run.finished
        step = context.initial_step
        if not context.goal.is_front and has_flat_start(context.archive):
            factors = (yield from scales_of_flat(context)) if is_checked and not context.space.stretches else None
            if factors is not None:
                return factors
            yield from look_further(context)
        elif (yield from test_for_noise(context)):
            if not is_checked:
                return None
        elif not is_checked or has_met_tolerance or context.repeats.is_noisy:
            return None
        else:
            before = context.best
            factors = yield from dispute(context)
            if factors is not None and context.space.stretches < MOST_STRETCHES:
                return factors
            if not is_gain(context, before):
                return None
            step *= STEP_AFTER_DISPUTE
        run = Subrun(search, context, warm=True, origin=None, initial_step=step)


def _ending_with_jacobian(steps: Steps[Array], context: Context) -> Steps[Array]:
    """The same steps, but a fit that is about to use up its budget spends the rest on the Jacobian."""
    status = context.status
    cost = EVALUATIONS_PER_COLUMN * context.n + status.workers
    served = 0.0  # the budget for which that was done
    answer: Any = None
    while True:
        try:
            request = steps.send(answer)
        except StopIteration as stop:
            return stop.value
        answer = yield request
        is_ending = status.budget - cost <= status.evaluations < status.budget
        if is_ending and status.budget >= AFFORDS_JACOBIAN * cost and status.budget != served:
            served = status.budget
            yield from take_jacobian(context)


class _Named:
    """One method, wrapped in what its problem needs."""

    def __init__(self, choice: str | Method, context: Context) -> None:
        method = resolve(choice)
        if not context.n:
            method = Mixed(method)
        elif not context.goal.is_front:  # The wrappers are for one objective.
            is_mixed = context.region.discrete.any() and not takes_discrete(method)
            if context.archive.constraint_count and not takes_constraints(method):
                method = AugmentedLagrangian(method)
            method = Mixed(method) if is_mixed else method
        self._method = method
        self._label = name_of(choice)

    def converge(self, context: Context) -> Steps[Turn | None]:
        context.status.label = self._label
        return self._method.run(context)

    def go_on(self, context: Context, restarts: int) -> Steps[None]:
        context.status.label = self._label
        if context.goal.is_front:  # A front can always take more points.
            yield from Subrun(self._method, context, warm=True, origin=None, restarts=restarts).advance()
        else:
            yield from restart(self._method, context, restart_point(context, restarts), restarts)
