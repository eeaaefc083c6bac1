"""What the trainings that got far show by themselves. It overrules the model, which a few of them cannot teach."""

from __future__ import annotations

from collections import deque

import numpy as np

from dfo_core.learning.curve import Curve
from dfo_core.tools.arrays import HUGE, Array, Mask

PEERS = 30  # the latest ones
FAR = 0.5  # of a training: the last report of one that was stopped later stands for its end
FEWEST_PEERS = 2  # whose order says something
REVERSED = 0.75  # of the pairs: if so many change their order, that is no chance
SAME = 1e-6  # of each parameter: a nearer trial is a repeat


class Peers:
    def __init__(self) -> None:
        self._latest = deque[Curve](maxlen=PEERS)
        self._lead: Curve | None = None  # at each step, the lowest loss of any that was feasible

    def add(self, curve: Curve, last: float) -> None:
        """`last` is the step at which a whole training ends."""
        if curve.is_complete or curve.steps[-1] > FAR * last > 0:
            self._latest.append(curve)
        if curve.is_complete and curve.is_feasible:
            self._lead = curve.lowest_with(self._lead or curve)

    def spare(self, running: Curve) -> bool:
        tests = self._is_leading, self._is_catching_up, self._is_repeat, self._is_too_early
        return any(test(running) for test in tests)

    def _is_catching_up(self, running: Curve) -> bool:
        """Whether its lag behind the lead would be gone at the end, were it linear in the step's logarithm."""
        steps = running.steps[[(running.steps.size - 1) // 2, -1]]
        if self._lead is None or steps[0] == steps[1]:
            return False
        before, now = running.at(steps).clip(-HUGE, HUGE) - self._lead.at(steps).clip(-HUGE, HUGE)
        stretch = np.log(self._lead.steps[-1] / steps[1]) / np.log(steps[1] / steps[0])
        return bool((now + stretch * (now - before) <= 0).all())

    def _is_leading(self, running: Curve) -> bool:
        """Whether none was ahead of it, as in a flat warm-up."""
        return self._lead is not None and bool((running.losses[-1] <= self._lead.at(running.steps[-1:])).all())

    def _is_repeat(self, running: Curve) -> bool:
        """If only lucky repeats were completed, noise would seem small."""
        xs = np.reshape([each.x for each in self._latest if each.is_complete], (-1, running.x.size))
        return bool(np.isclose(xs, running.x, SAME, SAME**2, equal_nan=True).all(axis=1).any())

    def _is_too_early(self, running: Curve) -> bool:
        """Whether those that were behind at its step have ended ahead."""
        step = running.steps[-1:]
        pairs = np.array([(each.at(step)[0], each.losses[-1]) for each in self._latest if each.steps[-1] > step])
        return len(pairs) >= FEWEST_PEERS and bool(are_reversed(pairs).any())


def are_reversed(pairs: Array) -> Mask:
    """For each objective, whether reports and values are in other orders. Each trial has a row of either."""
    pairs = pairs.clip(-HUGE, HUGE)
    orders = np.sign(pairs[:, None] - pairs).prod(axis=2)
    return np.asarray((orders < 0).sum(axis=(0, 1)) > REVERSED * np.abs(orders).sum(axis=(0, 1)))
