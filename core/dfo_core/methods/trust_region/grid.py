"""Steps that end on the grids of the integers."""

from __future__ import annotations

import numpy as np

from dfo_core.evaluations.archive import RECENT
from dfo_core.methods.protocol import Context
from dfo_core.methods.trust_region.frame import Frame
from dfo_core.models.lattice import lattice_minimizers
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.sqp import ACTIVE, ON_SPHERE
from dfo_core.models.vector import Quadratics
from dfo_core.tools.arrays import SMALLEST, Array, length, row_lengths

MOST_VARIABLES = 30  # with more, a step is rounded, as the search takes too long
LEAST_CURVATURE = 0.01  # of the slope, across the radius: it keeps the point near the step, where the model holds
LEAST_AT_A_CONSTRAINT = 0.1  # in place of LEAST_CURVATURE, where the constraints are only linearized at the step
FLATTEST = 1e-9  # of the largest curvature, so that the program is strictly convex
FINEST = 1e-2  # of the radius: on a finer grid, rounding does no harm
REACH = 1.2  # in radii, along each variable
NEW = 1e-9  # in first steps: a point that is nearer to another is not new


def has_grid(context: Context) -> bool:
    """Whether steps are to be sought on one. Under noise they are rounded, as a known point may be the best to try."""
    is_served = context.spacing is not None and context.n <= MOST_VARIABLES and not context.evidence.is_noisy
    return is_served and bool(context.region.discrete.any())


def steps_on_grid(
    context: Context, centre: Array, frame: Frame, step: Array, lagrangian: Quadratic, constraints: Quadratics
) -> list[Array]:
    """New points near a step that is best among real numbers, as steps. The gradient is the objective's at `step`."""
    assert context.spacing
    region = context.region
    spacing = context.spacing(centre)
    extents = REACH * row_lengths(frame.matrix)
    whole = spacing > FINEST * extents
    units = np.where(whole, spacing, extents)
    to_local = frame.to_local(np.diag(units)).T
    reach = np.where(whole, np.maximum(np.ceil(extents / units), 1), 1.0)
    lower = np.maximum((region.lower - centre) / units, -reach)
    upper = np.minimum((region.upper - centre) / units, reach)

    eigenvalues, vectors = lagrangian.spectrum
    slope = length(lagrangian.gradient)
    scale = slope + np.abs(eigenvalues).max() + SMALLEST
    least = (LEAST_AT_A_CONSTRAINT if constraints.constants.size else LEAST_CURVATURE) * slope + FLATTEST * scale
    hessian = (vectors * (np.maximum(eigenvalues, 0) + least)) @ vectors.T / scale
    gradient = lagrangian.gradient / scale
    if length(step) > ON_SPHERE and not (constraints(step) > -ACTIVE).any():  # Only the radius holds it back.
        gradient = gradient - step * min(gradient @ step, 0)
    model = Quadratic(0.0, (gradient - hessian @ step) @ to_local, to_local.T @ hessian @ to_local)

    jacobian = constraints.jacobian(step)
    rows = jacobian @ to_local
    limits = jacobian @ step - np.minimum(constraints(step), 0)
    if not region.is_box:
        rows = np.vstack([rows, region.rows * units / frame.radius])
        limits = np.append(limits, (region.limits - region.rows @ centre) / frame.radius)
    box = np.where(whole, np.round(lower), lower), np.where(whole, np.round(upper), upper)
    found = lattice_minimizers(model, rows, limits, box, whole)
    points = [context.from_user(context.to_user(region.project(centre + units * y))) for y in found]
    tried = context.archive.xs[-RECENT:]
    return [frame.to_local(x - centre) for x in points if row_lengths(tried - x).min() > NEW]
