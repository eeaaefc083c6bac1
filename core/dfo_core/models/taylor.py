"""The tuned model: generalized least squares, weighted by the size of the Taylor remainder.

With G = Z Zᵀ for the sample Z, independent Gaussian derivatives give the quadratic, cubic and quartic terms the
covariance K = G² ∘ (1/4 + t G ∘ (1/36 + t G / 576)), entrywise, where t is the ratio of one order to the next.
The gradient and a multiple of the identity in the Hessian are not penalised.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from dfo_core.models.quadratic import Quadratic
from dfo_core.models.vector import VectorModel
from dfo_core.tools.arrays import EMPTY, TINY, Array, row_lengths
from dfo_core.tools.linalg import correlation_factor, eigen, solve_lower

# Variables mostly act on the value more strongly by themselves than in pairs. So the curvature along each of the
# user's own axes has this many times the prior variance of the Hessian's other entries.
OWN_CURVATURE = 35.0
ROUNDING = 1e-12  # of a variance: less cannot be left of it by a subtraction


class TaylorSample:
    """What the fits to one sample share. `axes` holds the user's variables as unit linear forms, in rows."""

    def __init__(self, points: Array, axes: Array) -> None:
        self.points = points
        self.axes = axes
        self.gram = points @ points.T.copy()  # NumPy's symmetric product is the slower one on thin matrices.
        self.squares = self.gram.diagonal().copy()
        self.along = math.sqrt(OWN_CURVATURE) * (points @ axes.T) ** 2
        self.own = self.along @ (0.25 * self.along.T)

    def covariance(self, t: float) -> Array:
        return _covariance(self.gram, self.own, t)

    def covariance_with(self, other: TaylorSample, t: float) -> Array:
        """A row for each of its own points."""
        return _covariance(self.points @ other.points.T, self.along @ (0.25 * other.along.T), t)

    def hessian(self, duals: Array) -> Array:
        return (self.points.T * duals) @ self.points + (self.axes.T * self.own_duals(duals)) @ self.axes

    def own_duals(self, duals: Array) -> Array:
        return math.sqrt(OWN_CURVATURE) * (duals @ self.along)


def _covariance(gram: Array, own: Array, t: float) -> Array:
    covariance = gram * (t * t / 576)
    covariance += t / 36
    covariance *= gram
    covariance += 0.25
    covariance *= gram
    covariance *= gram
    covariance += own
    return covariance


def _rest_of_series(squares: Array, t: float) -> Array:
    return (0.01 * t**3 / 36) * squares**5


