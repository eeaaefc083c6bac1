"""Monotone maps of the objective's values, under which it may be nearer to a quadratic (Box and Cox, 1964)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfo_core.arrays import Array
from dfo_core.tuning import P


@dataclass(frozen=True)
class Warps:
    """d ↦ depth ((1 + d / depth)^power − 1) / power, for a difference d from the centre's value.

    Each supposes that the objective is a power of a quadratic, with its floor `depth` below the centre's value.
    A square root makes a quartic quadratic, and a square does so for a cone. The first is the identity.
    """

    depths: Array
    powers: Array

    @classmethod
    def plausible(cls, value: float, differences: Array) -> Warps:
        """Floors at 0, where a loss has its own, and at distances that the sample suggests."""
        typical = float(np.partition(differences, differences.size // 2)[differences.size // 2])
        pairs = [(1.0, 1.0)]
        if value > 1e-100 and P('w0',1):
            pairs += [(value, power) for power in ([0.5,2.0],[0.5,2.0,0.01],[0.5,2.0,0.01,0.25,0.75,1.5],[2.0],[.5])[int(P('wp',2))]]
        if typical > 1e-100 and P('w1',0):
            pairs += [(P('w1',0)*typical, power) for power in (0.5, 2.0)]
        return cls(*np.array(pairs).T)

    def __call__(self, differences: Array) -> tuple[Array, Array]:
        """The warped differences, in a column for each warp, and the mean logarithm of each one's slope."""
        logs = np.log1p(np.maximum(differences[:, None] / self.depths, -0.999))
        warped = np.expm1(logs * self.powers) * (self.depths / self.powers)
        warped[:, 0] = differences
        return warped, (self.powers - 1) * logs.mean(axis=0)
