"""The curves of a study. They choose its trials, and stop them."""

from __future__ import annotations

import pickle
from hashlib import blake2b
from weakref import WeakValueDictionary

import moocore
import numpy as np

from dfo_core.domain.domain import Domain
from dfo_core.learning.curve import Curve
from dfo_core.learning.kernel import Axes, curve_kernel
from dfo_core.learning.outlook import Outlook
from dfo_core.learning.peers import Peers
from dfo_core.learning.table import Table
from dfo_core.models.kernels import Sum
from dfo_core.models.kriging import Effort, Process
from dfo_core.tools.arrays import HUGE

MOST_ROWS = 120  # readings in the model, whose cost grows with their cube. Half are of the latest curves
REFIT = 1.3  # the kernel is fitted again whenever there are so many times as many curves
ROUGH = Effort(10, 5e-3)  # of that fit: the scores do not depend on its last digits
KEEP = 0.15  # the least chance to beat the best trial, with which one goes on
RELENT = 8.0  # times by which that falls, for each whole training's steps that have gone into stopped trials in a row
GRACE = 1 / 60  # of a training: to stop one sooner would save little, and judge it by little

_outlooks = WeakValueDictionary[bytes, Outlook]()  # by a digest of the curves, so that a sampler and a pruner share one


class Curves:
    """Its model is a function of the curves, in the order in which they were added. Its size is bounded."""

    def __init__(self, domain: Domain) -> None:
        self.axes = Axes(domain)
        self._latest: list[Curve] = []
        self._best: list[Curve] = []  # of the older ones
        self._peers = Peers()
        self._digest = blake2b(np.array([domain.lower, domain.upper, domain.log, domain.categorical]).tobytes())
        self._count = 0
        self._stopped = 0.0  # the steps of all curves since the last one that was completed
        self._for_kernel: tuple[int, list[Curve], Axes] = 0, [], self.axes  # the count, and how things stood then
        self._processes: list[Process[Sum]] = []
        self._outlook: Outlook | None = None

    def add(self, curve: Curve) -> None:
        domain, first, last = self.axes
        self.axes = Axes(domain, min(first, curve.steps[0]), max(last, curve.is_complete * curve.steps[-1]))
        self._digest.update(pickle.dumps([np.asarray(part).tobytes() for part in curve]))
        self._count += 1
        self._stopped = 0.0 if curve.is_complete else self._stopped + curve.steps[-1]
        self._outlook = None
        self._peers.add(curve, self._count, self.axes.last)
        self._latest.append(curve.readings())
        while _rows(self._latest) > MOST_ROWS / 2 and _rows(self._latest + self._best) > MOST_ROWS:
            self._best.append(self._latest.pop(0).end())
        while _rows(self._latest + self._best) > MOST_ROWS:
            del self._best[_worst(self._best)]
        if self._count > REFIT * self._for_kernel[0] or not last:
            self._for_kernel = self._count, self._best + self._latest, self.axes
            self._processes = []

    def outlook(self) -> Outlook | None:
        """None until a feasible trial has been completed."""
        curves = self._best + self._latest
        if self._outlook is None and any(each.is_complete and each.is_feasible for each in curves):
            key = self._digest.digest()
            self._outlook = _outlooks.get(key) or Outlook(Table(curves, self.axes), self._fitted(), self.axes)
            self._processes = self._outlook.processes
            _outlooks[key] = self._outlook
        return self._outlook

    def is_hopeless(self, running: Curve) -> bool:
        """Only a completed trial can correct a model that stops all others, so the bar falls while none is."""
        last = self.axes.last
        is_judged = GRACE * last <= running.steps[-1] < last and not self._peers.spare(running)
        outlook = self.outlook() if is_judged else None
        return outlook is not None and outlook.chance(running) < KEEP / (1 + RELENT * self._stopped / last)

    def _fitted(self) -> list[Process[Sum]]:
        if self._processes:
            return self._processes
        table = Table(*self._for_kernel[1:])
        kernel = curve_kernel(self.axes.groups)
        return [Process.most_probable(kernel, table.points, each, effort=ROUGH) for each in table.levels.T]


def _rows(curves: list[Curve]) -> int:
    return sum(each.steps.size for each in curves)


def _worst(curves: list[Curve]) -> int:
    """A stopped or infeasible one, if there is any. Of those, it is in the last layer of the front."""
    rows = [i for i, each in enumerate(curves) if not (each.is_complete and each.is_feasible)]
    ends = np.array([curves[i].losses[-1] for i in rows] or [each.values for each in curves]).clip(-HUGE, HUGE)
    row = int((moocore.pareto_rank(ends) if ends.shape[1] > 1 else ends).argmax())
    return rows[row] if rows else row
