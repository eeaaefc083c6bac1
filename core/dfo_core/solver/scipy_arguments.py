"""The arguments of `scipy.optimize.least_squares` in our terms."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds
from scipy.sparse.linalg import LinearOperator

from dfo_core.constraints.scaling import START_SHARE
from dfo_core.domain.domain import Domain
from dfo_core.execution.black_box import Wrapper, split_constraints
from dfo_core.tools.arrays import Array, as_floats, as_point, as_vector, broadcast
from dfo_core.tools.checks import check_choice, check_range

SCIPY_METHODS = "trf", "dogbox", "lm"


def check_unused(jac: Any, diff_step: Any, tr_solver: Any, tr_options: Any) -> None:
    """These steer SciPy's own differences and linear algebra, and change nothing here."""
    if not callable(jac):
        check_choice("jac", jac, ["2-point", "3-point", "cs", None])  # type: ignore[list-item]
    if diff_step is not None:
        as_vector(diff_step, "diff_step")
    check_choice("tr_solver", tr_solver, ["exact", "lsmr", None])  # type: ignore[list-item]
    if not (tr_options is None or isinstance(tr_options, Mapping)):
        raise ValueError(f"tr_options must be a dict, not {tr_options!r}")


def check_as_scipy(x0: Any, bounds: Any, domain: Domain, tolerances: tuple[Any, ...]) -> None:
    """What SciPy refuses, and we would otherwise mend. Code that names one of its methods may rely on the error."""
    start = as_point(x0, "x0")
    if (start < domain.lower).any() or (start > domain.upper).any():
        raise ValueError("x0 is outside the bounds; move it inside, or leave method out to have it moved")
    if not (bounds is None or isinstance(bounds, Bounds)) and any(
        np.shape(side) not in ((), start.shape) for side in bounds
    ):
        raise ValueError(f"each side of bounds must be a number, or have the shape {start.shape} of x0")
    if all(tolerance is None for tolerance in tolerances):
        raise ValueError("ftol, xtol and gtol are all None, so nothing would end the run; give one")


def read_tolerance(name: str, value: Any) -> float:
    if value is not None:
        check_range(name, value, 0, closed=True)
    return float(value or 0.0)


def read_bounds(bounds: Any) -> Bounds | None:
    if bounds is None or isinstance(bounds, Bounds):
        return bounds
    try:
        lower, upper = (np.asarray(side, object) for side in bounds)
        sides = [np.where(side == None, far, side).astype(float) for side, far in ((lower, -np.inf), (upper, np.inf))]  # noqa: E711
        return Bounds(*sides)
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be (lower, upper), each a number or a vector, not {bounds!r}") from None


def read_steps(x_scale: Any, x0: Any) -> Array | None:
    """SciPy's first step follows the size of x0 whatever the unit of `x_scale`, so a start other than 0 caps ours."""
    if x_scale is None or (isinstance(x_scale, str) and x_scale == "jac"):
        return None
    steps = as_vector(x_scale, "x_scale")
    if not (np.isfinite(steps) & (steps > 0)).all():
        raise ValueError(f"x_scale must be 'jac' or hold positive numbers, not {x_scale!r}")
    if x0 is None:
        return steps
    sizes = np.abs(as_vector(x0, "x0"))
    return np.fmin(broadcast(steps, "x_scale", sizes.size), np.where(sizes > 0, START_SHARE * sizes, np.inf))


def read_workers(workers: Any) -> dict[str, Any]:
    """A map gets batches of as many points as its pool has workers."""
    if callable(workers):
        pool = getattr(workers, "__self__", None)
        return {"workers": getattr(pool, "_processes", 0) or getattr(pool, "_max_workers", 1), "mapper": workers}
    return {"workers": 1 if workers is None else os.cpu_count() or 1 if workers == -1 else workers}


def dense(matrix: Any, name: str) -> Array:
    if isinstance(matrix, LinearOperator):
        matrix = matrix @ np.eye(matrix.shape[1])
    array = np.atleast_2d(as_floats(matrix.toarray() if sparse.issparse(matrix) else matrix, name))
    if array.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but its shape is {array.shape}")
    return array


@dataclass(frozen=True)
class Residuals(Wrapper):
    """The user's function with its keywords. It must give a vector, with an entry for each of some matrices' rows."""

    rows: Mapping[str, int]
    vectorized: bool
    is_strict: bool  # whether a matrix of residuals is an error
    returns_constraints: bool

    def __call__(self, x: Array, *args: Any, **seed: Any) -> Any:
        returned = self.func(x, *args, **self.keywords, **seed)
        if not self.returns_constraints:
            return self._checked(returned)
        residuals, constraints = split_constraints(returned)
        return self._checked(residuals), constraints

    def _checked(self, residuals: Any) -> Any:
        if residuals is None or self.vectorized:
            return residuals
        values = as_floats(residuals, "the residuals")
        if self.is_strict and values.ndim > 1:
            raise ValueError(f"fun must return a vector, but its shape is {values.shape}")
        for name, rows in self.rows.items():
            if values.size != rows and np.isfinite(values).all():
                raise ValueError(f"fun gave {values.size} residuals, but {name} has {rows} rows")
        return values
