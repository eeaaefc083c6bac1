"""The loop around a run: stops, workers, callback and checkpoint."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

from dfo_core.constraints.nonlinear import split
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Outcome
from dfo_core.run.checkpoint import Checkpoint, is_before_format_4, limits_of
from dfo_core.run.result import Ending, Result
from dfo_core.run.run import Run, logger
from dfo_core.run.settings import Settings
from dfo_core.solver.black_box import BlackBox, Objective, read_catch
from dfo_core.solver.deadlines import Deadlines
from dfo_core.solver.known import Known
from dfo_core.solver.monitor import Monitor
from dfo_core.solver.stops import Stop, Stops
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_flag, check_range

Running = dict[Future[list[Outcome]], list[Array]]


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
    settings = Settings.read(
        x0, method=method, bounds=bounds, constraints=linear, seed=seed, goal=goal, seeded=seeded, **options
    )
    rows = earlier.rows(settings)
    stops = Stops(settings, max_evals, target, max_time, patience)
    monitor = Monitor(callback, progress)

    with ExitStack() as stack:
        file = None
        if checkpoint is not None:
            file = Checkpoint(checkpoint, settings, seed is None, nonlinear, returns_constraints, stack)
        run = file.run if file else Run(settings)
        run.learn(rows)
        loop = Loop(run, black_box, stops, restart, monitor, file)
        run.expect(max_evals)
        monitor.begin(run.report.spent, max_evals)
        stack.callback(monitor.end)
        if timeout is not None:
            executor = Deadlines(timeout, black_box, executor, stack)
        elif executor is None and settings.workers > 1 and not black_box.takes_batches:
            executor = stack.enter_context(ThreadPoolExecutor(settings.workers))
        loop.in_series() if executor is None else loop.in_parallel(executor)
    result = loop.result()
    replace(run.record(), limits=limits_of(nonlinear)).attach(result)
    return result


class Loop:
    def __init__(
        self, run: Run, black_box: BlackBox, stops: Stops, restart: bool, monitor: Monitor, file: Checkpoint | None
    ) -> None:
        self.run = run
        self._black_box = black_box
        self._stops = stops
        self._restart = restart
        self._monitor = monitor
        self._file = file
        self._batch = run.settings.workers if black_box.takes_batches else 1
        self._interrupted = run.report.open_points
        self._started = run.report.spent
        self._reached = stops.reached(run.report)
        self._spent: Stop | None = None

    def in_series(self) -> None:
        for xs in iter(self._next_job, []):
            self._record(xs, self._black_box(xs))

    def in_parallel(self, executor: Executor) -> None:
        running: Running = {}
        try:
            while True:
                while len(running) * self._batch < self.run.settings.workers:
                    xs = self._next_job()
                    if not xs:
                        break
                    running[executor.submit(self._black_box, xs, uuid.uuid4().hex)] = xs
                if not running:
                    return
                wait(running, return_when=FIRST_COMPLETED)
                for future in [future for future in running if future.done()]:
                    xs = running.pop(future)
                    self._record(xs, future.result())
        except BaseException:
            self._salvage(running, executor)
            raise

    def result(self) -> Result:
        result = self.run.result()
        if self._monitor.stopped:
            result.ending(Ending.STOPPED)
        elif self._reached and result.status in (Ending.CONVERGED, Ending.UNFINISHED):
            result.ending(*self._reached)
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
        if self._reached or self._monitor.stopped or self._is_spent():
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

    def _record(self, xs: list[Array], outcomes: list[Outcome]) -> None:
        for x, outcome in zip(xs, outcomes, strict=True):
            self._keep(x, outcome)
            self._monitor.update(self.run.report)
        reached = self._stops.reached(self.run.report)
        self._reached = reached or self._reached

    def _keep(self, x: Array, outcome: Outcome) -> None:
        try:
            self.run.tell(x, outcome)
        finally:
            if self._file:
                self._file.save()

    def _salvage(self, running: Running, executor: Executor) -> None:
        """After an error or Ctrl-C: cancels what has not begun, and gives the checkpoint what has, as it ends."""
        # Other executors, such as Dask's, would also cancel a job that has begun.
        may_cancel = not self._file or isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor)
        begun = [future for future in running if not (may_cancel and future.cancel())]
        for future in sorted(begun, key=lambda future: not future.done()) if self._file else ():
            with suppress(Exception):  # The first error is the one to report.
                for x, outcome in zip(running[future], future.result(), strict=True):
                    self._keep(x, outcome)
