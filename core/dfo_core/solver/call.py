"""One call of `minimize`, `least_squares` or `pareto_front`, from its arguments to its result."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

from dfo_core.constraints.nonlinear import split
from dfo_core.domain.trial import Trial
from dfo_core.evaluations.goal import Goal
from dfo_core.evidence.repeats import EARLY_TEST, LATE_TEST
from dfo_core.execution.black_box import BlackBox, Objective
from dfo_core.execution.interrupts import Interrupts
from dfo_core.execution.options import Execution
from dfo_core.run.record import record_of
from dfo_core.run.result import Result
from dfo_core.run.run import Run
from dfo_core.setup.options import Randomness, Search, Statement
from dfo_core.setup.settings import Settings
from dfo_core.solver.known import read_start
from dfo_core.solver.loop import Loop
from dfo_core.solver.monitor import Monitor, Watch
from dfo_core.solver.stops import Stopping, Stops
from dfo_core.store.checkpoint import Checkpoint, describe_objective, is_before_format_4, limits_of
from dfo_core.tools.checks import check_flag


@dataclass(frozen=True)
class Functions:
    """The user's functions, with what they take and give."""

    fun: Callable[..., Any]
    args: Any = ()
    constraints: Any = ()
    returns_constraints: bool = False
    coarse: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        if not callable(self.fun):
            raise ValueError(f"fun must be callable, not {self.fun!r}")
        if not (self.coarse is None or callable(self.coarse)):
            raise ValueError(f"coarse must be callable, not {self.coarse!r}")
        check_flag("returns_constraints", self.returns_constraints)


@dataclass(frozen=True)
class Earlier:
    known: Any = None
    checkpoint: str | os.PathLike[str] | None = None


@dataclass(frozen=True)
class Call:
    functions: Functions
    statement: Statement
    search: Search
    randomness: Randomness
    stops: Stops
    execution: Execution
    earlier: Earlier
    watch: Watch

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Call:
        """For a function that passes on the arguments of `minimize`. Each goes to the first group that has it."""
        left = dict(arguments)
        groups: Any = Functions, Statement, Search, Randomness, Stops, Execution, Earlier, Watch
        return cls(*(each(**{f.name: left.pop(f.name) for f in fields(each) if f.name in left}) for each in groups))


def solve(call: Call, goal: Goal, plan: Callable[[Run], tuple[list[Trial], int]] | None = None) -> Result:
    """A whole run. The points of its result are still vectors. A `plan` gives the first trials, and the budget."""
    functions = call.functions
    execution = call.execution
    always, nonlinear = split(functions.constraints, by_component=not is_before_format_4(call.earlier.checkpoint))
    domain, x0, known = read_start(call.statement, call.earlier.known, goal)
    if goal.sparsity is not None and goal.sparsity.shape[1] != len(domain):
        raise ValueError(f"elements has the shape {goal.sparsity.shape}, but there are {len(domain)} variables")
    known.check_constraints(bool(nonlinear) or functions.returns_constraints, limits_of(nonlinear))
    args = functions.args if isinstance(functions.args, tuple) else (functions.args,)
    objective = Objective(functions.fun, args, domain, functions.returns_constraints)
    black_box = BlackBox(objective, nonlinear, bool(execution.vectorized), execution.mapper, execution.catch)
    is_seeded = check_flag("seeded", call.randomness.seeded)
    search = call.search
    if functions.coarse:  # It is always called on the same random numbers.
        coarse = replace(black_box, objective=replace(objective, fun=functions.coarse), nonlinear=(), mapper=None)
        search = replace(search, coarse=partial(coarse.at, seed=0 if is_seeded else None))
    test_by = EARLY_TEST if call.stops.may_end_early else LATE_TEST
    settings = Settings.read(
        domain, x0, always, goal, search, replace(call.randomness, seeded=is_seeded, test_by=test_by)
    )

    with ExitStack() as stack:
        file = None
        if call.earlier.checkpoint is not None:
            described = describe_objective(nonlinear, functions.returns_constraints, objective.arguments)
            file = Checkpoint(call.earlier.checkpoint, settings, described, stack)
            settings = replace(settings, seed=file.seed) if search.seed is None else settings
        run = Run(settings, file.log if file else None)
        run.learn(known.tells(is_seeded))
        planned, budget = plan(run) if plan else ([], call.stops.max_evals)
        stopping = Stopping(replace(call.stops, max_evals=budget), run)
        run.expect(budget)
        monitor = Monitor(call.watch, run, budget, stack)
        loop = Loop(run, black_box, stopping, monitor, file, stack.enter_context(Interrupts()), iter(planned))
        evaluator = execution.evaluator(black_box, settings.workers, stack)
        loop.in_series() if evaluator is None else loop.in_parallel(evaluator)
    result = loop.result()
    replace(run.record(), limits=limits_of(nonlinear)).attach(result)
    return result


def with_names(result: Result) -> Result:
    """The result of `solve`, as the user gets it."""
    record = record_of(result)
    assert record
    return result.named(record.settings.domain)
