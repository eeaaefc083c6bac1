"""Subproblems with kinks: the largest of several quadratics, or a sum of their sizes, in the unit ball."""

from __future__ import annotations

import daqp
import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.vector import Quadratics
from dfo_core.tools.arrays import Array, Indices, length
from dfo_core.tools.linalg import eigen

ITERATIONS = 12  # the most QPs in one solve
FRACTIONS = (1.0, 0.4, 0.1, 0.02)  # of the QP's move, tried in turn
LEAST_CURVATURE = 1e-3  # of the QP, relative to the first slope
SLACK = 1e-9  # by which a constraint may be violated
LEVEL_CURVATURE = 1e-4  # on the levels, as the QP must be strictly convex


class Minimax:
    """smooth(s) + Σⱼ max {pieces[i](s) : terms[i] = j}, subject to constraints(s) <= 0.

    It is solved by SQP with a variable for each maximum (Han, 1981). The Hessians are known, so this takes fewer than
    half the iterations of SLSQP, which would have to learn them.
    """

    def __init__(
        self, smooth: Quadratic, pieces: Quadratics, terms: Indices, constraints: Quadratics, region: Region
    ) -> None:
        self._smooth = smooth
        self._region = region
        self._terms = int(terms.max()) + 1
        self._belongs = terms[:, None] == np.arange(self._terms)
        self._models = pieces.joined(constraints)
        self._pieces = pieces.constants.size
        self._ball = self._models.constants.size  # The rows are the pieces, the constraints, the ball and the faces.
        self._rows = np.zeros((self._ball + 1 + region.limits.size, region.n + self._terms))
        self._rows[: self._pieces, region.n :] -= self._belongs
        self._rows[self._ball + 1 :, : region.n] = region.rows

    def solve(self, step: Array, accuracy: float) -> Array:
        """A local minimizer, from this step on. `accuracy` is a gain too small to go on for, over the first slope."""
        values = self._models(step)
        penalty = 0.0
        multipliers = np.zeros(len(self._rows))
        highest = self._table(values).argmax(axis=0)
        slope = length(self._models.jacobian(step)[highest].ravel()) + 1e-12
        multipliers[highest] = 1.0
        multipliers[self._ball] = 0.5 * slope
        for _ in range(ITERATIONS):
            solution = self._move(step, values, multipliers, slope)
            if not solution:
                break
            move, multipliers = solution
            penalty = max(penalty, 2 * multipliers[self._pieces : self._ball].max(initial=0.0))
            merit = self._merit(step, values, penalty)
            for fraction in FRACTIONS:
                reached = step + fraction * move
                trial = reached / max(1.0, length(reached))
                values = self._models(trial)
                gain = merit - self._merit(trial, values, penalty)
                if gain > 0:
                    break
            else:
                break
            step = trial
            if gain < accuracy * slope and values[self._pieces :].max(initial=0.0) < SLACK:
                break
            if length(reached) > 1:  # The QP saw only a tangent of the ball, and may have missed that it binds.
                pull = multipliers[: self._ball] @ self._models.jacobian(step) + self._smooth.gradient
                multipliers[self._ball] = max(multipliers[self._ball], -pull @ step)
        return self._region.project(step)

    def _move(self, step: Array, values: Array, multipliers: Array, slope: float) -> tuple[Array, Array] | None:
        """The QP's solution and multipliers, with the Hessian of the Lagrangian made positive definite."""
        smooth = self._smooth
        region = self._region
        rows = self._rows
        ball = self._ball
        n = step.size
        curvatures, axes = eigen(smooth.hessian + self._models.hessian(multipliers[:ball]))
        hessian = np.eye(n + self._terms) * (LEVEL_CURVATURE / slope)
        hessian[:n, :n] = (axes * np.maximum(np.abs(curvatures + multipliers[ball]), LEAST_CURVATURE * slope)) @ axes.T
        gradient = np.concatenate([smooth.gradient + smooth.hessian @ step, np.ones(self._terms)])
        rows[:ball, :n] = self._models.jacobian(step)
        rows[ball, :n] = step
        limits = np.concatenate([-values, [0.5 * (1 - step @ step)], region.limits - region.rows @ step])
        limits[: self._pieces] += self._belongs @ self._table(values).max(axis=0)
        solution, _, flag, details = daqp.solve(hessian, gradient, rows, limits, primal_tol=1e-12)
        return (solution[:n], details["lam"]) if flag > 0 and np.isfinite(solution).all() else None

    def _merit(self, step: Array, values: Array, penalty: float) -> float:
        excess = np.maximum(values[self._pieces :], 0).sum() if penalty else 0.0
        return float(self._table(values).max(axis=0).sum() - self._smooth.decrease(step) + penalty * excess)

    def _table(self, values: Array) -> Array:
        """The pieces' values, in a column for each term."""
        return np.where(self._belongs, values[: self._pieces, None], -np.inf)
