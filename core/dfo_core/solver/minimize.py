"""The least value of one objective."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from inspect import signature
from typing import Any

from dfo_core.evaluations.goal import CONFIDENCE, Goal
from dfo_core.execution.options import Execution
from dfo_core.methods.protocol import Method
from dfo_core.run.result import Result
from dfo_core.setup.options import Randomness, Search, Statement
from dfo_core.solver.call import Call, Earlier, Functions, solve, with_names
from dfo_core.solver.monitor import Watch
from dfo_core.solver.scipy_arguments import dense
from dfo_core.solver.stops import Stops
from dfo_core.tools.checks import unknown


def minimize(
    fun: Callable[..., Any],
    x0: Any = None,
    *,
    method: str | Method = "auto",
    variables: Mapping[str, Any] | None = None,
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
    target: float | None = None,
    max_time: float | None = None,
    patience: int | None = None,
    vectorized: bool = False,
    noisy: bool | None = None,
    returns_constraints: bool = False,
    confidence: float = CONFIDENCE,
    seeded: bool = False,
    min_gain: float | None = None,
    known: Any = None,
    timeout: float | None = None,
    isolate: bool = False,
    catch: type[Exception] | Iterable[type[Exception]] = (),
    coarse: Callable[..., Any] | None = None,
    elements: Any = None,
) -> Result:
    """Minimizes `fun(x, *args)` without derivatives, and never evaluates it outside bounds or linear constraints.

    Parameters
    ----------
    fun : callable
        Returns one number; NaN or ±inf marks a failed point. Its exceptions reach the caller, but see `catch`.
    x0 : array_like, optional
        The start, which is moved inside if it is infeasible. The default is the middle of a finite box.
    method : str or method object
        A key of `METHODS`, or an object such as `NelderMead(safeguard="restart")`.
    variables : dict, optional
        In place of `bounds` and `integrality`: for each name, `(lower, upper)`, a list of options, or a `Real`,
        `Integer`, `Choice`, `Order` or `Subset`. Every point is then a dict, also `x0`, `initial_step` and the result.
    bounds : scipy.optimize.Bounds or sequence of (lower, upper), optional
        A pair for each variable. None or inf leaves a side open.
    constraints : constraint or sequence of them
        Text such as "sum(x) == 1" or "x[0] * x[1] <= 4", a function of x that says True or False, `LinearConstraint`,
        and `NonlinearConstraint` with `keep_feasible=True` always hold. Any other `NonlinearConstraint` and SciPy's
        dicts are evaluated with `fun`, and may be violated on the way.
    args : tuple
        Further arguments of `fun`.
    max_evals : int, optional
        Never exceeded, and planned for; evaluations stored in `checkpoint` count. The default is 1000 (n + 1).
    tol : float, optional
        The step size at which a run has converged, as a share of the first step. The default is 1e-8.
    restart : bool
        After converging, spend the rest of `max_evals` looking for a better point.
    seed : int, optional
        With one worker, the same seed gives the same points.
    callback : callable, optional
        Called after each evaluation as `callback(x)` or `callback(intermediate_result)`, with the best point so
        far. It may raise StopIteration.
    progress : bool
        Show a progress bar.
    workers : int
        How many evaluations run at once, on `executor` or else on threads.
    executor : concurrent.futures.Executor, optional
        Runs the evaluations, such as a pool of processes. A Dask client serves too.
    checkpoint : path, optional
        A file that gets every evaluation as it ends. The same call resumes from it.
    integrality : array_like of bool, optional
        Which variables are integers.
    initial_step : float or array_like, optional
        The first step of each variable. The default comes from the bounds, or from the size of x0.
    target : float, optional
        Stop, with success, at the first feasible value at or below it.
    max_time : float, optional
        In seconds from this call. No evaluation starts after it.
    patience : int, optional
        Stop after this many evaluations without a better point. A restart does not begin the count again.
    vectorized : bool
        `fun` gets up to `workers` points as the rows of one array, and returns a value for each.
    noisy : bool, optional
        Whether values are random. The default finds out, mostly by one repeat. False never pays for a repeat.
    returns_constraints : bool
        `fun` returns a pair of its value and its constraints, each of which is feasible at 0 or below.
    confidence : float
        The chance with which the mean of each noisy constraint is to hold at the answer. The default is 0.9.
    seeded : bool
        `fun` takes `seed=k`, and one k always gives it the same random numbers. The search chooses the seeds, and
        the answer is for the mean over all of them. With `vectorized`, k is an array with a seed for each row.
    min_gain : float, optional
        The run has converged once no gain of this size, in the objective's units, is likely.
    known : data frame, tuple, result or path, optional
        Earlier results: a frame like that of `result.to_frame()`, (xs, values), (xs, values, constraints), a result,
        or a checkpoint. They guide the search, and may lie outside the bounds. The best is evaluated again, as a
        check. Constraints are feasible at 0 or below.
    timeout : float, optional
        In seconds. An evaluation that takes longer has failed. The programs that it has started are ended, and the run
        goes on without it. `fun` stays in this process, on a thread for each worker, or on `executor`.
    isolate : bool
        `fun` runs in a process for each worker, so a crash is a failure and `timeout` can end any hang. Each process
        gets a copy of `fun` as it is now, with random streams of its own. If none can be made, that is a ValueError.
    catch : exception class or sequence of them
        An evaluation that raises one of these has failed.
    coarse : callable, optional
        A cheap model that takes and returns what `fun` does. It is called thousands of times, in this process.
    elements : array_like or sparse matrix, optional
        `fun` returns terms, whose sum is minimized. Entry [i, j] is not 0 where term i depends on variable j.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `x`, `fun` and `maxcv` (its nonlinear constraint violation) of the best point; `nfev`, `success`, `status`
        and `message`; `history`, a record array with the fields x, fun, maxcv and method; `method`, which found
        the best point; and `progress_by`, each search's share of the decrease. Under noise, `x` is the likely best
        point, `fun` estimates its mean, `fun_error` is the standard error of that, and `noise` is the standard
        deviation of one evaluation there. Both are 0 without noise, and NaN if that was never tested. `constraints`
        holds the nonlinear constraints at `x`, or their estimated means, with standard errors in `constraints_error`.
        `nfail` counts the failed evaluations, and `failures` has the row in `history` and the cause of each.
    """
    call = Call(
        Functions(fun, args, constraints, returns_constraints, coarse),
        Statement(x0, bounds, integrality, variables),
        Search(method, seed, workers, tol, initial_step, min_gain),
        Randomness(noisy, seeded, confidence),
        Stops(max_evals, target, max_time, patience, restart),
        Execution(executor, timeout, isolate, vectorized, catch),
        Earlier(known, checkpoint),
        Watch(callback, progress),
    )
    pattern = None if elements is None else dense(elements, "elements") != 0
    return with_names(solve(call, Goal(sparsity=pattern)))


def check_options(function: str, options: Iterable[str]) -> None:
    """For a function that takes the arguments of `minimize`, but has no terms."""
    known = [name for name in signature(minimize).parameters if name != "elements"]
    for name in [name for name in options if name not in known]:
        raise TypeError(f"{function}: {unknown('argument', name, known)}")
