"""Finds the affine hull of a polyhedron, or the constraints that leave it empty."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import OptimizeResult, linprog

from dfo_core.tools.arrays import Array, Mask, row_lengths

THIN = 1e-10  # a set that is no wider than this, in first steps, is flat
_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
BINDS = 1e-9  # a smaller multiplier is the rounding of the linear program


def affine_hull(rows: Array, limits: Array, equal: Mask, labels: Sequence[str]) -> tuple[Array, Mask]:
    """A point in the relative interior of rows @ x <= limits, and the rows that are tight on the whole set.

    Rows have unit length or are zero; those marked `equal` are equalities to begin with. While the deepest point
    has depth 0, the rows with a positive multiplier are equalities in disguise (complementary slackness).
    """
    equal = equal.copy()
    # Limits that are far from the origin, and violated there, carry more rounding.
    thin = THIN * max(1.0, -1e-4 * limits.min(initial=0.0))
    while True:
        solution = _deepest(rows, limits, equal)
        if not solution.success or solution.x[-1] < -thin:
            names = ", ".join(dict.fromkeys(labels[i] for i in _conflict(rows, limits, equal)))
            raise ValueError(f"the feasible set is empty: these constraints are in conflict, or infeasible: {names}")
        tight = np.flatnonzero(~equal)[(solution.ineqlin.marginals < -BINDS) & (row_lengths(rows[~equal]) > 0)]
        if solution.x[-1] > thin or not tight.size:
            return solution.x[:-1], equal
        equal[tight] = True


def _deepest(rows: Array, limits: Array, equal: Mask) -> OptimizeResult:
    """Maximizes the depth d <= 1 with rows @ x + d <= limits. Zero rows do not limit it."""
    n = rows.shape[1]
    matrix = np.column_stack([rows, np.where(equal, 0.0, row_lengths(rows))])
    return linprog(
        np.append(np.zeros(n), -1.0),
        matrix[~equal],
        limits[~equal],
        matrix[equal],
        limits[equal],
        bounds=[(None, None)] * n + [(None, 1.0)],
        options=_OPTIONS,
    )


def _conflict(rows: Array, limits: Array, equal: Mask) -> list[int]:
    """Rows that cannot all hold: the support of a Farkas certificate, from the least total violation."""
    index = np.concatenate([np.arange(len(rows)), np.flatnonzero(equal)])
    signs = np.where(np.arange(index.size) < len(rows), 1.0, -1.0)
    n = rows.shape[1]
    m = index.size
    solution = linprog(
        np.append(np.zeros(n), np.ones(m)),
        np.hstack([signs[:, None] * rows[index], -np.eye(m)]),
        signs * limits[index],
        bounds=[(None, None)] * n + [(0.0, None)] * m,
        options=_OPTIONS,
    )
    support = index[solution.ineqlin.marginals < -BINDS] if solution.success else index
    return sorted(set((support if support.size else index).tolist()))
