"""The loop around a run: budget, workers, callback and checkpoint."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfo_core.arrays import EMPTY, Array, as_value
from dfo_core.checkpoint import Checkpoint
from dfo_core.checks import check_budget
from dfo_core.constraints.nonlinear import Nonlinear, split
from dfo_core.monitor import Monitor
from dfo_core.protocol import Method
from dfo_core.result import Outcome, Result
from dfo_core.run import Run, logger
from dfo_core.settings import Settings

DEFAULT_BUDGET = 1000  # times n + 1: a guard against an endless run, and more than a slow objective can be given

Outputs = tuple[float, Array]


def minimize(
    fun: Callable[..., Any],
    x0: Any = None,
    *,
    method: str | Method = "auto",
    bounds: Any = None,
    constraints: Any = (),
    args: Any = (),
    max_evals: int | None = None,
    tol: float | None = None,
    restart: bool = False,
    seed: Any = None,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
    workers: int = 1,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    integrality: Any = None,
    initial_step: Any = None,
) -> Result:
    """Minimizes `fun(x, *args)` without derivatives, and never evaluates it outside bounds or linear constraints.

    Parameters
    ----------
    fun : callable
        Returns one number; NaN or ±inf marks a failed point. Its exceptions reach the caller.
    x0 : array_like, optional
        The start, projected if it is infeasible. The default is the middle of a finite box.
    method : str or method object
        A key of `METHODS`, or an object such as `NelderMead(safeguard="restart")`.
    bounds : `scipy.optimize.Bounds` or sequence of (lower, upper), optional
    constraints : constraint or sequence of them
        Text such as "sum(x) == 1" and `LinearConstraint` always hold. `NonlinearConstraint` and SciPy's dicts are
        evaluated with `fun`, and may be violated on the way.
    max_evals : int, optional
        Never exceeded; evaluations stored in `checkpoint` count. The default is 1000 (n + 1).
    tol : float, optional
        The step size at which a run has converged, as a share of the first step. The default is 1e-8.
    restart : bool
        After converging, spend the rest of `max_evals` looking for a better point.
    seed : int, optional
    callback : callable, optional
        Called after each evaluation as `callback(x)` or `callback(intermediate_result)`, with the best point so
        far. It may raise StopIteration.
    progress : bool
        Show a progress bar.
    workers : int
        How many evaluations run at once, on `executor` or else on threads.
    executor : `concurrent.futures.Executor`, optional
    checkpoint : path, optional
        A file that gets every evaluation as it ends. The same call resumes from it.
    integrality : array_like of bool, optional
        Which variables are integers.
    initial_step : float or array_like, optional
        The first step of each variable. The default comes from the bounds, or from the size of x0.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `x`, `fun` and `maxcv` (its nonlinear constraint violation) of the best point; `nfev`, `success`, `status`
        and `message`; `history`, a record array with the fields x, fun, maxcv and method; `method`, which found
        the best point; and `progress_by`, each method's share of the decrease.
    """
    if not callable(fun):
        raise ValueError(f"fun must be callable, not {fun!r}")
    executor = executor.get_executor() if executor is not None and hasattr(executor, "get_executor") else executor
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    linear, nonlinear = split(constraints)
    settings = Settings.read(
        x0,
        method=method,
        bounds=bounds,
        constraints=linear,
        seed=seed,
        tol=tol,
        workers=workers,
        integrality=integrality,
        initial_step=initial_step,
    )
    budget = check_budget(max_evals, DEFAULT_BUDGET * (len(settings.variables) + 1))
    monitor = Monitor(callback, progress)
    file = None if checkpoint is None else Checkpoint(checkpoint, settings, seed is None, len(nonlinear))
    loop = _Loop(file.run if file else Run(settings), budget, restart, monitor, file)
    black_box = BlackBox(fun, args if isinstance(args, tuple) else (args,), nonlinear)

    with ExitStack() as stack:
        monitor.begin(loop.run.engine.status.evaluations, max_evals)
        stack.callback(monitor.end)
        if executor is None and settings.workers > 1:
            executor = stack.enter_context(ThreadPoolExecutor(settings.workers))
        loop.in_series(black_box) if executor is None else loop.in_parallel(black_box, executor)
    return loop.result()


@dataclass(frozen=True)
class BlackBox:
    """The objective and the nonlinear constraints as one job, which can be sent to another process."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    nonlinear: Sequence[Nonlinear]

    def __call__(self, x: Array) -> Outputs:
        value = as_value(self.fun(x.copy(), *self.args))
        return value, np.concatenate([each(x.copy()) for each in self.nonlinear]) if self.nonlinear else EMPTY


class _Loop:
    def __init__(self, run: Run, budget: int, restart: bool, monitor: Monitor, file: Checkpoint | None) -> None:
        self.run, self._budget, self._restart, self._monitor, self._file = run, budget, restart, monitor, file
        self._interrupted = run.engine.open_points
        self._started = run.engine.status.evaluations

    def in_series(self, black_box: BlackBox) -> None:
        while (x := self._next()) is not None:
            self._record(x, black_box(x))

    def in_parallel(self, black_box: BlackBox, executor: Executor) -> None:
        running: dict[Future[Outputs], Array] = {}
        try:
            while True:
                while len(running) < self.run.settings.workers and (x := self._next()) is not None:
                    running[executor.submit(black_box, x)] = x
                if not running:
                    return
                wait(running, return_when=FIRST_COMPLETED)
                for future in [future for future in running if future.done()]:
                    x = running.pop(future)
                    self._record(x, future.result())
        except BaseException:
            self._salvage(running)
            raise

    def result(self) -> Result:
        result = self.run.result()
        if self._monitor.stopped:
            result.ending(Outcome.STOPPED)
        elif result.status == Outcome.UNFINISHED and self.run.engine.exhausted:
            result.ending(Outcome.CONVERGED, "Converged: no point of the grid is left to evaluate.")
        elif result.status == Outcome.UNFINISHED:
            result.ending(Outcome.UNFINISHED, f"The budget (max_evals={self._budget}) ran out before convergence.")
        logger.info("%s Best value %.10g after %d evaluations.", result.message, result.fun, result.nfev)
        return result

    def _next(self) -> Array | None:
        if self._started >= self._budget or self._monitor.stopped:
            return None
        if self._interrupted:
            x = self._interrupted.pop(0)
        elif not self._restart and self.run.converged:
            return None
        else:
            x = self.run.ask()
        self._started += 1
        return None if self.run.engine.exhausted else x

    def _record(self, x: Array, outputs: Outputs) -> None:
        self._keep(x, outputs)
        self._monitor.update(self.run)

    def _keep(self, x: Array, outputs: Outputs) -> None:
        try:
            self.run.tell(x, *outputs)
        finally:
            if self._file:
                self._file.save()

    def _salvage(self, running: dict[Future[Outputs], Array]) -> None:
        """After an error or Ctrl-C: cancels what has not begun, and gives the checkpoint what has, as it ends."""
        begun = [future for future in running if not future.cancel()]
        for future in sorted(begun, key=lambda future: not future.done()) if self._file else ():
            if future.exception() is None:
                self._keep(running[future], future.result())