class TaylorFit:
    """One factorization, for as many functions as `outputs` has columns.

    Without `noise`, the origin is a point of the sample with the value 0, and is not among the rows. With it (a
    variance for each row, in units of the prior variance), the value at the origin is estimated too. The first
    `pooled` outputs, such as residuals, count as one in the likelihood, with the sum of their variances.
    """

    def __init__(
        self, sample: TaylorSample, outputs: Array, order_ratio: float, noise: Array | None = None, pooled: int = 1
    ) -> None:
        m, n = sample.points.shape
        t = order_ratio
        self.sample = sample
        self.prior: VectorModel | None = None  # a known part of the outputs, which was taken off them beforehand
        self.order_ratio = t
        covariance = sample.covariance(t)
        variances = covariance.diagonal() + _rest_of_series(sample.squares, t)
        self._weights = (variances if noise is None else variances + noise) ** -0.5
        covariance *= self._weights
        covariance *= self._weights[:, None]
        self._factor = correlation_factor(covariance)

        self._has_level = noise is not None
        self._has_curvature = m > n + self._has_level
        basis = self._basis(sample)
        p = n + self._has_level + self._has_curvature
        whitened = solve_lower(self._factor, np.concatenate([*basis, outputs], axis=1) * self._weights[:, None])
        stacked = np.zeros((m + p, whitened.shape[1]), order="F")
        stacked[:m] = whitened
        stacked[m:, :p].flat[:: p + 1] = 1e-14 * np.abs(whitened[:, :p]).max()  # An unsampled direction gets slope 0.
        triangle, turns = lapack.dgeqrf(stacked[:, :p], lwork=32 * p, overwrite_a=1)[:2]
        turned = lapack.dormqr("L", "T", triangle, turns, stacked[:, p:], 32 * outputs.shape[1], overwrite_c=1)[0]
        self._triangle = triangle[:p]
        self.spare = m - p
        self._coefficients = lapack.dtrtrs(self._triangle, turned[:p])[0]
        self._whitened_basis = whitened[:, :p]
        self.misfits = whitened[:, p:] - self._whitened_basis @ self._coefficients
        # The prior variance of each output that makes the data most likely.
        squares = np.einsum("ij,ij->j", self.misfits, self.misfits)
        squares = np.append(squares[:pooled].sum(), squares[pooled:]) if pooled > 1 else squares
        self.variances = np.maximum(squares / max(self.spare, 1), TINY)

    def keep_likeliest(self, handicaps: Array) -> int:
        """Takes the outputs for rivals, and keeps the one whose log variance plus handicap is least."""
        variances = np.fmin(self.variances * np.exp(handicaps), np.inf)
        kept = int(variances.argmin())
        one = slice(kept, kept + 1)
        self._coefficients = self._coefficients[:, one]
        self.misfits = self.misfits[:, one]
        self.variances = variances[one]
        return kept

    def deviance(self, variance: float | None = None) -> float:
        """Minus twice the restricted log likelihood, at the given prior variance or else at the most likely ones."""
        log_det = 2 * (
            np.log(self._factor.diagonal() / self._weights).sum() + np.log(np.abs(self._triangle.diagonal())).sum()
        )
        if variance is None:
            return float(log_det + self.spare * np.log(self.variances).sum() / self.variances.size)
        return float(log_det + self.spare * (math.log(variance) + self.variances[0] / variance))

    @cached_property
    def model(self) -> Quadratic:
        """The posterior mean of the first output's Taylor polynomial at the origin."""
        if self.prior:
            first = self.vector(slice(1), np.zeros(1)).dense()
            return Quadratic(first.constants[0], first.gradients[0], first.hessians[0])
        n = self.sample.points.shape[1]
        coefficients = self._coefficients[:, 0]
        hessian = self.sample.hessian(self._duals(slice(1))[0])
        if self._has_curvature:
            hessian.flat[:: n + 1] += coefficients[-1]
        if not math.isfinite(coefficients.sum() + hessian.sum()):
            return Quadratic.zero(n)
        return Quadratic(coefficients[n] if self._has_level else 0.0, coefficients[:n], hessian)

    def vector(self, columns: slice, constants: Array) -> VectorModel:
        """The same for these outputs, which were given as differences from the constants."""
        sample = self.sample
        n = self.sample.points.shape[1]
        coefficients = self._coefficients[:, columns]
        duals = self._duals(columns)
        if not math.isfinite(coefficients.sum() + duals.sum()):
            coefficients = np.zeros_like(coefficients)
            duals = np.zeros_like(duals)
        model = VectorModel(
            constants + coefficients[n] if self._has_level else constants,
            coefficients[:n].T.copy(),
            np.hstack([duals, sample.own_duals(duals)]),
            coefficients[-1] * self._has_curvature,
            np.vstack([sample.points, sample.axes]),
        )
        return model.plus(self.prior, columns) if self.prior else model

    def predict(self, points: Array) -> tuple[Array, Array]:
        """By universal kriging, with all terms of the series: a row of means for each point, and their deviation.

        That is of the first output, or the root of the summed variances of the pooled ones.
        """
        t = self.order_ratio
        theirs = TaylorSample(points, self.sample.axes)
        basis = np.hstack(self._basis(theirs))
        whitened = solve_lower(self._factor, self.sample.covariance_with(theirs, t) * self._weights[:, None])
        unexplained = solve_lower(self._triangle.T, basis.T - self._whitened_basis.T @ whitened)
        before = theirs.covariance(t).diagonal()
        variances = np.maximum(before - (whitened**2).sum(axis=0), ROUNDING * before)
        variances += (unexplained**2).sum(axis=0) + _rest_of_series(theirs.squares, t)
        return basis @ self._coefficients + whitened.T @ self.misfits, np.sqrt(self.variances[0] * variances)

    def slope_draws(self, count: int, rng: np.random.Generator) -> Array:
        """Gradients of the first output that the points allow, in rows."""
        root = self._gradient_root() * math.sqrt(self.variances[0])
        return self._coefficients[: root.shape[1], 0] + rng.standard_normal((count, len(root))) @ root

    def _basis(self, sample: TaylorSample) -> list[Array]:
        """The terms that are not penalised."""
        return [
            sample.points,
            *[np.ones((len(sample.points), 1))] * self._has_level,
            *[0.5 * sample.squares[:, None]] * self._has_curvature,
        ]

    def _duals(self, columns: slice) -> Array:
        residuals = self.misfits[:, columns]
        if not residuals.size:
            return residuals.T
        return solve_lower(self._factor, residuals, transposed=True).T * (0.5 * self._weights)

    def slope_uncertainty(self, gradient: Array, walls: Array = EMPTY) -> tuple[float, Array]:
        """The largest standard deviation of the gradient under a unit prior variance, and its direction, downhill.

        `walls` are the outward unit normals of the faces at the origin. One that the gradient surely presses
        against will not be left, so only the directions along it count.
        """
        root = self._gradient_root()
        if len(walls) and self.spare > 1:
            deviations = row_lengths(walls @ root.T) * math.sqrt(self.variances[0])
            walls = walls[walls @ gradient < -2 * deviations]
            root = root - root @ np.linalg.pinv(walls) @ walls
        variances, vectors = eigen(root.T @ root)
        direction = vectors[:, -1]
        return math.sqrt(max(variances[-1], 0.0)), -direction if gradient @ direction > 0 else direction

    def uncertain_directions(self, gradient: Array) -> Array:
        """Orthogonal rows that point downhill, first those along which the gradient is least known."""
        root = self._gradient_root()
        directions = eigen(root.T @ root)[1].T[::-1]
        return directions * np.where(directions @ gradient > 0, -1.0, 1.0)[:, None]

    def _gradient_root(self) -> Array:
        """R, where Rᵀ R is the gradient's covariance under a unit prior variance."""
        return solve_lower(self._triangle.T, np.eye(len(self._triangle), self.sample.points.shape[1]))
