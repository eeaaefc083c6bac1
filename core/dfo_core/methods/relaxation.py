"""What the methods that relax nonlinear constraints share: a scale for each, and a way back to feasibility."""

from __future__ import annotations

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.geometry.gradients import simplex_gradient
from dfo_core.geometry.stencils import linear_stencil
from dfo_core.methods.protocol import Context, Steps, evaluate, evaluate_all
from dfo_core.tools.arrays import SMALLEST, Array, length, row_lengths
from dfo_core.tools.linalg import nonnegative_fit

NEARLY_FEASIBLE = 0.1  # in first steps: from further out, Newton's steps cannot be trusted
SHORTEST_DIFFERENCE = 1e-6  # in first steps
AIMS = 0.1, 0.5, 0.0, 0.0  # for each step: how far inside it aims, as a share of the violation
OUT_OF_REACH = 1e6  # times the violation: a face beyond cannot bind, and would spoil the scaling


def slopes(context: Context, centre: Point) -> Steps[tuple[float, Array]]:
    """How much the objective and each constraint change over a first step."""
    gradients = yield from _gradients(context, centre, context.initial_step)
    sizes = row_lengths(gradients)
    sizes = np.where(sizes > 0, sizes, np.maximum(np.abs(np.append(centre.value, centre.constraints)), 1.0))
    return float(sizes[0]), sizes[1:]


def restore(context: Context, point: Point, scales: Array) -> Steps[None]:
    """Newton steps from a nearly feasible point to just inside the constraints, where a host's strict test passes."""
    gap = float((point.constraints / scales).max(initial=0.0))
    if not 0 < gap < NEARLY_FEASIBLE or context.best.rank <= (0.0, point.value):
        return
    jacobian = (yield from _gradients(context, point, max(gap, SHORTEST_DIFFERENCE)))[1:] / scales[:, None]
    faces, limits = context.region.faces
    for inside in AIMS:
        residuals = point.constraints / scales
        wanted = np.append(-residuals - inside * residuals.max() - 1e-12, limits - faces @ point.x)
        move = _shortest(np.vstack([jacobian, faces]), wanted)
        if move is not None and length(move) < 1:
            trial = yield from evaluate(point.x + move)
            point = trial if trial.rank < point.rank else point
            if not point.violation:
                return


def _gradients(context: Context, centre: Point, size: float) -> Steps[Array]:
    """Simplex gradients of the objective and the constraints, as rows."""
    points = yield from evaluate_all(linear_stencil(context.region, centre.x, size))
    sample = [centre, *(point for point in points if not point.failed)]
    outputs = np.array([np.append(point.value, point.constraints) for point in sample])
    return simplex_gradient([point.x for point in sample], outputs).T


def _shortest(rows: Array, limits: Array) -> Array | None:
    """The shortest s with rows @ s <= limits, by least distance programming (Lawson and Hanson, 1974)."""
    size = max(-limits.min(), SMALLEST)
    near = limits < OUT_OF_REACH * size
    matrix = -np.vstack([rows[near].T, limits[near] / size])
    target = np.append(np.zeros(rows.shape[1]), 1.0)
    residual = matrix @ nonnegative_fit(matrix, target) - target
    return -size * residual[:-1] / residual[-1] if residual[-1] < -1e-12 else None
