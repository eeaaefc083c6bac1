"""Losses: the one number that is made of a vector of residuals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_choice, check_range

# ρ(z) and ρ′(z) for z = (residual / scale)², under SciPy's names.
ROBUST: dict[str, Callable[[Array], tuple[Array, Array]]] = {
    "soft_l1": lambda z: (2 * z / (np.sqrt(1 + z) + 1), 1 / np.sqrt(1 + z)),
    "huber": lambda z: (np.where(z <= 1, z, 2 * np.sqrt(z) - 1), 1 / np.sqrt(np.maximum(z, 1))),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z)),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z * z)),
}
SQUARES, KINKED = ("squares", "linear"), ("absolute", "max")


@dataclass(frozen=True)
class Loss:
    """Σ |r| for "absolute", max |r| for "max", and otherwise SciPy's cost, ½ scale² Σ ρ((r / scale)²)."""

    name: str = "squares"
    scale: float = 1.0

    def __post_init__(self) -> None:
        check_choice("loss", self.name, [*SQUARES, *KINKED, *ROBUST])
        check_range("f_scale", self.scale, 0)

    def __call__(self, residuals: Array) -> float:
        if self.name in SQUARES:
            return 0.5 * float(residuals @ residuals)
        if self.name in KINKED:
            return float(np.abs(residuals).sum() if self.name == "absolute" else np.abs(residuals).max())
        return 0.5 * self.scale**2 * float(ROBUST[self.name]((residuals / self.scale) ** 2)[0].sum())

    @property
    def has_kinks(self) -> bool:
        return self.name in KINKED

    def weights(self, residuals: Array) -> Array:
        """Of a loss without kinks: the w for which ½ Σ w r² has the same gradient at these residuals."""
        return np.ones(residuals.size) if self.name in SQUARES else ROBUST[self.name]((residuals / self.scale) ** 2)[1]
