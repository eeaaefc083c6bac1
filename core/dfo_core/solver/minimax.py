"""The least value of the worst of several cases."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.losses import MINIMAX, Loss
from dfo_core.run.result import Result
from dfo_core.solver.call import Call, solve, with_names
from dfo_core.solver.minimize import check_options


def minimax(fun: Callable[..., Any], x0: Any = None, **options: Any) -> Result:
    """Minimizes the largest of the values `fun(x, *args)`, with a model for each of them.

    Parameters
    ----------
    fun : callable
        Returns a value for each case, such as a load. Signs count. A NaN or ±inf among them marks a failed point.
    **options
        The other arguments of `minimize`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        That of `minimize`. `fun` is the largest value, and `cases` has them all, from one evaluation at `x`.
    """
    check_options("minimax", options)
    return with_names(solve(Call.of({"fun": fun, "x0": x0} | options), Goal(loss=Loss(MINIMAX))))
