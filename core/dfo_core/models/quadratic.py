"""A quadratic function, which is what every model hands to the subproblem."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfo_core.tools.arrays import Array
from dfo_core.tools.linalg import eigen


@dataclass(frozen=True, eq=False)
class Quadratic:
    """m(s) = constant + gradient · s + s · hessian s / 2."""

    constant: float
    gradient: Array
    hessian: Array

    @classmethod
    def zero(cls, n: int) -> Quadratic:
        return cls(0.0, np.zeros(n), np.zeros((n, n)))

    def __call__(self, step: Array) -> float:
        return self.constant - self.decrease(step)

    def __neg__(self) -> Quadratic:
        return Quadratic(-self.constant, -self.gradient, -self.hessian)

    def decrease(self, step: Array) -> float:
        """m(0) − m(step)."""
        return -float(step @ (self.gradient + 0.5 * (self.hessian @ step)))

    def scaled(self, factor: float) -> Quadratic:
        """The function s ↦ m(factor s)."""
        return Quadratic(self.constant, factor * self.gradient, factor**2 * self.hessian)

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """The Hessian's eigenvalues, rising, and its eigenvectors as columns."""
        return eigen(self.hessian)
