"""One kriging model of a training's loss over its parameters and its steps. It chooses trials, and stops them.

As it knows the parameters, it can learn that some settings, such as a low learning rate, start badly and end well.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from dfo_core.constraints.box import feature_blocks, scaled
from dfo_core.domain.domain import Domain
from dfo_core.models.kernels import Matern52, Prior, Sum
from dfo_core.models.kriging import KrigingModel, Process
from dfo_core.models.warps import standardized
from dfo_core.tools.arrays import HUGE, Array

RATIO = 3  # between the counts of reports at which a curve is read: the first, the third, the ninth, and so on
READINGS = 2  # the last ones of a curve that was stopped
MOST_ROWS = 150  # readings in the model, whose cost grows with their cube
DEPTH = 0.5  # in widths: from the first step to the last, in logarithms
NEAR_BEST = 0.15  # of the readings: the floor lies as far below the lowest as these reach above it
ALL_BAD = 0.9  # of the readings: all above them count the same, so that one that has diverged cannot steer the fit
# Of logarithms, for a trial's own course:
ONE_TRIAL = Prior(math.log(0.003), 0.01)  # its length in the parameters, too short to reach another trial
OWN_LENGTH = Prior(math.log(0.4), 0.5)  # in the steps
OWN_SIGNAL = Prior(-2.5, 1.0)  # its variance
REFIT = 1.15  # the kernel is fitted again whenever there are so many times as many curves


class Curve(NamedTuple):
    """What one trial has reported. Losses are to be minimized, and NaN or inf where the training has diverged."""

    x: Array  # NaN for a variable that it does not use
    steps: Array  # rising, and counted from 1
    losses: Array
    is_complete: bool = False
    is_feasible: bool = True

    def readings(self) -> Curve:
        """The few reports that stand for it."""
        count = self.steps.size
        rows = sorted({*(RATIO**k - 1 for k in range(count.bit_length()) if RATIO**k < count), count - 1})
        rows = rows if self.is_complete else rows[-READINGS:]
        return self._replace(steps=self.steps[rows], losses=self.losses[rows])


class Outlook:
    """What the model expects of the last step. Its values are levels, which rise with the loss."""

    def __init__(self, curves: Curves, model: KrigingModel[Sum], best: float) -> None:
        self.best = best
        self._curves = curves
        self._model = model

    def __call__(self, xs: Array) -> tuple[Array, Array]:
        """The means and their deviations."""
        return self._model.predict(self._curves.features(xs, self._curves.length))[:2]


class Curves:
    """Its model is a function of the curves, in the order in which they were added."""

    def __init__(self, domain: Domain) -> None:
        self.first = math.inf  # the earliest step of any report
        self.length = 0.0  # the last step of the longest trial that was completed
        self._domain = domain
        self._curves: list[Curve] = []
        self._best: Curve | None = None
        self._process: tuple[int, Process[Sum]] | None = None
        sizes = np.where(domain.categorical, domain.upper + 1, 1).astype(int)
        self._groups = np.append(np.repeat(np.arange(len(domain)), sizes), len(domain))

    def add(self, curve: Curve) -> None:
        curve = curve.readings()
        self._curves.append(curve)
        self.first = min(self.first, curve.steps[0])
        if curve.is_complete:
            self.length = max(self.length, curve.steps[-1])
            if curve.is_feasible and curve.losses[-1] < (self._best.losses[-1] if self._best else math.inf):
                self._best = curve

    def chance(self, running: Curve) -> float:
        """That it will beat the best trial. It is 1 while nothing speaks against that."""
        if not self._best or running.steps[-1] >= self.length or (running.losses <= self._best.losses[-1]).any():
            return 1.0
        mean, deviation = (outlook := self._outlook(running.readings()))(running.x[None])
        return float(ndtr((outlook.best - mean[0]) / deviation[0]))

    def outlook(self) -> Outlook | None:
        """None until a feasible trial has been completed."""
        return self._outlook() if self._best else None

    def features(self, xs: Array, steps: Array | float) -> Array:
        domain = self._domain
        low, high = (scaled(domain, side) for side in (domain.lower, domain.upper))
        blocks = feature_blocks(domain, xs, (scaled(domain, xs) - low) / np.where(high > low, high - low, 1.0))
        depths = DEPTH * np.log(steps / self.first) / math.log(max(self.length / self.first, 2))
        return np.column_stack([*blocks, np.broadcast_to(depths, len(xs))])

    def _outlook(self, *running: Curve) -> Outlook:
        assert self._best
        count = _last_refit(len(self._curves))
        if self._process is None or self._process[0] != count:
            sample = self._sample(self._chosen(self._curves[:count]))
            self._process = count, Process.most_probable(Matern52(self._groups) + self._own_course(), *sample)
        others = [each for each in self._chosen(self._curves) if each is not self._best]
        points, levels = self._sample([*others, *running, self._best])
        return Outlook(self, KrigingModel(self._process[1], points, levels), float(levels[-1]))

    def _own_course(self) -> Matern52:
        """What one trial's reports share, and no other's do (Swersky, Snoek and Adams, 2014)."""
        kernel = Matern52((self._groups == len(self._domain)).astype(int))
        kernel.priors = [ONE_TRIAL, OWN_LENGTH, OWN_SIGNAL]
        return kernel.at(np.array([prior.mean for prior in kernel.priors]))

    def _chosen(self, curves: list[Curve]) -> list[Curve]:
        """Half of the rows go to the latest curves, and half to those others that have ended lowest."""
        sizes = np.cumsum([each.steps.size for each in curves[: -MOST_ROWS - 1 : -1]])
        if sizes[-1] <= MOST_ROWS:
            return curves
        first = len(curves) - bisect_right(sizes, MOST_ROWS / 2)
        lowest = sorted(curves[:first], key=lambda each: each.losses[-1] if each.losses[-1] < HUGE else HUGE)
        sizes = np.cumsum([each.steps.size for each in lowest[:MOST_ROWS]])
        return [*lowest[: bisect_right(sizes, MOST_ROWS / 2)], *curves[first:]]

    def _sample(self, curves: list[Curve]) -> tuple[Array, Array]:
        xs = np.repeat([each.x for each in curves], [each.steps.size for each in curves], axis=0)
        losses = np.concatenate([each.losses for each in curves])
        losses = np.clip(np.where(np.isfinite(losses), losses, HUGE), -HUGE, HUGE)
        return self.features(xs, np.concatenate([each.steps for each in curves])), _levels(losses)


def _levels(losses: Array) -> Array:
    """Logarithms of the distance from a floor. Early reports lie far above the last ones, whose order matters most."""
    heights = losses - losses.min()
    near, far = np.quantile(heights, [NEAR_BEST, ALL_BAD])
    return standardized(np.log(np.minimum(heights, far) + (near or heights[heights > 0].min(initial=1.0))))


def _last_refit(count: int) -> int:
    refit = 1
    while (following := math.floor(REFIT * refit) + 1) <= count:
        refit = following
    return refit
