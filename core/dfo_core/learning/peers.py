"""What the trainings that got far show by themselves. It overrules the model, which a few of them cannot teach."""

from __future__ import annotations

from collections import deque

import numpy as np

from dfo_core.evaluations.front import Front
from dfo_core.learning.curve import Curve
from dfo_core.tools.arrays import HUGE, Array, Mask

PEERS = 30  # the latest ones
FAR = 0.5  # of a training: the last report of one that was stopped later stands for its end
REVERSED = 0.75  # of the pairs: if so many change their order, that is no chance
SAME = 1e-6  # of each parameter: a nearer trial is a repeat


class Peers:
    def __init__(self) -> None:
        self._latest = deque[Curve](maxlen=PEERS)
        self._front = Front()
        self._best: dict[int, Curve] = {}  # the members of the front

    def add(self, curve: Curve, number: int, last: float) -> None:
        """`last` is the step at which a whole training ends."""
        curve = curve._replace(losses=curve.losses.clip(-HUGE, HUGE))
        if curve.is_complete or curve.steps[-1] > FAR * last > 0:
            self._latest.append(curve)
        if curve.is_complete and curve.is_feasible and self._front.add(number, curve.values):
            self._best = {each: self._best.get(each, curve) for each in self._front.items}

    def spare(self, running: Curve) -> bool:
        return not self._is_outrun(running) or self._is_repeat(running) or self._is_too_early(running)

    def _is_outrun(self, running: Curve) -> bool:
        """Whether a completed one was ahead of it, and would stay so were that lead linear in the step's logarithm."""
        steps = running.steps[[(running.steps.size - 1) // 2, -1]]
        own = running.at(steps).clip(-HUGE, HUGE)
        lately = np.log(steps[1] / steps[0]) or np.inf
        for peer in (*self._best.values(), *self._latest):
            before, now = own - peer.at(steps)
            in_the_end = now + (now - before) * max(np.log(peer.steps[-1] / steps[1]), 0) / lately
            leads = np.minimum(now, in_the_end)
            if peer.is_complete and peer.is_feasible and leads.min() >= 0 and leads.max() > 0:
                return True
        return False

    def _is_repeat(self, running: Curve) -> bool:
        """If only lucky repeats were completed, noise would seem small."""
        peers = *self._best.values(), *self._latest
        xs = np.reshape([each.x for each in peers if each.is_complete], (-1, running.x.size))
        return bool(np.isclose(xs, running.x, SAME, SAME**2, equal_nan=True).all(axis=1).any())

    def _is_too_early(self, running: Curve) -> bool:
        """Whether those that were behind at its step have ended ahead."""
        step = running.steps[-1:]
        pairs = np.array([(each.at(step)[0], each.losses[-1]) for each in self._latest if each.steps[-1] > step])
        return len(pairs) > 1 and bool(are_reversed(pairs).any())


def are_reversed(pairs: Array) -> Mask:
    """For each objective, whether two figures put the trials in other orders. Each trial has a row of either."""
    orders = np.sign(pairs[:, None] - pairs).prod(axis=2)
    return np.asarray((orders < 0).sum(axis=(0, 1)) > REVERSED * np.abs(orders).sum(axis=(0, 1)))
