"""Parts that turn a sample into a model. Each is called with the points, their values and the last Hessian."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from dfo_core.models.polynomial import least_change, minimum_frobenius, minimum_l1, regression
from dfo_core.models.quadratic import Quadratic
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_range

Fit = Callable[[Array, Array, Array], Quadratic]


@dataclass(frozen=True)
class Frobenius:
    """Interpolation. With too few points, the Hessian is the least one, or nearest to the last if `least_change`."""

    least_change: bool = False

    def __call__(self, points: Array, values: Array, hessian: Array) -> Quadratic:
        return least_change(points, values, hessian) if self.least_change else minimum_frobenius(points, values)


@dataclass(frozen=True)
class Sparse:
    """Interpolation, with the Hessian of least ℓ1 norm."""

    def __call__(self, points: Array, values: Array, hessian: Array) -> Quadratic:
        return minimum_l1(points, values)


@dataclass(frozen=True)
class Regression:
    """Least squares, with a penalty on the Hessian if `regularization` is positive."""

    regularization: float = 0.0

    def __post_init__(self) -> None:
        check_range("regularization", self.regularization, 0, closed=True)

    def __call__(self, points: Array, values: Array, hessian: Array) -> Quadratic:
        return regression(points, values, regularization=self.regularization)
