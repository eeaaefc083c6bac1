"""Nonlinear constraints: outputs of the black box, in the one form that the core knows, c <= 0."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from dfo_core.constraints.linear import listed
from dfo_core.tools.arrays import Array, Mask, as_floats
from dfo_core.tools.checks import check_choice

EQUALITY_TOLERANCE = 1e-6  # in the constraint's own units: an equality holds within this band

EVALUATED = object()  # keeps the place of such a constraint in the list of the others, which are named by their places


def band(residuals: Array, tolerance: float) -> Array:
    """The equalities residuals = 0 as pairs of inequalities, which a point in floating point can meet."""
    return np.concatenate([residuals - tolerance, -residuals - tolerance])


@dataclass(frozen=True)
class Nonlinear:
    """lower <= function(x, *args) <= upper."""

    function: Callable[..., Any]
    lower: Array
    upper: Array
    args: tuple[Any, ...] = ()

    def __call__(self, x: Any) -> Array:
        values = as_floats(self.function(x, *self.args), "a constraint's value").ravel()
        values, lower, upper = np.broadcast_arrays(values, self.lower, self.upper)
        equal = lower == upper
        below = np.isfinite(lower) & ~equal
        above = np.isfinite(upper) & ~equal
        equalities = band(values[equal] - lower[equal], EQUALITY_TOLERANCE)
        return np.concatenate([lower[below] - values[below], values[above] - upper[above], equalities])


def split(constraints: Any, *, by_component: bool = True) -> tuple[list[Any], list[Nonlinear]]:
    """The constraints that always hold, and those that are evaluated with the objective. One may have parts of both."""
    linear = []
    nonlinear = []
    for index, constraint in enumerate(listed(constraints)):
        name = f"constraints[{index}]"
        if by_component and is_kept_feasible(constraint) and not np.all(constraint.keep_feasible):
            is_kept = np.asarray(constraint.keep_feasible, bool)
            linear.append(_components(constraint, is_kept, name, keep_feasible=True))
            nonlinear.append(read_nonlinear(_components(constraint, ~is_kept, name, keep_feasible=False), name))
        elif isinstance(constraint, NonlinearConstraint | dict) and not is_kept_feasible(constraint):
            linear.append(EVALUATED)
            nonlinear.append(read_nonlinear(constraint, name))
        else:
            linear.append(constraint)
    return linear, nonlinear


def _components(constraint: NonlinearConstraint, which: Mask, name: str, keep_feasible: bool) -> NonlinearConstraint:
    whole = read_nonlinear(constraint, name)
    if any(side.size not in (1, which.size) for side in (whole.lower, whole.upper)):
        raise ValueError(f"{name}: keep_feasible has {which.size} entries, but lb or ub has another number")
    lower = np.where(which, whole.lower, -np.inf)
    upper = np.where(which, whole.upper, np.inf)
    return NonlinearConstraint(whole.function, lower, upper, keep_feasible=keep_feasible)


def is_kept_feasible(constraint: Any) -> bool:
    return isinstance(constraint, NonlinearConstraint) and bool(np.any(constraint.keep_feasible))


def read_nonlinear(constraint: Any, name: str) -> Nonlinear:
    if isinstance(constraint, dict):
        kind = str(constraint.get("type")).lower()
        check_choice(f"type of {name}", kind, ("eq", "ineq"))
        function = constraint.get("fun")
        args = tuple(constraint.get("args", ()))
        sides = 0.0, 0.0 if kind == "eq" else np.inf
    else:
        function = constraint.fun
        args = ()
        sides = (constraint.lb, constraint.ub)
    lower, upper = (as_floats(side, name) for side in sides)
    if not callable(function):
        raise ValueError(f"{name}: 'fun' must be callable, not {function!r}")
    if not np.all(lower <= upper):
        raise ValueError(f"{name}: lower {lower} is above upper {upper}, or NaN")
    return Nonlinear(function, lower, upper, args)
