"""The tuned trust region on an objective whose values do not repeat."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np

from dfo_core.evaluations.repeats import Estimate
from dfo_core.methods.protocol import Steps
from dfo_core.methods.trust_region.constrained import ConstrainedDescent
from dfo_core.methods.trust_region.descent import Descent, Model
from dfo_core.methods.trust_region.noise import Noise, measure_noise, size_of
from dfo_core.methods.trust_region.radius import RadiusRule
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.taylor import TaylorFit, TaylorSample
from dfo_core.tools.arrays import SMALLEST, Array, Indices, length, row_lengths

MOST_NEIGHBOURS = 250  # more would average better, but the fit's cost grows with the cube
TRIAL_EVERY = 3  # iterations; each trial costs a second factorization
TELLING = 3.0  # in deviations: a smaller change of value may be luck
FAINT = 10.0  # in deviations: a region in which the model varies less is too small to learn from
LUCK = 3.0  # in deviations: by how much a draw must beat the centre to take its place untested
WIDEN = 1.3  # on the radius, where the model varies too little to learn from
NARROW = 0.75  # and elsewhere
WIDEST = 10.0  # in first steps
FAINT_MEMORY = 4  # plus n: the iterations over which `faintness` is averaged
STALL = 30  # times n + 1: the iterations without progress that end the run
SECOND_MEASUREMENT = 10  # the fall in the values after which the noise is measured again
LEAST_ORDER_RATIO = 1e-4  # below, the fit is singular
LARGEST_ORDER_RATIO = 100  # above, the Hessian is lost in higher terms
LEAST_PRIOR = 1e-6  # of the noise's variance
LATER_MEASUREMENTS = 100  # the same for each further one
ABOVE_NOISE = 100  # in deviations: additive noise is measured again only while the values are larger
LEAST_PROGRESS = 0.3  # in deviations, within those iterations


class NoisyDescent(Descent):
    """Fits more points, with the noise as one more variance, and judges the centre by the model's value there."""

    def __init__(self, quiet: Descent, noise: Noise) -> None:
        super().__init__(quiet.context, quiet.frame)
        self.noise = noise
        self.order_ratio = quiet.order_ratio
        self.neighbour_count = max(self.neighbour_count, min(3 * self.neighbour_count, MOST_NEIGHBOURS))
        self._variance = 0.0  # of the prior
        self._remeasure_below = 0.0 if noise.repeats else noise.size / SECOND_MEASUREMENT
        self._lowest = deque([math.inf], maxlen=STALL * (self.context.n + 1))
        self._seen = len(self.context.archive)
        self.faintness = 0.0  # the share of the recent iterations in which the predicted gain was lost in the noise
        self.resize(max(1.0, noise.radius / self.frame.radius))

    def recentre(self) -> None:
        """Only a value that luck cannot explain takes the centre away."""
        archive = self.context.archive
        for point in archive.points[self._seen :]:
            if self.merit(point) < self.merit(self.centre) - LUCK * self._deviation(self.centre.value):
                self.centre = point
        self._seen = len(archive)

    def resize(self, factor: float) -> None:
        super().resize(factor)
        self._variance *= factor**4

    def neighbours(self, least_distance: float = 0.0) -> tuple[Array, Indices]:
        return super().neighbours(least_distance)

    def fit(self, sample: TaylorSample, rows: Indices) -> TaylorFit:
        """Tries another order ratio or another prior variance, in turn, and keeps the more likely."""
        archive = self.context.archive
        outputs = self.outputs(rows)
        noise = self.noise.at(row_lengths(archive.outputs(rows)) if self.loss else archive.values[rows]) ** 2 + 1e-200
        if not self._variance:
            self._variance = max(
                float(np.median((outputs[: 4 * self.context.n] ** 2).sum(axis=1))), self.noise.deviation**2
            )
        turn, wait = divmod(self.iteration, TRIAL_EVERY)
        factor = 4.0 if turn % 2 else 0.25
        settings = [(self.order_ratio, self._variance)]
        if not wait:
            settings.append(
                (self.order_ratio * factor, self._variance)
                if turn % 4 < 2
                else (self.order_ratio, self._variance * factor)
            )
        fits = [
            (TaylorFit(sample, outputs, ratio, noise / variance, self.width), variance) for ratio, variance in settings
        ]
        fit, variance = min(fits, key=lambda pair: pair[0].deviance(pair[1]))
        self.order_ratio = min(max(fit.order_ratio, LEAST_ORDER_RATIO), LARGEST_ORDER_RATIO)
        self._variance = max(variance, LEAST_PRIOR * noise.min())
        return fit

    def move(self, fit: TaylorFit) -> Steps[Quadratic]:
        proposal = self.propose(fit)
        model = proposal.model
        value = self.centre.value + model.constant
        deviation = self._deviation(value)
        self._note_progress(value, deviation)
        self._report(fit, value, deviation)
        is_faint = proposal.predicted < TELLING * deviation
        self.faintness += (is_faint - self.faintness) / (self.context.n + FAINT_MEMORY)
        if is_faint:
            uncertain = self.slope_uncertainty(fit, model)[1] if self.iteration % 2 else None
            acceptable = self.merit(self.centre) + model.constant + TELLING * deviation
            yield from self._gather(uncertain, proposal.local, proposal.step, acceptable)
            signal = length(model.gradient) + 0.5 * np.abs(proposal.local.spectrum[0]).max()
            self.resize(WIDEN if signal < FAINT * deviation and self.frame.radius < WIDEST else NARROW)
        else:
            yield from self.try_step(fit, proposal)
        size = size_of(self.centre) if self.loss else abs(value)
        if size < self._remeasure_below and self.ratio < RadiusRule.ACCEPTABLE:
            yield from self._remeasure()
        return proposal.local

    def _report(self, fit: TaylorFit, value: float, deviation: float) -> None:
        """The centre is the answer, unless its values repeat exactly."""
        if not (self.noise.repeats or self.centre.violation):
            error = deviation if self.loss else min(fit.level_deviation() * math.sqrt(self._variance), deviation)
            estimate = Estimate(self.centre.number, value, error, deviation)
            self.context.status.estimates[self.context.restarts] = estimate

    def model(self, fit: TaylorFit) -> Model:
        """Noise in the residuals adds to every sum of their squares that is observed."""
        model = super().model(fit)
        if isinstance(model, Quadratic) or model.loss.has_kinks:
            return model
        return replace(model, level=model.level - 0.5 * float(self.noise.at(size_of(self.centre))) ** 2)

    def _deviation(self, value: float) -> float:
        """Of the objective, at the centre."""
        if not self.loss:
            return float(self.noise.at(value))
        size = size_of(self.centre) + SMALLEST
        return self.noise.gain * float(self.noise.at(size)) * value / size

    def _gather(self, uncertain: Array | None, local: Quadratic, step: Array, acceptable: float) -> Steps[None]:
        """While the ratio test means nothing, model steps alternate with steps that improve the sample."""
        self.ratio = 0.0
        spare = self._probes(self.centre.x, local.spectrum[1].T, 1.0)
        if uncertain is not None:
            yield from self.explore(self.context.rng.choice([-1, 1]) * uncertain, spare)
        else:
            trial = yield from self.take(step, spare)
            if self.merit(trial) < acceptable:
                self.centre = trial

    def _remeasure(self) -> Steps[None]:
        """Once the values have fallen far, a second measurement tells additive noise from relative."""
        old = self.noise
        new = yield from measure_noise(self.context, self.centre, 0.0)
        if new and new.size < old.size and new.deviation / old.deviation > math.sqrt(new.size / old.size):
            deviation = (
                new.deviation
                if new.deviation < old.deviation / 4
                else math.hypot(new.deviation, old.deviation) / math.sqrt(2)
            )
            self.noise = Noise(deviation, new.size, additive=True, gain=new.gain)
            self._remeasure_below = new.size / LATER_MEASUREMENTS if new.size > ABOVE_NOISE * deviation else 0.0
        elif new:
            share = math.hypot(new.deviation / new.size, old.deviation / old.size) / math.sqrt(2)
            self.noise = Noise(share * new.size, new.size, gain=(new.gain + old.gain) / 2)
            self._remeasure_below = new.size / LATER_MEASUREMENTS
        else:
            self._remeasure_below = 0.0

    def _note_progress(self, value: float, deviation: float) -> None:
        self._lowest.append(min(self._lowest[-1], value))
        self.stalled = self._lowest[0] - self._lowest[-1] < LEAST_PROGRESS * deviation


class NoisyConstrainedDescent(NoisyDescent, ConstrainedDescent):
    """The constraints get a fit of their own, as the objective's noise would blur them."""

    shares_fit = False
