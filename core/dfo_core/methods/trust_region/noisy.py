"""The tuned trust region on an objective whose values do not repeat."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from dfo_core.methods.fitting import tamed
from dfo_core.methods.protocol import Steps
from dfo_core.methods.trust_region.descent import Descent
from dfo_core.methods.trust_region.noise import Noise, measure_noise
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.subproblem import feasible_step
from dfo_core.models.taylor import TaylorFit, TaylorSample
from dfo_core.tools.arrays import Array, Indices, length

MOST_NEIGHBOURS = 250  # more would average better, but the fit's cost grows with the cube
TRIAL_EVERY = 3  # iterations; each trial costs a second factorization
TELLING = 3.0  # in deviations: a smaller change of value may be luck
FAINT = 10.0  # in deviations: a region in which the model varies less is too small to learn from
STALL = 30  # times n + 1: the iterations without progress that end the run


class NoisyDescent(Descent):
    """Fits more points, with the noise as one more variance, and judges the centre by the model's value there."""

    def __init__(self, quiet: Descent, noise: Noise) -> None:
        super().__init__(quiet.context, quiet.frame)
        self.noise, self.order_ratio = noise, quiet.order_ratio
        self.neighbour_count = max(self.neighbour_count, min(3 * self.neighbour_count, MOST_NEIGHBOURS))
        self._variance = 0.0  # of the prior
        self._remeasure_below = 0.0 if noise.repeats else noise.size / 10
        self._lowest = deque([math.inf], maxlen=STALL * (self.context.n + 1))
        self._seen = len(self.context.archive)
        self.resize(max(1.0, noise.radius / self.frame.radius))

    def recentre(self) -> None:
        """Only a value that luck cannot explain takes the centre away."""
        archive = self.context.archive
        for point in archive.points[self._seen :]:
            if point.value < self.centre.value - 6 * self.noise.at(self.centre.value):
                self.centre = point
        self._seen = len(archive)

    def resize(self, factor: float) -> None:
        super().resize(factor)
        self._variance *= factor**4

    def neighbours(self, least_distance: float = 0.0) -> tuple[Array, Indices]:
        return super().neighbours(least_distance)

    def fit(self, sample: TaylorSample, rows: Indices) -> TaylorFit:
        """Tries another order ratio or another prior variance, in turn, and keeps the more likely."""
        values = self.context.archive.values[rows]
        outputs, noise = tamed(values - self.centre.value)[:, None], self.noise.at(values) ** 2 + 1e-200
        if not self._variance:
            self._variance = max(float(np.median(outputs[: 4 * self.context.n] ** 2)), self.noise.deviation**2)
        turn, wait = divmod(self.iteration, TRIAL_EVERY)
        factor = 4.0 if turn % 2 else 0.25
        settings = [(self.order_ratio, self._variance)]
        if not wait:
            settings.append(
                (self.order_ratio * factor, self._variance)
                if turn % 4 < 2
                else (self.order_ratio, self._variance * factor)
            )
        fits = [(TaylorFit(sample, outputs, ratio, noise / variance), variance) for ratio, variance in settings]
        fit, variance = min(fits, key=lambda pair: pair[0].deviance(pair[1]))
        self.order_ratio, self._variance = min(max(fit.order_ratio, 1e-4), 100), max(variance, 1e-6 * noise.min())
        return fit

    def move(self, fit: TaylorFit) -> Steps[Quadratic]:
        model = fit.models[0]
        step, value = feasible_step(model, self.region()), self.centre.value + model.constant
        deviation = float(self.noise.at(value))
        self._note_progress(value, deviation)
        if model.decrease(step) >= TELLING * deviation:
            yield from super().move(fit)
        else:
            yield from self._gather(fit, step, value + TELLING * deviation)
            signal = length(model.gradient) + 0.5 * np.abs(model.spectrum[0]).max()
            if signal < FAINT * deviation and self.frame.radius < 10:
                self.resize(1.3)
        if abs(value) < self._remeasure_below and self.ratio < 0.1:
            yield from self._remeasure()
        return model

    def _gather(self, fit: TaylorFit, step: Array, acceptable: float) -> Steps[None]:
        """While the ratio test means nothing, model steps alternate with steps that improve the sample."""
        self.ratio, spare = 0.0, self._probes(self.centre.x, fit.models[0].spectrum[1].T, 1.0)
        if self.iteration % 2:
            yield from self.explore(self.doubt(fit)[1], spare)
        elif (trial := (yield from self.take(step, spare))).value < acceptable:
            self.centre = trial

    def _remeasure(self) -> Steps[None]:
        """Once the values have fallen far, a second measurement tells additive noise from relative."""
        old, new = self.noise, (yield from measure_noise(self.context, self.centre, 0.0))
        if new and new.size < old.size and new.deviation / old.deviation > math.sqrt(new.size / old.size):
            deviation = (
                new.deviation
                if new.deviation < old.deviation / 4
                else math.hypot(new.deviation, old.deviation) / math.sqrt(2)
            )
            self.noise = Noise(deviation, new.size, additive=True)
            self._remeasure_below = new.size / 100 if new.size > 100 * deviation else 0.0
        elif new:
            share = math.hypot(new.deviation / new.size, old.deviation / old.size) / math.sqrt(2)
            self.noise, self._remeasure_below = Noise(share * new.size, new.size), new.size / 100
        else:
            self._remeasure_below = 0.0

    def _note_progress(self, value: float, deviation: float) -> None:
        self._lowest.append(min(self._lowest[-1], value))
        self.stalled = self._lowest[0] - self._lowest[-1] < 0.3 * deviation
