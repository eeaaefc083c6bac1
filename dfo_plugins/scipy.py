"""The methods as a `method` of `scipy.optimize.minimize`."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature
from typing import Any

from scipy.optimize import OptimizeResult

from dfo_core.auto.names import resolve
from dfo_core.methods.protocol import Method
from dfo_core.run.result import Ending
from dfo_core.solver.minimize import minimize
from dfo_core.tools.checks import check_budget, check_choice, check_count
from dfo_plugins._stored import register

__all__ = ["scipy_method"]

_RENAMED = {"maxfev": "max_evals", "disp": "progress"}
_SAME = [name for name in signature(minimize).parameters if name not in ("fun", "x0", "method", *_RENAMED.values())]


def scipy_method(method: str | Method = "auto") -> Callable[..., OptimizeResult]:
    """For `scipy.optimize.minimize(..., method=scipy_method(name))` and the global drivers that call it.

    The options are `maxfev`, `maxiter` (an iteration is one evaluation), `disp`, and the other arguments of
    `dfo_plugins.minimize`, such as `seed`, `workers` and `target`.
    """
    resolve(method)
    return _ScipyMethod(method)


@dataclass(frozen=True)
class _ScipyMethod:
    method: str | Method

    def __call__(
        self,
        fun: Callable[..., Any],
        x0: Any,
        args: Any = (),
        *,
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
        **options: Any,
    ) -> OptimizeResult:
        for name in options:
            check_choice("option", name, ["maxiter", *_RENAMED, *_SAME])
        if any(callable(derivative) for derivative in (jac, hess, hessp)):
            warnings.warn("this method does not use jac, hess or hessp", RuntimeWarning, stacklevel=3)
        options = {_RENAMED.get(name, name): value for name, value in options.items()}
        maxiter = options.pop("maxiter", None)
        maxfev = options.get("max_evals")
        by_iterations = maxiter is not None and check_count("maxiter", maxiter) < check_budget(maxfev, sys.maxsize)
        options["max_evals"] = maxiter if by_iterations else maxfev
        result = minimize(fun, x0, method=self.method, args=args, **options)
        if by_iterations and result.status == Ending.UNFINISHED:
            result.ending(Ending.ITERATIONS, f"The iterations (maxiter={maxiter}) ran out before convergence.")
        return result

    def lower(self) -> str:
        """`shgo` takes every method for a string, and passes bounds and constraints to this one."""
        return "_custom"


register(_ScipyMethod, host="scipy")
