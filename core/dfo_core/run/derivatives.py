"""The derivatives in the result of a least-squares run, as SciPy's has them."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np

from dfo_core.domain.domain import Domain
from dfo_core.engine.engine import Engine
from dfo_core.evaluations.archive import Point
from dfo_core.evaluations.losses import Loss
from dfo_core.models.jacobian import jacobian_at
from dfo_core.tools.arrays import Array
from dfo_core.tools.threads import one_blas_thread

TOO_FEW = "the evaluations near x do not settle it; let the fit converge, with a larger budget"
NAMED = 5  # variables, in a warning


def derivatives(engine: Engine, centre: Point | None, x: Array, loss: Loss) -> dict[str, Any]:
    if centre is None:
        return from_jacobian(np.full((1, x.size), np.nan), np.full(1, np.nan), x, engine.space.domain, loss)
    checked = engine.standing.jacobian
    space = engine.space
    fitted = partial(jacobian_at, centre, engine.archive, space.categorical)
    with one_blas_thread(), np.errstate(all="ignore"):
        if checked and checked.serves(centre.x):
            matrix = np.where(space.discrete, fitted(), checked.matrix) if space.has_grid else checked.matrix
            cause = "the residuals fail, jump or bend too sharply there for a difference at any step"
        else:
            matrix = fitted()
            cause = "the noise hides it" if engine.evidence.is_noisy else TOO_FEW
        jacobian = space.slopes_to_user(matrix, x)
    domain = space.domain
    unknown = [domain.names[i] for i in np.flatnonzero(np.isnan(jacobian).any(axis=0)) if i not in domain.choices]
    jacobian[:, list(domain.choices)] = np.nan  # A choice has no slope.
    if unknown:
        names = ", ".join(unknown[:NAMED]) + (", ..." if len(unknown) > NAMED else "")
        warnings.warn(f"result.jac is NaN for {names}: {cause}", RuntimeWarning, stacklevel=2)
    return from_jacobian(jacobian, centre.outputs, x, domain, loss)


def from_jacobian(jacobian: Array, residuals: Array, x: Array, domain: Domain, loss: Loss) -> dict[str, Any]:
    """Under a robust loss, the rows are weighted so that jacᵀ jac is the Gauss-Newton matrix."""
    with np.errstate(all="ignore"):
        gradient = loss.gradient(residuals) @ jacobian
        jacobian = jacobian * np.sqrt(loss.curvatures(residuals))[:, None]
    has_slope = ~(domain.categorical | domain.ordered)
    active = has_slope * ((x >= domain.upper).astype(int) - (x <= domain.lower))
    optimality = float(np.abs(np.where(active * gradient < 0, 0.0, gradient))[has_slope].max(initial=0.0))
    return {"jac": jacobian, "grad": gradient, "optimality": optimality, "active_mask": active, "njev": None}
