"""The loop around a run: stops, workers, callback and checkpoint."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, ThreadPoolExecutor, as_completed, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Any

from dfo_core.constraints.nonlinear import split
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Outcome
from dfo_core.evidence.repeats import EARLY_TEST, LATE_TEST
from dfo_core.execution.black_box import BlackBox, Objective, read_catch
from dfo_core.execution.deadlines import Deadlines
from dfo_core.execution.evaluators import Evaluator, Job, Outcomes, Unlimited, Untried
from dfo_core.execution.interrupts import Interrupts
from dfo_core.execution.processes import Processes
from dfo_core.execution.threads import callers_context
from dfo_core.run.checkpoint import Checkpoint, is_before_format_4, limits_of
from dfo_core.run.result import Ending, Result
from dfo_core.run.run import Run, logger
from dfo_core.run.settings import Settings
from dfo_core.solver.known import Known
from dfo_core.solver.monitor import Monitor
from dfo_core.solver.stops import Stop, Stops
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_flag, check_range


@dataclass(frozen=True)
class Batch:
    """The points of one job."""

    xs: list[Array]
    interrupts: int  # how often Ctrl-C had been pressed when it began


def solve(
    goal: Goal,
    fun: Callable[..., Any],
    x0: Any,
    *,
    method: Any = "auto",
    bounds: Any = None,
    constraints: Any = (),
    args: Any = (),
    max_evals: int | None = None,
    restart: bool = False,
    seed: Any = None,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
    executor: Any = None,
    checkpoint: Any = None,
    target: Any = None,
    max_time: float | None = None,
    patience: int | None = None,
    vectorized: bool = False,
    mapper: Callable[..., Any] | None = None,
    returns_constraints: bool = False,
    seeded: bool = False,
    known: Any = None,
    timeout: float | None = None,
    isolate: bool = False,
    catch: Any = (),
    coarse: Callable[..., Any] | None = None,
    **options: Any,
) -> Result:
    """A whole run, with the arguments of `minimize`. `options` are those that only `Settings` reads."""
    if not callable(fun):
        raise ValueError(f"fun must be callable, not {fun!r}")
    if not (coarse is None or callable(coarse)):
        raise ValueError(f"coarse must be callable, not {coarse!r}")
    if timeout is not None:
        check_range("timeout", timeout, 0)
    executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    if check_flag("isolate", isolate) and (executor is not None or mapper is not None):
        other = "executor" if executor is not None else "a map as workers"
        raise ValueError(f"isolate=True starts processes of its own, so it cannot go with {other}; give only one")
    linear, nonlinear = split(constraints, by_component=not is_before_format_4(checkpoint))
    returns_constraints = check_flag("returns_constraints", returns_constraints)
    seeded = check_flag("seeded", seeded)
    objective = Objective(fun, args if isinstance(args, tuple) else (args,), seeded, returns_constraints)
    black_box = BlackBox(objective, nonlinear, bool(vectorized), mapper, read_catch(catch))
    if coarse is not None:
        options["coarse"] = replace(black_box, objective=replace(objective, fun=coarse), nonlinear=(), mapper=None).at
    earlier = Known.read(known, x0)
    earlier.check_constraints(bool(nonlinear) or returns_constraints, limits_of(nonlinear))
    x0 = earlier.start(x0, bounds, goal)
    may_end_early = any(stop is not None for stop in (target, max_time, patience))
    options["test_by"] = EARLY_TEST if may_end_early else LATE_TEST
    settings = Settings.read(
        x0, method=method, bounds=bounds, constraints=linear, seed=seed, goal=goal, seeded=seeded, **options
    )
    rows = earlier.rows(settings)
    stops = Stops(settings, max_evals, target, max_time, patience)
    monitor = Monitor(callback, progress)

    with ExitStack() as stack:
        file = None
        if checkpoint is not None:
            file = Checkpoint(
                checkpoint, settings, seed is None, nonlinear, returns_constraints, stack, objective.arguments
            )
        run = file.run if file else Run(settings)
        run.learn(rows)
        loop = Loop(run, black_box, stops, restart, monitor, file, stack.enter_context(Interrupts()))
        run.expect(max_evals)
        monitor.begin(run.report.spent, max_evals)
        stack.callback(monitor.end)
        evaluator = _evaluator(black_box, settings.workers, executor, timeout, isolate, stack)
        loop.in_series() if evaluator is None else loop.in_parallel(evaluator)
    result = loop.result()
    replace(run.record(), limits=limits_of(nonlinear)).attach(result)
    return result


def _evaluator(
    black_box: BlackBox, workers: int, executor: Executor | None, timeout: float | None, isolate: bool, stack: ExitStack
) -> Evaluator | None:
    """None if the caller's own thread evaluates."""
    if isolate:
        return Processes(black_box, None if timeout is None else float(timeout), stack)
    if timeout is not None:
        return Deadlines(black_box, float(timeout), workers, executor, stack)
    if executor is None and workers > 1 and not black_box.takes_batches:
        executor = stack.enter_context(ThreadPoolExecutor(workers, initializer=callers_context()))
    return None if executor is None else Unlimited(black_box, executor)


