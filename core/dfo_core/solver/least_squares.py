"""The least loss of a vector of residuals, with the arguments of `scipy.optimize.least_squares`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from inspect import signature
from typing import Any

import numpy as np
from scipy import sparse

from dfo_core.constraints.linear import listed
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.losses import MINIMAX, Loss
from dfo_core.methods.protocol import Method
from dfo_core.run.derivatives import from_jacobian
from dfo_core.run.record import record_of
from dfo_core.run.result import Result
from dfo_core.setup.options import Statement
from dfo_core.solver.call import Call, solve, with_names
from dfo_core.solver.fit_status import with_scipys_status
from dfo_core.solver.known import read_start
from dfo_core.solver.minimize import check_options
from dfo_core.solver.scipy_arguments import (
    SCIPY_METHODS,
    Residuals,
    check_as_scipy,
    check_unused,
    dense,
    read_bounds,
    read_steps,
    read_tolerance,
    read_workers,
)
from dfo_core.tools.checks import check_count


def least_squares(
    fun: Callable[..., Any],
    x0: Any = None,
    jac: Any = "2-point",
    bounds: Any = None,
    method: str | Method = "auto",
    ftol: float | None = 0.0,
    xtol: float | None = None,
    gtol: float | None = 0.0,
    x_scale: Any = None,
    loss: Any = "squares",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    constraints: Any = (),
    **options: Any,
) -> Result:
    """Minimizes a loss of the residuals `fun(x, *args, **kwargs)`, with a model for each of them.

    Parameters
    ----------
    fun : callable
        Returns a vector that keeps its length. A NaN or ±inf in it marks a failed point.
    x0 : array_like
        The start.
    jac : callable, optional
        Gives `result.jac`. The search does not use it.
    bounds : (lower, upper) or scipy.optimize.Bounds, optional
        Each side is a number or a vector. This is not the form that `minimize` takes.
    method : str or method object
        As in `minimize`. SciPy's "trf", "dogbox" and "lm" mean "auto", with SciPy's stricter checks of the input.
    ftol, xtol, gtol : float, optional
        Stop once a good step lowers the cost by less than the share `ftol`, once steps are shorter than `xtol` first
        steps, or once no entry of the gradient exceeds `gtol`. By default only `xtol` applies, at 1e-8.
    x_scale : float, array_like or "jac", optional
        The size of each variable, as its first step. The scales are measured from there, so "jac" changes nothing.
    loss : str or callable
        "squares" (or "linear") for ½ Σ r², "absolute" for Σ |r|, "max" for max |r|, or SciPy's "soft_l1", "huber",
        "cauchy", "arctan" or a function, which take residuals beyond `f_scale` for outliers.
    f_scale : float
        The size from which a robust loss takes a residual for an outlier.
    diff_step, tr_solver, tr_options
        They steer SciPy's own algorithms, and change nothing.
    jac_sparsity : array_like or sparse matrix, optional
        Not 0 where a residual depends on a variable. Variables that share no residual are then probed together.
    max_nfev : int, optional
        The same as `max_evals`. Every call of `fun` counts.
    verbose : int
        Above 0, shows a progress bar.
    workers : int or map-like callable, optional
        As in `minimize`; −1 for all cores; or a pool's `map`.
    **options
        The other arguments of `minimize`. `target` is for the cost.

    Returns
    -------
    scipy.optimize.OptimizeResult
        That of `minimize`, but `fun` holds the residuals and `cost` their loss. `jac`, `grad`, `optimality` and
        `active_mask` are as in SciPy. A column of `jac` that could not be measured is NaN, and a warning says why.
        `covariance` is as `curve_fit` gives it, and `x_error` has the roots of its diagonal. Those are inf for a
        parameter that the data do not determine, and `undetermined` and the message name it.
        `status` is SciPy's too: 0 if the budget is spent, 1 for `gtol`, 2 for `ftol`, 3 for `xtol`, 4 for both of
        those, and −2 for the callback. Beyond SciPy's, it is 5 at the `target`, −3 if no point is feasible, −4 if the
        steps grow without limit, −5 if every evaluation fails, −6 for `max_time`, −7 for `patience`, and −9 if noise
        hides any further gain. `success` is `status > 0`.
    """
    check_options("least_squares", options)
    if loss == MINIMAX:
        raise ValueError("a fit has no loss 'minimax'; call dfo_plugins.minimax, or give 'max' for the largest size")
    check_unused(jac, diff_step, tr_solver, tr_options)
    if not callable(fun):
        raise ValueError(f"fun must be callable, not {fun!r}")
    _rename(options, "tol", "xtol", None if xtol is None else read_tolerance("xtol", xtol))
    _rename(options, "max_evals", "max_nfev", None if max_nfev is None else check_count("max_nfev", max_nfev))
    options = {"progress": bool(verbose)} | read_workers(workers) | options
    options["method"] = "auto" if method in SCIPY_METHODS else method
    options["bounds"] = read_bounds(bounds)
    args = _read_args(args, fun)
    kwargs = kwargs or {}

    goal = Goal(
        loss=Loss(loss, f_scale),
        ftol=read_tolerance("ftol", ftol),
        gtol=read_tolerance("gtol", gtol),
        derivatives=not callable(jac),
    )
    domain, start, _ = read_start(
        Statement(x0, options["bounds"], options.get("integrality"), options.get("variables")),
        options.get("known"),
        goal,
    )
    _rename(
        options,
        "initial_step",
        "x_scale",
        x_scale if hasattr(x_scale, "items") and domain.gives_dicts else read_steps(x_scale, start),
    )
    is_strict = method in SCIPY_METHODS
    if is_strict and start is not None:
        check_as_scipy(start, bounds, domain, (ftol, xtol, gtol))
    matrices = {} if jac_sparsity is None else {"jac_sparsity": dense(jac_sparsity, "jac_sparsity")}
    tries_jac = callable(jac) and x0 is not None and not listed(constraints)  # so that a wrong one costs no evaluation
    if tries_jac and start is not None:
        matrices["jac"] = dense(jac(domain.decode(domain.snap(start)), *args, **kwargs), "jac")
    for name, matrix in matrices.items():
        if matrix.shape[1] != len(domain):
            raise ValueError(f"{name} has {matrix.shape[1]} columns, but there are {len(domain)} variables")

    sparsity = None if jac_sparsity is None else matrices["jac_sparsity"] != 0
    rows = {name: len(matrix) for name, matrix in matrices.items()}
    if options.get("seeded") and "seed" in kwargs:
        raise ValueError("with seeded=True the search chooses each seed, so kwargs must not hold one")
    residuals = Residuals(
        fun, kwargs, rows, bool(options.get("vectorized")), is_strict, bool(options.get("returns_constraints"))
    )
    if callable(options.get("coarse")):
        options["coarse"] = replace(residuals, func=options["coarse"])
    options |= {"fun": residuals, "x0": x0, "constraints": constraints, "args": args, "callback": callback}
    result = solve(Call.of(options), replace(goal, sparsity=sparsity))
    record = record_of(result)
    assert goal.loss and record
    if callable(jac):
        given = jac(domain.decode(result.x), *args, **kwargs)
        matrix = dense(given, "jac") if np.isfinite(result.cost) else np.full((1, len(domain)), np.nan)
        result.update(from_jacobian(matrix, result.fun, result.x, record.settings.space, goal.loss), njev=1 + tries_jac)
        result.jac = type(given)(result.jac) if sparse.issparse(given) else result.jac
    return with_names(with_scipys_status(result, record.settings))


def _rename(options: dict[str, Any], ours: str, theirs: str, value: Any) -> None:
    if value is not None:
        if options.get(ours) is not None:
            raise ValueError(f"{theirs} and {ours} mean the same; give only one")
        options[ours] = value


def _read_args(args: Any, fun: Callable[..., Any]) -> tuple[Any, ...]:
    """SciPy unpacks any sequence. An array stays whole for a function that cannot take its entries."""
    if isinstance(args, np.ndarray) and args.ndim:
        with suppress(TypeError, ValueError):
            signature(fun).bind_partial(None, *args)
            return tuple(args)
    return tuple(args) if isinstance(args, list | tuple) else (args,)
