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

from dfo_core.arrays import Array
from dfo_core.linalg import correlation_factor, eigen, solve_lower
from dfo_core.models.quadratic import Quadratic


class TaylorFit:
    """One factorization, for as many functions as `outputs` has columns.

    Without `noise`, the origin is a point of the sample with the value 0, and is not among the rows. With it (a
    variance for each row, in units of the prior variance), the value at the origin is estimated too.
    """

    def __init__(self, sample: Array, outputs: Array, order_ratio: float, noise: Array | None = None, axes: Array | None = None, prior: Array | None = None) -> None:
        (m, n), t = sample.shape, order_ratio
        self.sample, self.order_ratio = sample, t
        gram = sample @ sample.T
        squares = gram.diagonal().copy()
        covariance = gram * (t * t / 576)
        covariance += t / 36
        covariance *= gram
        covariance += 0.25
        covariance *= gram
        covariance *= gram
        self._axes = axes
        if axes is not None:
            self._along = (sample @ axes.T) ** 2
            covariance += 0.25 * self._along @ self._along.T
        variances = covariance.diagonal() + (0.01 * t**3 / 36) * squares**5  # The last term: the rest of the series.
        self._weights = (variances if noise is None else variances + noise) ** -0.5
        covariance *= self._weights
        covariance *= self._weights[:, None]
        self._factor = correlation_factor(covariance)

        self._has_level = noise is not None
        self._has_curvature = m > n + self._has_level
        basis = [sample, *[np.ones((m, 1))] * self._has_level, *[0.5 * squares[:, None]] * self._has_curvature]
        self._prior = prior if m > n + 1 + self._has_level else None
        if self._prior is not None:
            basis.insert(-1, 0.5 * ((sample @ prior) * sample).sum(axis=1)[:, None])
        p = n + self._has_level + self._has_curvature + (self._prior is not None)
        whitened = solve_lower(self._factor, np.concatenate([*basis, outputs], axis=1) * self._weights[:, None])
        stacked = np.zeros((m + p, whitened.shape[1]), order="F")
        stacked[:m] = whitened
        stacked[m:, :p].flat[:: p + 1] = 1e-14 * np.abs(whitened[:, :p]).max()  # An unsampled direction gets slope 0.
        triangle = lapack.dgeqrf(stacked, lwork=32 * stacked.shape[1], overwrite_a=1)[0]
        self._triangle, self.spare = triangle[:p, :p], m - p
        self._coefficients = lapack.dtrtrs(self._triangle, triangle[:p, p:])[0]
        self._residuals = whitened[:, p:] - whitened[:, :p] @ self._coefficients
        # The prior variance of each output that makes the data most likely.
        self.variances = np.maximum((self._residuals**2).sum(axis=0) / max(self.spare, 1), 1e-100)

    def keep_likeliest(self, handicaps: Array) -> int:
        """Takes the outputs for rivals, and keeps the one whose log variance plus handicap is least."""
        self.kept = int(np.argmin(np.nan_to_num(np.log(self.variances) + handicaps, nan=np.inf)))
        one = slice(self.kept, self.kept + 1)
        self._coefficients, self._residuals = self._coefficients[:, one], self._residuals[:, one]
        self.variances = self.variances[one] * np.exp(handicaps[one])
        return self.kept

    def deviance(self, variance: float | None = None) -> float:
        """Minus twice the restricted log likelihood, at the given prior variance or else at the most likely ones."""
        log_det = 2 * (np.log(self._factor.diagonal() / self._weights).sum() + np.log(np.abs(self._triangle.diagonal())).sum())
        if variance is None:
            return float(log_det + self.spare * np.log(self.variances).mean())
        return float(log_det + self.spare * (math.log(variance) + self.variances[0] / variance))

    @cached_property
    def models(self) -> list[Quadratic]:
        """The posterior mean of each output's Taylor polynomial at the origin."""
        sample, n = self.sample, self.sample.shape[1]
        duals = solve_lower(self._factor, self._residuals, transposed=True) * (0.5 * self._weights[:, None])
        models = []
        for coefficients, dual in zip(self._coefficients.T, duals.T, strict=True):
            hessian = (sample.T * dual) @ sample
            if self._axes is not None:
                hessian += (self._axes.T * (dual @ self._along)) @ self._axes
            if self._prior is not None:
                hessian += coefficients[-2] * self._prior
            if self._has_curvature:
                hessian.flat[:: n + 1] += coefficients[-1]
            usable = math.isfinite(coefficients.sum() + hessian.sum())
            level = coefficients[n] if self._has_level else 0.0
            models.append(Quadratic(level, coefficients[:n], hessian) if usable else Quadratic(0.0, np.zeros(n), np.zeros((n, n))))
        return models

    @cached_property
    def doubt(self) -> tuple[float, Array]:
        """The largest standard deviation of the gradient under a unit prior variance, and its direction, downhill."""
        root = np.triu(lapack.dtrtri(self._triangle)[0])[: self.sample.shape[1]]
        variances, vectors = eigen(root @ root.T)
        direction = vectors[:, -1]
        return math.sqrt(max(variances[-1], 0.0)), -direction if self.models[0].gradient @ direction > 0 else direction
