"""Parts that turn a sample into a model. Each is called with the points, their values and the last Hessian."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dfo_core.models.polynomial import least_change, minimum_frobenius, minimum_l1, polynomials, regression
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.radial import Radial
from dfo_core.tools.arrays import Array, as_floats, row_lengths
from dfo_core.tools.checks import check_range, make_count

Fit = Callable[[Array, Array, Array], Quadratic | Radial]


@dataclass(frozen=True)
class Frobenius:
    """Interpolation. With too few points, the Hessian is the least one, or nearest to the last if `least_change`."""

    least_change: bool = False

    def __call__(self, points: Array, values: Array, hessian: Array) -> Quadratic:
        return least_change(points, values, hessian) if self.least_change else minimum_frobenius(points, values)


@dataclass(frozen=True)
class Sparse:
    """Interpolation by the Hessian of least ℓ1 norm. It may miss values by the share `tolerance` of their range."""

    tolerance: float = 0.0

    def __post_init__(self) -> None:
        check_range("tolerance", self.tolerance, 0, closed=True)

    def __call__(self, points: Array, values: Array, hessian: Array) -> Quadratic:
        return minimum_l1(points, values, tolerance=self.tolerance * np.ptp(values))


@dataclass(frozen=True)
class Regression:
    """Least squares, with a penalty on the Hessian if `regularization` is positive."""

    regularization: float = 0.0

    def __post_init__(self) -> None:
        check_range("regularization", self.regularization, 0, closed=True)

    def __call__(self, points: Array, values: Array, hessian: Array) -> Quadratic:
        return regression(points, values, regularization=self.regularization)


@dataclass(frozen=True)
class KnownPattern:
    """Interpolation of the nearest points by a Hessian with known zeros (Colson and Toint, 2001).

    `pattern` is a matrix that is true where the Hessian may not be 0, or the number of bands beside the diagonal.
    """

    pattern: ArrayLike = 1

    def __post_init__(self) -> None:
        if np.ndim(self.pattern) == 0:
            make_count(self, "pattern", least=0)
        elif (matrix := as_floats(self.pattern, "pattern")).ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"pattern must be a square matrix or a number of bands, not of the shape {matrix.shape}")
        else:
            object.__setattr__(self, "pattern", tuple(map(tuple, ((matrix != 0) | (matrix.T != 0)).tolist())))

    def check(self, n: int) -> None:
        size = np.shape(self.pattern)[0] if np.ndim(self.pattern) else n
        if size != n:
            raise ValueError(f"pattern has {size} rows, but there are {n} free variables")

    def __call__(self, points: Array, values: Array, hessian: Array) -> Quadratic:
        n = points.shape[1]
        pattern = np.array(self.pattern)
        if not pattern.ndim:
            pattern = np.abs(np.arange(n) - np.arange(n)[:, None]) <= pattern
        elif len(pattern) != n:  # Some integers are being held.
            pattern = np.ones((n, n), bool)
        nearest = np.argsort(row_lengths(points), kind="stable")[: n + 1 + np.count_nonzero(np.triu(pattern))]
        return polynomials(points[nearest], values[nearest, None], pattern=pattern)[0]


@dataclass(frozen=True)
class RadialBasis:
    """A cubic radial basis function with a linear tail, as in ORBIT (Wild, Regis and Shoemaker, 2008)."""

    def __call__(self, points: Array, values: Array, hessian: Array) -> Radial:
        return Radial(points, values)
