"""Subproblems with kinks: the largest of several quadratics, or a sum of their sizes, in the unit ball."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from dfo_core.constraints.region import Region
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.vector import Quadratics
from dfo_core.tools.arrays import Array, length


def epigraph_step(
    smooth: Quadratic,
    pieces: Quadratics,
    rates: Array,
    constraints: Quadratics,
    region: Region,
    start: Array,
    accuracy: float,
) -> Array:
    """The step s that minimizes smooth(s) + Σ tⱼ, where pieces(s) <= rates @ t and constraints(s) <= 0.

    Each piece has a positive rate in one column. All should vary by about 1 across the ball.
    """
    n, count = region.n, rates.shape[1]
    heights = np.where(rates > 0, pieces(start)[:, None] / np.where(rates > 0, rates, 1.0), -np.inf).max(axis=0)
    slopes = np.zeros((len(rates) + constraints.constants.size + region.limits.size + 1, n + count))
    curved = len(rates) + constraints.constants.size
    slopes[: len(rates), n:], slopes[curved:-1, :n] = rates, -region.rows
    both = pieces.joined(constraints)
    levels = np.concatenate([rates @ heights, np.zeros(constraints.constants.size), region.limits, [0.5]])

    def slacks(y: Array) -> Array:
        slack = levels + slopes[:, n:] @ y[n:]
        slack[:curved] -= both(y[:n])
        slack[curved:-1] -= region.rows @ y[:n]
        slack[-1] -= 0.5 * y[:n] @ y[:n]
        return slack

    def jacobian(y: Array) -> Array:
        slopes[:curved, :n], slopes[-1, :n] = -both.jacobian(y[:n]), -y[:n]
        return slopes

    solution = minimize(
        lambda y: y[n:].sum() - smooth.decrease(y[:n]),
        np.append(start, np.zeros(count)),
        jac=lambda y: np.append(smooth.gradient + smooth.hessian @ y[:n], np.ones(count)),
        method="SLSQP",
        constraints={"type": "ineq", "fun": slacks, "jac": jacobian},
        options={"ftol": accuracy, "maxiter": 30},
    )
    step = solution.x[:n]
    return region.project(step / max(1.0, length(step))) if np.isfinite(step).all() else start
