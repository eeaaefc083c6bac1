"""What is handed out for one evaluation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dfo_core.tools.arrays import Array


class Conditions(NamedTuple):
    """How a design is evaluated, which is not searched."""

    seed: int | None = None  # of its random numbers, if the search chooses those


class Trial(NamedTuple):
    """A design and its conditions. It is the key of the book of asks, the log and the checkpoint."""

    design: bytes  # the numbers of its variables as doubles: exact, immutable and fit for a key
    conditions: Conditions = Conditions()

    @classmethod
    def of(cls, x: Array, seed: int | None = None) -> Trial:
        return cls((x + 0.0).tobytes(), Conditions(seed))  # Adding 0 turns -0 into 0.

    @property
    def x(self) -> Array:
        """The design as an array of its own."""
        return np.frombuffer(self.design).copy()
