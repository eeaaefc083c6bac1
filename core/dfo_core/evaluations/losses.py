"""Losses: the one number that is made of a vector of residuals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dfo_core.tools.arrays import Array, as_floats, axis
from dfo_core.tools.checks import check_choice, check_range

# ρ(z), ρ′(z) and ρ′(z) + 2 z ρ″(z), for z = (residual / scale)², under SciPy's names.
ROBUST: dict[str, Callable[[Array], tuple[Array, Array, Array]]] = {
    "soft_l1": lambda z: (2 * z / (np.sqrt(1 + z) + 1), (1 + z) ** -0.5, (1 + z) ** -1.5),
    "huber": lambda z: (np.where(z <= 1, z, 2 * np.sqrt(z) - 1), np.maximum(z, 1) ** -0.5, np.where(z <= 1, 1.0, 0.0)),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z), (1 - z) / (1 + z) ** 2),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z * z), (1 - 3 * z * z) / (1 + z * z) ** 2),
}
SQUARES = "squares", "linear"
MINIMAX = "minimax"
KINKED = "absolute", "max", MINIMAX


@dataclass(frozen=True)
class Loss:
    """Σ |r| for "absolute", max |r| for "max", max r for "minimax", or SciPy's cost, ½ scale² Σ ρ((r / scale)²)."""

    name: str | Callable[[Array], Array] = "squares"  # or ρ(z), ρ′(z) and ρ″(z) as rows, as SciPy takes them
    scale: float = 1.0

    def __post_init__(self) -> None:
        if not callable(self.name):
            check_choice("loss", self.name, [*SQUARES, *KINKED, *ROBUST])
        check_range("f_scale", self.scale, 0)

    def __call__(self, residuals: Array) -> float:
        if self.name in SQUARES:
            return 0.5 * float(residuals @ residuals)
        if self.name == MINIMAX:
            return float(residuals.max())
        if self.name in KINKED:
            return float(np.abs(residuals).sum() if self.name == "absolute" else np.abs(residuals).max())
        return 0.5 * self.scale**2 * float(self._robust(residuals)[0].sum())

    @property
    def has_kinks(self) -> bool:
        return self.name in KINKED

    def weights(self, residuals: Array) -> Array:
        """Of a loss without kinks: the w for which ½ Σ w r² has the same gradient at these residuals."""
        return np.ones(residuals.size) if self.name in SQUARES else self._robust(residuals)[1]

    def gradient(self, residuals: Array) -> Array:
        """In the residuals. At a kink it is that of one side."""
        if not self.has_kinks:
            return self.weights(residuals) * residuals
        if self.name == MINIMAX:
            return axis(residuals.size, int(residuals.argmax()), 1.0)
        return np.sign(residuals) * (self.name == "absolute" or np.arange(residuals.size) == np.abs(residuals).argmax())

    def curvatures(self, residuals: Array) -> Array:
        """The second derivative in each residual, but not below 0, for a robust loss; else 1."""
        if self.name in SQUARES or self.has_kinks:
            return np.ones(residuals.size)
        return np.maximum(self._robust(residuals)[2], np.finfo(float).eps)

    def _robust(self, residuals: Array) -> tuple[Array, Array, Array]:
        z = (residuals / self.scale) ** 2
        if not callable(self.name):
            return ROBUST[self.name](z)
        rho = as_floats(self.name(z), "the value of loss")
        if rho.shape != (3, z.size):
            raise ValueError(f"loss must return ρ and its two derivatives in the shape {(3, z.size)}, not {rho.shape}")
        return rho[0], rho[1], rho[1] + 2 * z * rho[2]
