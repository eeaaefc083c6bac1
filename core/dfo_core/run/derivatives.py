"""The derivatives in the result of a least-squares run, as SciPy's has them, and the errors that follow."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np

from dfo_core.constraints.space import Space
from dfo_core.engine.engine import Engine
from dfo_core.evaluations.archive import Point
from dfo_core.evaluations.losses import Loss
from dfo_core.evidence.repeats import RESIDUALS
from dfo_core.models.covariance import covariance_of
from dfo_core.models.jacobian import jacobian_at
from dfo_core.tools.arrays import Array, length
from dfo_core.tools.names import listed
from dfo_core.tools.threads import one_blas_thread

MOST_FOR_ERRORS = 1000  # variables: beyond, the covariance would take longer than the fit
ROUGH = 0.02  # of a column: the error of differences over rough residuals
HIDING = 0.5  # of the residuals: fainter noise adds less than a sixth to the standard errors
NOISY = "the noise hides it"
TOO_FEW = "the evaluations near x do not settle it; let the fit converge, with a larger budget"


def derivatives(engine: Engine, centre: Point | None, x: Array, loss: Loss) -> dict[str, Any]:
    if centre is None:
        return from_jacobian(np.full((1, x.size), np.nan), np.full(1, np.nan), x, engine.space, loss)
    checked = engine.standing.jacobian
    space = engine.space
    is_noisy = engine.evidence.is_noisy
    fitted = partial(jacobian_at, centre, engine.archive, space.categorical, is_noisy=is_noisy)
    with one_blas_thread(), np.errstate(all="ignore"):
        if not (checked and checked.serves(centre.x)):
            matrix, accuracy = fitted()
            cause = NOISY if is_noisy else TOO_FEW
        elif is_noisy and np.isnan(checked.matrix).any():
            matrix, accuracy = fitted()
            matrix = np.where(np.isnan(checked.matrix), matrix, checked.matrix)
            accuracy, cause = max(accuracy, ROUGH), NOISY
        else:
            accuracy = ROUGH if is_noisy or engine.evidence.shape.roughness_at(centre) else 0.0
            matrix = np.where(space.discrete, fitted()[0], checked.matrix) if space.has_grid else checked.matrix
            cause = "the residuals fail, jump or bend too sharply there for a difference at any step"
        jacobian = space.slopes_to_user(matrix, x)
    domain = space.domain
    unknown = [domain.names[i] for i in np.flatnonzero(np.isnan(jacobian).any(axis=0)) if i not in domain.choices]
    jacobian[:, list(domain.choices)] = np.nan  # A choice has no slope.
    if unknown:
        warnings.warn(f"result.jac is NaN for {listed(unknown)}: {cause}", RuntimeWarning, stacklevel=2)
    fields = from_jacobian(jacobian, centre.outputs, x, space, loss, accuracy)
    noise = engine.evidence.noise_at(centre, RESIDUALS).deviation if is_noisy else 0.0
    if noise > HIDING * length(centre.outputs) and not unknown:
        warnings.warn("result.x_error is NaN: the noise hides the data's own errors", RuntimeWarning, stacklevel=2)
        fields |= _errors(jacobian, np.nan, space, loss, accuracy)
    return fields


def from_jacobian(
    jacobian: Array, residuals: Array, x: Array, space: Space, loss: Loss, accuracy: float = 0.0
) -> dict[str, Any]:
    """Under a robust loss, the rows are weighted so that jacᵀ jac is the Gauss-Newton matrix."""
    with np.errstate(all="ignore"):
        gradient = loss.gradient(residuals) @ jacobian
        jacobian = jacobian * np.sqrt(loss.curvatures(residuals))[:, None]
    domain = space.domain
    has_slope = ~(domain.categorical | domain.ordered)
    active = has_slope * ((x >= domain.upper).astype(int) - (x <= domain.lower))
    optimality = float(np.abs(np.where(active * gradient < 0, 0.0, gradient))[has_slope].max(initial=0.0))
    fields = {"jac": jacobian, "grad": gradient, "optimality": optimality, "active_mask": active, "njev": None}
    with one_blas_thread(), np.errstate(all="ignore"):
        return fields | _errors(jacobian, 2 * loss(residuals), space, loss, accuracy)


def _errors(jacobian: Array, squares: float, space: Space, loss: Loss, accuracy: float) -> dict[str, Any]:
    """Of the real variables, with those on a grid held. The formula does not hold for a loss with kinks."""
    domain = space.domain
    is_real = domain.step == 0
    is_free = is_real & (domain.lower < domain.upper)
    covariance = np.full((len(domain), len(domain)), np.nan)
    is_undetermined = np.zeros(len(domain), bool)
    is_measured = np.isfinite(jacobian[:, is_free]).all() and np.isfinite(squares)
    if is_measured and len(domain) <= MOST_FOR_ERRORS and not loss.has_kinks:
        slopes = np.where(is_free, jacobian, 0.0)
        covariance, is_undetermined = covariance_of(slopes, space.moves(space.unit * is_free), squares, accuracy)
        covariance[~np.outer(is_real, is_real)] = np.nan
    undetermined = [domain.names[i] for i in np.flatnonzero(is_undetermined)]
    return {"covariance": covariance, "x_error": np.sqrt(covariance.diagonal()), "undetermined": undetermined}
