"""Linear constraints in one standard form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from dfo_core.constraints.text import parse
from dfo_core.domain.domain import Domain
from dfo_core.tools.arrays import EMPTY, Array, Mask, as_floats

MOST_VARIABLES = 5000  # the null space and the projection take dense matrices of n² numbers
SLACK = 5e-10  # of a row's terms: half of what is promised, which leaves room for a host's own rounding


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """lower <= matrix @ x <= upper, with a label for each row that the user will recognise."""

    matrix: Array
    lower: Array
    upper: Array
    labels: tuple[str, ...]

    def holds(self, x: Array, floor: Array) -> bool:
        """Whether every row holds to a relative 5e-10; entries of x count as at least `floor` in size."""
        return not self.labels or bool(self.each_holds(x, floor))

    @property
    def in_equalities(self) -> Mask:
        """Which variables an equality names."""
        return np.asarray(self.matrix[self.lower == self.upper].any(axis=0))

    def rows(self, which: Mask) -> LinearSystem:
        labels = tuple(label for label, is_kept in zip(self.labels, which, strict=True) if is_kept)
        return LinearSystem(self.matrix[which], self.lower[which], self.upper[which], labels)

    def each_holds(self, xs: Array, floor: Array) -> Mask:
        values = xs @ self.matrix.T
        slack = SLACK * (np.maximum(np.abs(xs), floor) @ np.abs(self.matrix).T)
        return np.asarray(((self.lower - slack <= values) & (values <= self.upper + slack)).all(axis=-1))


def listed(constraints: Any) -> list[Any]:
    """SciPy takes one constraint or a sequence of them."""
    if constraints is None:
        return []
    single = isinstance(constraints, str | dict) or not np.iterable(constraints)
    return [constraints] if single else list(constraints)


def read_linear(constraints: list[tuple[int, Any]], domain: Domain) -> LinearSystem:
    """Each comes with its place in the user's list."""
    n = len(domain)
    blocks = [(np.empty((0, n)), EMPTY, EMPTY)]
    labels = list[str]()
    for index, constraint in constraints:
        name = f"constraints[{index}]"
        if n > MOST_VARIABLES:
            raise ValueError(
                f"linear constraints serve up to {MOST_VARIABLES} variables, but there are {n}; "
                f"bounds have no such limit, and {name} could be given as a NonlinearConstraint"
            )
        if isinstance(constraint, str):
            new = list(parse(constraint, domain.symbols, n))
            labels += [repr(constraint)] * sum(len(matrix) for matrix, _, _ in new)
        elif isinstance(constraint, LinearConstraint):
            new = [_read_object(constraint, name, n)]
            rows = len(new[0][0])
            labels += [name] if rows == 1 else [f"row {row} of {name}" for row in range(rows)]
        elif isinstance(constraint, NonlinearConstraint | dict):
            raise ValueError(
                f"{name} is a nonlinear constraint, which only minimize() evaluates; here, "
                "tell its values with the objective's, or if it is cheap, give it as text or with keep_feasible=True"
            )
        else:
            raise ValueError(f"{name} must be text, a function or one of SciPy's constraints, not {constraint!r}")
        blocks += new
    matrix, lower, upper = (np.concatenate(part) for part in zip(*blocks, strict=True))
    for column in [column for column in np.flatnonzero(matrix.any(axis=0)) if not domain.is_number(int(column))]:
        raise ValueError(
            f"constraint {labels[np.flatnonzero(matrix[:, column])[0]]} involves {domain.names[column]}, a "
            "categorical variable, which has no size; compare it with == or !=, or give the constraint as a function"
        )
    return LinearSystem(matrix, lower, upper, tuple(labels))


def _read_object(constraint: LinearConstraint, name: str, n: int) -> tuple[Array, Array, Array]:
    matrix = np.atleast_2d(as_floats(constraint.A.toarray() if sparse.issparse(constraint.A) else constraint.A, name))
    if matrix.shape[1:] != (n,):
        raise ValueError(f"{name}: A has the shape {matrix.shape}, but needs a column for each of {n} variables")
    lower, upper = (np.broadcast_to(as_floats(side, name), len(matrix)) for side in (constraint.lb, constraint.ub))
    if not np.isfinite(matrix).all() or np.isnan(lower).any() or np.isnan(upper).any():
        raise ValueError(f"{name}: A must be finite, and lb and ub must not be NaN")
    for row in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
        raise ValueError(
            f"{name} is infeasible: in row {row}, lower {lower[row]} is above upper {upper[row]} or infinite"
        )
    return matrix, lower, upper
