"""The front of several objectives."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from dfo_core.evaluations.goal import SEVERAL, Goal, read_ref_point
from dfo_core.methods.protocol import Method
from dfo_core.run.result import Result
from dfo_core.solver.call import Call, solve, with_names
from dfo_core.solver.minimize import check_options


def pareto_front(
    fun: Callable[..., Any], x0: Any = None, *, method: str | Method = "auto", ref_point: Any = None, **options: Any
) -> Result:
    """Finds the points at which no objective can fall unless another rises.

    Parameters
    ----------
    fun : callable
        Returns the same number of values at each point, all to be minimized. A NaN or ±inf marks a failed point.
    ref_point : array_like, optional
        The worst value of each objective that is still of use, or inf. The search keeps to that part of the front.
    **options
        The other arguments of `minimize`. `target` has a number for each objective, and `patience` counts the
        evaluations since the front last gained a point.

    Returns
    -------
    scipy.optimize.OptimizeResult
        That of `minimize`, but `x` and `fun` have a row for each feasible nondominated point, in the order of the
        first objective, and `history.fun` has a column for each objective. With `variables`, `x` is a list of dicts.
    """
    check_options("pareto_front", options)
    corner = read_ref_point(ref_point)
    call = Call.of({"fun": fun, "x0": x0, "method": method} | options)
    return with_names(solve(call, Goal(len(corner) or SEVERAL, ref_point=corner)))
