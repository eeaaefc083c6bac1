"""How well the data of a fit determine its parameters."""

from __future__ import annotations

import numpy as np

from dfo_core.tools.arrays import SMALLEST, Array, Mask, row_lengths

RESOLVED = 1e-7  # of the largest singular value: differences do not give a Jacobian more exactly
INVOLVED = 1e-3  # of a direction that changes no residual: a parameter with a larger part in it is not determined


def covariance_of(jacobian: Array, moves: Array, squares: float, accuracy: float) -> tuple[Array, Mask]:
    """s² (JᵀJ)⁻¹ along the columns of `moves`, and the parameters that can move without changing a residual.

    Those get inf, as all do if the data are too few to show their scatter. Those that a Jacobian of this relative
    `accuracy` cannot tell from such get NaN. `squares` is twice the cost. Columns are scaled, so units do not matter.
    """
    slopes = jacobian @ moves
    count, n = slopes.shape
    sizes = row_lengths(slopes.T)
    sizes = np.where(sizes > SMALLEST, sizes, 1.0)
    _, singular, right = np.linalg.svd(
        np.vstack([slopes / sizes, np.zeros((max(n - count, 0), n))]), full_matrices=False
    )
    directions = moves / sizes @ right.T
    parts = directions / np.maximum(row_lengths(directions), SMALLEST)[:, None]
    is_resolved = singular > RESOLVED * singular.max(initial=0.0)
    root = directions[:, is_resolved] / singular[is_resolved]
    degrees = count - int(is_resolved.sum())
    covariance = squares / max(degrees, 1) * root @ root.T
    is_free = row_lengths(parts[:, ~is_resolved]) > INVOLVED
    is_blurred = row_lengths(parts[:, singular < accuracy * singular.max(initial=0.0)]) > INVOLVED
    for rows, entry in ((is_blurred, np.nan), (is_free if degrees > 0 else moves.any(axis=1), np.inf)):
        covariance[rows] = entry
        covariance[:, rows] = entry
    return covariance, is_free
