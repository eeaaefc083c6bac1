"""Constraints that have given just two values. Such a one is a wall if it repeats, and a chance constraint if not."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.evidence.noise import Noise
from dfo_core.tools.arrays import EMPTY, Array, Mask

RAREST = 1e-3  # chance that a run could show to be kept. A flag with more unequal sides marks a wall
DOUBT = 0.05  # in the logarithm of a flag's noise, which its two values give


class Flags:
    def __init__(self) -> None:
        self._lows = EMPTY
        self._highs = EMPTY
        self._may_be: Mask = np.empty(0, bool)  # those that have given no third value

    def add(self, constraints: Array) -> None:
        if constraints.size != self._may_be.size:
            self._lows = constraints
            self._highs = constraints
            self._may_be = np.ones(constraints.size, bool)
        elif self._may_be.any():
            self._may_be &= (constraints == self._lows) | (constraints == self._highs) | (self._lows == self._highs)
            self._lows = np.minimum(self._lows, constraints)
            self._highs = np.maximum(self._highs, constraints)

    def any(self) -> bool:
        return bool(self._may_be.any() and self.have_both.any())

    @property
    def have_both(self) -> Mask:
        """Those that have both held with room to spare and been broken."""
        return self._may_be & (self._lows < 0) & (self._highs > 0)

    @property
    def are_like_chances(self) -> Mask:
        """Those that look like an event, less the chance below a half that it is allowed."""
        return self.have_both & (RAREST * self._highs <= -self._lows) & (-self._lows < self._highs)

    @property
    def are_events(self) -> Mask:
        """Those that are written just as a chance constraint is: as 0 or 1, less that chance."""
        return self.are_like_chances & np.isclose(self._highs - self._lows, 1)

    def noise(self, index: int) -> Noise | None:
        """Where its mean is 0, as in Wilson's (1927) interval. A few draws that all hold would suggest none."""
        if not self.have_both[index]:
            return None
        return Noise(math.sqrt(-self._lows[index] * self._highs[index]), doubt=DOUBT)
