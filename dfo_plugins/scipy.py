"""The methods as a `method` of `scipy.optimize.minimize`."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from scipy.optimize import OptimizeResult

from dfo_core.checks import check_choice
from dfo_core.methods.table import resolve
from dfo_core.minimize import minimize
from dfo_core.protocol import Method

__all__ = ["scipy_method"]

_RENAMED = {"maxfev": "max_evals", "disp": "progress"}
_SAME = ("tol", "restart", "seed", "workers", "executor", "checkpoint", "integrality", "initial_step")


def scipy_method(method: str | Method = "auto") -> Callable[..., OptimizeResult]:
    """For `scipy.optimize.minimize(..., method=scipy_method(name))` and the global drivers that call it.

    The options are `maxfev`, `disp`, and these arguments of `dfo_plugins.minimize`: `tol`, `restart`, `seed`,
    `workers`, `executor`, `checkpoint`, `integrality` and `initial_step`.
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
        bounds: Any = None,
        constraints: Any = (),
        callback: Callable[..., Any] | None = None,
        **options: Any,
    ) -> OptimizeResult:
        for name in options:
            check_choice("option", name, [*_RENAMED, *_SAME])
        if any(callable(derivative) for derivative in (jac, hess, hessp)):
            warnings.warn("this method does not use jac, hess or hessp", RuntimeWarning, stacklevel=3)
        options = {_RENAMED.get(name, name): value for name, value in options.items()}
        result = minimize(
            fun, x0, method=self.method, args=args, bounds=bounds, constraints=constraints, callback=callback, **options
        )
        result.nit = result.nfev
        return result

    def lower(self) -> str:
        """`shgo` takes every method for a string, and passes bounds and constraints to this one."""
        return "_custom"
