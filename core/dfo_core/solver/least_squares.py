"""The least loss of a vector of residuals, with the arguments of `scipy.optimize.least_squares`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.losses import Loss
from dfo_core.methods.protocol import Method
from dfo_core.run.result import Result
from dfo_core.solver.loop import solve
from dfo_core.solver.minimize import check_options
from dfo_core.tools.arrays import as_vector
from dfo_core.tools.checks import check_count, check_range

# SciPy's arguments about derivatives and its linear solver, each with its default.
_FOREIGN: dict[str, Any] = {
    "jac": "2-point",
    "diff_step": None,
    "jac_sparsity": None,
    "tr_solver": None,
    "tr_options": {},
}


def least_squares(
    fun: Callable[..., Any],
    x0: Any,
    *,
    loss: str = "squares",
    f_scale: float = 1.0,
    bounds: Any = None,
    constraints: Any = (),
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    max_nfev: int | None = None,
    method: str | Method = "auto",
    xtol: float | None = None,
    ftol: float | None = None,
    gtol: float | None = None,
    x_scale: Any = None,
    verbose: int = 0,
    **options: Any,
) -> Result:
    """Minimizes a loss of the residuals `fun(x, *args, **kwargs)`, with a model for each of them.

    Parameters
    ----------
    fun : callable
        Returns a vector that keeps its length. A NaN or ±inf in it marks a failed point.
    loss : str
        "squares" (or "linear") for ½ Σ r², "absolute" for Σ |r|, "max" for max |r|, or SciPy's "soft_l1", "huber",
        "cauchy" or "arctan", which take residuals beyond `f_scale` for outliers.
    bounds : (lower, upper) or `scipy.optimize.Bounds`, optional
        Each side is a number or a vector. This is not the form that `minimize` takes.
    max_nfev : int, optional
        The same as `max_evals`. Every call of `fun` counts.
    xtol, ftol, gtol : float, optional
        The largest of those given is used as `tol`.
    x_scale : float, array_like or "jac", optional
        The first step of each variable. The scales are learned from there, so "jac" changes nothing.
    verbose : int
        Above 0, shows a progress bar.
    **options
        The other arguments of `minimize`. `target` is for the cost.

    Returns
    -------
    scipy.optimize.OptimizeResult
        That of `minimize`, but `fun` holds the residuals and `cost` their loss. `jac`, `grad`, `optimality` and
        `active_mask` are as in SciPy, and are estimated from the evaluations near `x`.
    """
    for name, default in _FOREIGN.items():
        value = options.pop(name, None)
        if not (value is None or (isinstance(value, type(default)) and value == default)):
            raise ValueError(f"{name} does not apply, as no derivative is taken or used; leave it out")
    if method in ("trf", "dogbox", "lm"):
        raise ValueError(f"method {method!r} is SciPy's own, and needs derivatives; leave method out")
    if not isinstance(loss, str):
        raise ValueError(f"loss must be a name, such as 'soft_l1', not {loss!r}")
    check_options("least_squares", options)
    tolerances = {
        name: value for name, value in {"xtol": xtol, "ftol": ftol, "gtol": gtol}.items() if value is not None
    }
    for name, value in tolerances.items():
        check_range(name, value, 0, closed=True)
    _rename(options, "tol", " or ".join(tolerances), max(tolerances.values(), default=None))
    _rename(options, "max_evals", "max_nfev", None if max_nfev is None else check_count("max_nfev", max_nfev))
    _rename(options, "initial_step", "x_scale", _steps(x_scale))
    if kwargs and callable(fun):
        fun = partial(fun, **kwargs)
    options = {"progress": bool(verbose)} | options
    args = tuple(args) if isinstance(args, list) else args
    goal = Goal(loss=Loss(loss, f_scale), derivatives=True)
    return solve(
        goal, fun, x0, method=method, bounds=_read_bounds(bounds), constraints=constraints, args=args, **options
    )


def _rename(options: dict[str, Any], ours: str, theirs: str, value: Any) -> None:
    if value is not None:
        if options.get(ours) is not None:
            raise ValueError(f"{theirs} and {ours} mean the same; give only one")
        options[ours] = value


def _steps(x_scale: Any) -> Any:
    if x_scale is None or (isinstance(x_scale, str) and x_scale == "jac"):
        return None
    steps = as_vector(x_scale, "x_scale")
    if not (np.isfinite(steps) & (steps > 0)).all():
        raise ValueError(f"x_scale must be 'jac' or hold positive numbers, not {x_scale!r}")
    return steps


def _read_bounds(bounds: Any) -> Bounds | None:
    if bounds is None or isinstance(bounds, Bounds):
        return bounds
    try:
        lower, upper = bounds
        sides = [np.where(np.equal(side, None), sign * np.inf, side) for side, sign in ((lower, -1), (upper, 1))]  # type: ignore[call-overload]
        return Bounds(*(side.astype(float) for side in sides))
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be (lower, upper), each a number or a vector, not {bounds!r}") from None
