"""What one training has reported."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dfo_core.tools.arrays import EMPTY, HUGE, Array

RATIO = 3  # between the counts of reports at which a curve is read: the first, the third, the ninth, and so on
READINGS = 2  # the last ones of a curve that was stopped, or is old. More gained nothing


class Curve(NamedTuple):
    """Losses are to be minimized, and NaN or inf where the training has diverged."""

    x: Array  # NaN for a variable that it does not use
    steps: Array  # rising, and above 0
    losses: Array  # a row for each step, and a column for each objective
    values: Array = EMPTY  # its objectives, if it was completed. They may be of other metrics than the losses
    is_feasible: bool = True

    @property
    def is_complete(self) -> bool:
        return self.values.size > 0

    def readings(self) -> Curve:
        """The few reports that stand for it, all finite."""
        count = self.steps.size
        rows = sorted({*(RATIO**k - 1 for k in range(count.bit_length()) if RATIO**k < count), count - 1})
        losses = np.clip(np.where(np.isfinite(self.losses[rows]), self.losses[rows], HUGE), -HUGE, HUGE)
        whole = self._replace(steps=self.steps[rows], losses=losses)
        return whole if self.is_complete else whole.end()

    def end(self) -> Curve:
        return self._replace(steps=self.steps[-READINGS:], losses=self.losses[-READINGS:])

    def at(self, steps: Array) -> Array:
        """The losses that it had last reported by these steps, or else its first."""
        return self.losses[np.maximum(np.searchsorted(self.steps, steps, "right") - 1, 0)]
