"""A quadratic for noisy values: ridge regression with a learned prior for each group of terms (MacKay, 1992).

It is a plane or a round bowl until the data support more. Points are rows of about standard normal entries.
"""

from __future__ import annotations

import math
from enum import IntEnum

import numpy as np
from scipy.linalg import lapack

from dfo_core.models.quadratic import Quadratic
from dfo_core.tools.arrays import Array, Indices

PRODUCTS_UP_TO = 22  # variables; beyond, the products are too many to learn through noise
REWEIGHTINGS = 2  # for residuals that follow Student's t
DEGREES_OF_FREEDOM = 4  # of that t
PRIOR_UPDATES = 2  # for each weighting. The priors go on from one fit to the next, so few are enough
LEAST_VARIANCE = 1e-10  # of the residuals, where the values have a spread of about 1


class Group(IntEnum):
    CONSTANT = 0
    SLOPES = 1
    BOWL = 2
    SQUARES = 3
    PRODUCTS = 4
    INDICATORS = 5  # of categories


class Terms:
    """The columns of the regression, each of about unit variance, and the group of each."""

    def __init__(self, points: Array, indicators: Array) -> None:
        count, self.n = points.shape
        self._pairs = np.triu_indices(self.n if self.n <= PRODUCTS_UP_TO else 0, 1)
        squares = (points**2 - 1) / math.sqrt(2)
        bowl = squares.sum(axis=1, keepdims=True) / math.sqrt(max(self.n, 1))
        products = points[:, self._pairs[0]] * points[:, self._pairs[1]]
        blocks = [np.ones((count, 1)), points, bowl, squares, products, indicators]
        self.columns = np.hstack(blocks)
        self.groups: Indices = np.repeat(list(Group), [block.shape[1] for block in blocks])

    def quadratic(self, coefficients: Array) -> Quadratic:
        constant, slopes, bowl, squares, products, _ = (coefficients[self.groups == group] for group in Group)
        curvatures = math.sqrt(2) * (squares + bowl / math.sqrt(max(self.n, 1)))
        hessian = np.diag(curvatures)
        hessian[self._pairs] = hessian[self._pairs[::-1]] = products
        return Quadratic(float(constant[0] - curvatures.sum() / 2), slopes, hessian)


class RidgeFit:
    """The posterior of the coefficients. `priors` has a variance for each group, to begin from.

    `weights` say how much each value is to matter, and `counts` of how many draws it is the mean.
    """

    def __init__(self, terms: Terms, values: Array, weights: Array, priors: Array, counts: Array | None = None) -> None:
        self._terms = terms
        self._columns = terms.columns if counts is None else terms.columns * np.sqrt(counts)[:, None]
        values = values if counts is None else values * np.sqrt(counts)
        self.priors = priors
        self.variance = 1.0  # of the residuals
        robust = weights
        for _ in range(REWEIGHTINGS):
            rooted = self._columns * np.sqrt(robust)[:, None]
            gram = rooted.T @ rooted
            moments = self._columns.T @ (robust * values)
            for _ in range(PRIOR_UPDATES):
                residuals = self._update(gram, moments, values, robust)
            robust = weights * (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + residuals**2 / self.variance)

    def curvature_error(self) -> float:
        """The standard error of a diagonal entry of the Hessian."""
        groups = self._terms.groups
        bowl = self.variances[groups == Group.BOWL].sum() / self._terms.n
        return math.sqrt(2 * (bowl + self.variances[groups == Group.SQUARES].mean()))

    def _update(self, gram: Array, moments: Array, values: Array, weights: Array) -> Array:
        """One of MacKay's fixed-point steps on the evidence. Returns the residuals."""
        groups = self._terms.groups
        precision = gram / self.variance + np.diag(1 / self.priors[groups] + 1e-12 * gram.diagonal() / self.variance)
        root = lapack.dtrtri(lapack.dpotrf(precision, lower=1)[0], lower=1)[0]
        self.coefficients = root.T @ (root @ moments) / self.variance
        self.variances = np.einsum("ij,ij->j", root, root)
        determined = 1 - self.variances / self.priors[groups]
        self.root = root  # of the coefficients' covariance
        self.determined = float(determined.sum())  # how many of them the values settle
        residuals = values - self._columns @ self.coefficients
        self.variance = max(weights @ residuals**2 / max(weights.sum() - self.determined, 1), LEAST_VARIANCE)
        squares = np.bincount(groups, self.coefficients**2, len(Group))
        self.priors = (squares + self.variance / weights.sum()) / (np.bincount(groups, determined, len(Group)) + 1)
        return residuals