class Loop:
    def __init__(
        self,
        run: Run,
        black_box: BlackBox,
        stops: Stops,
        restart: bool,
        monitor: Monitor,
        file: Checkpoint | None,
        interrupts: Interrupts,
    ) -> None:
        self.run = run
        self._black_box = black_box
        self._stops = stops
        self._restart = restart
        self._monitor = monitor
        self._file = file
        self._interrupts = interrupts
        self._batch = run.settings.workers if black_box.takes_batches else 1
        self._interrupted = run.report.open_points
        self._started = run.report.spent
        self._reached = stops.reached(run.report)
        self._spent: Stop | None = None
        self._stall: Untried | None = None

    def in_series(self) -> None:
        for xs in iter(self._next_job, []):
            self._record(Batch(xs, self._interrupts.count), self._black_box(xs))

    def in_parallel(self, evaluator: Evaluator) -> None:
        running: dict[Job, Batch] = {}
        try:
            while True:
                while len(running) * self._batch < self.run.settings.workers:
                    batch = Batch(self._next_job(), self._interrupts.count)
                    if not batch.xs:
                        break
                    running[evaluator.submit(batch.xs)] = batch
                if not running:
                    return
                wait(running, return_when=FIRST_COMPLETED)
                for job in [job for job in running if job.done()]:
                    self._record(running.pop(job), job.result())
        except BaseException as error:
            self._salvage(running, evaluator, is_interrupt=not isinstance(error, Exception))
            raise
        finally:
            for job in running:
                job.cancel()

    def result(self) -> Result:
        if self._stall and not self.run.report.spent:
            raise TimeoutError(self._stall.reason)
        result = self.run.result()
        if self._monitor.stopped:
            result.ending(Ending.STOPPED)
        elif self._reached and result.status in (Ending.CONVERGED, Ending.UNFINISHED):
            result.ending(*self._reached)
        elif self._stall:
            result.ending(Ending.UNFINISHED if result.success else Ending(result.status), self._stall.reason)
        elif result.status == Ending.UNFINISHED and self.run.report.exhausted:
            result.ending(Ending.CONVERGED, "Converged: no point of the grid is left to evaluate.")
        elif result.status == Ending.UNFINISHED and self._spent:
            result.ending(self._spent[0], f"{self.run.report.warning} {self._spent[1]}".lstrip())
        logger.info(
            "%s Best value %.10g after %d evaluations.", result.message, self.run.report.best_value(), result.nfev
        )
        return result

    def _next_job(self) -> list[Array]:
        xs: list[Array] = []
        while len(xs) < self._batch:
            x = self._next()
            if x is None:
                break
            xs.append(x)
        if xs and self._file:
            self._file.prepare()
        return xs

    def _next(self) -> Array | None:
        if self._reached or self._stall or self._monitor.stopped or self._is_spent():
            return None
        if self._interrupted:
            x = self._interrupted.pop(0)
        elif self._ends_at_convergence():
            return None
        else:
            x = self.run.ask()
        if self.run.report.exhausted or self._is_spent():  # The method's own work takes time too.
            return None
        self._started += 1
        return x

    def _ends_at_convergence(self) -> bool:
        """On a flat stretch, a budget that the user has given is spent in any case."""
        if self._restart or not self.run.check_converged():
            return False
        return not (self._stops.is_given and self.run.report.is_flat)

    def _is_spent(self) -> bool:
        self._spent = self._stops.spent(self._started)
        return self._spent is not None

    def _record(self, batch: Batch, outcomes: Outcomes) -> None:
        cut_short = []
        for x, outcome in zip(batch.xs, outcomes, strict=True):
            if isinstance(outcome, Untried):
                self._stall = outcome
            elif self._interrupts.count > batch.interrupts and outcome.failed:
                cut_short.append(x)
            else:
                self._keep(x, outcome)
                self._monitor.update(self.run.report)
        if cut_short:
            self._interrupts.raise_again()
            self._interrupted += cut_short  # The user's own handler lets the run go on.
            self._started -= len(cut_short)
        reached = self._stops.reached(self.run.report)
        self._reached = reached or self._reached

    def _keep(self, x: Array, outcome: Outcome) -> None:
        try:
            self.run.tell(x, outcome)
        finally:
            if self._file:
                self._file.save()

    def _salvage(self, running: dict[Job, Batch], evaluator: Evaluator, is_interrupt: bool) -> None:
        """After an error or Ctrl-C: gives the checkpoint the evaluations that have begun, as they end."""
        begun = evaluator.wind_down(list(running), is_interrupt)
        for job in as_completed([job for job in begun if self._file and not job.cancelled()]):
            with suppress(Exception):  # The first error is the one to report.
                if job.exception():
                    continue
                for x, outcome in zip(running[job].xs, job.result(), strict=True):
                    if isinstance(outcome, Outcome) and not (is_interrupt and outcome.failed):
                        self._keep(x, outcome)
