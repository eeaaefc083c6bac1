"""Curves as the points and the values that kriging takes."""

from __future__ import annotations

import numpy as np

from dfo_core.learning.curve import Curve
from dfo_core.learning.kernel import Axes
from dfo_core.tools.arrays import Array, Mask

NEAR_BEST = 0.15  # of the readings: the floor lies as far below the lowest as these reach above it
ALL_BAD = 0.9  # of the readings: all above them count the same, so that one that has diverged cannot steer the fit


class Table:
    """A row for each reading. Its values are *levels*: logarithms of the loss above a floor, with a spread of 1.

    Early reports lie far above the last ones, whose order matters most. A completed curve ends at the last step,
    however long it was. The ends are put in the order of the trials' values, which may be of another metric.
    """

    def __init__(self, curves: list[Curve], axes: Axes) -> None:
        sizes = [each.steps.size for each in curves]
        steps = np.concatenate([each.steps for each in curves])
        losses = np.vstack([each.losses for each in curves])
        completed = [each for each in curves if each.is_complete]
        lasts = np.cumsum(sizes) - 1
        ends = lasts[[each.is_complete for each in curves]]
        steps[ends] = axes.last
        # An objective such as a model's size is known from the first report. If all seem so, the trainings have failed.
        is_flat = (losses == np.repeat(losses[lasts], sizes, axis=0)).all(axis=0)
        self.is_steady: Mask = is_flat & (len(completed) > 1 and not is_flat.all())
        for column, values in zip(losses.T, np.transpose([each.values for each in completed]), strict=False):
            column[ends] = np.sort(column[ends])[np.searchsorted(np.sort(values), values)]
        xs = np.repeat([each.x for each in curves], sizes, axis=0)
        self.points = axes.points(xs, steps, np.repeat(np.arange(len(curves)), sizes))
        self.achieved: Array = losses[ends[[each.is_feasible for each in completed]]]  # at the feasible ends

        self._lowest = losses.min(axis=0)
        heights = np.sort(losses - self._lowest, axis=0)
        near, far = heights[[round(share * (len(heights) - 1)) for share in (NEAR_BEST, ALL_BAD)]]
        self._depth = np.maximum(near, np.where(heights > 0, heights, heights[-1] + (heights[-1] == 0)).min(axis=0))
        self._ceiling = np.maximum(far, self._depth)
        logs = self._logs(losses)
        self._middle = logs.mean(axis=0)
        self._spread = np.where(heights[-1] > 0, logs.std(axis=0), 1.0)
        self.levels = self.levels_of(losses)

    def levels_of(self, losses: Array) -> Array:
        return (self._logs(losses) - self._middle) / self._spread

    def _logs(self, losses: Array) -> Array:
        return np.log(np.clip(losses - self._lowest, 0, self._ceiling) + self._depth)
