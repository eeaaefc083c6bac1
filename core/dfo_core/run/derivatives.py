"""The derivatives in the result of a least-squares run, as SciPy's has them."""

from __future__ import annotations

from typing import Any

import numpy as np

from dfo_core.constraints.space import Space
from dfo_core.evaluations.archive import Archive
from dfo_core.evaluations.losses import Loss
from dfo_core.models.jacobian import jacobian_at
from dfo_core.tools.arrays import Array
from dfo_core.tools.threads import one_blas_thread


def derivatives(archive: Archive, number: int | None, x: Array, space: Space, loss: Loss) -> dict[str, Any]:
    """At the point with this number in the history. Under a robust loss, jacᵀ jac is the Gauss-Newton matrix."""
    jacobian, gradient = np.full((1, x.size), np.nan), np.full(x.size, np.nan)
    if number is not None:
        centre = next(point for point in archive.points if point.number == number)
        with one_blas_thread(), np.errstate(all="ignore"):
            jacobian = space.slopes_to_user(jacobian_at(centre, archive), x)
            gradient = loss.gradient(centre.outputs) @ jacobian
            jacobian *= np.sqrt(loss.curvatures(centre.outputs))[:, None]
    active = (x >= space.variables.upper).astype(int) - (x <= space.variables.lower)
    optimality = float(np.abs(np.where(active * gradient < 0, 0.0, gradient)).max())
    return {"jac": jacobian, "grad": gradient, "optimality": optimality, "active_mask": active, "njev": None}
