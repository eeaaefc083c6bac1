"""The tuned trust region on an objective whose values do not repeat."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np

from dfo_core.evidence.noise import Noise
from dfo_core.evidence.repeats import RESIDUALS
from dfo_core.evidence.shape import Relief
from dfo_core.methods.draws import draw_again, measure_noise
from dfo_core.methods.protocol import Steps
from dfo_core.methods.trust_region.constrained import ConstrainedDescent
from dfo_core.methods.trust_region.descent import Descent, Model, Proposal
from dfo_core.methods.trust_region.radius import RadiusRule
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.taylor import TaylorFit, TaylorSample
from dfo_core.tools.arrays import TINY, Array, Indices, length, row_lengths

MOST_NEIGHBOURS = 250  # more would average better, but the fit's cost grows with the cube
TRIAL_EVERY = 3  # iterations; each trial costs a second factorization
TELLING = 3.0  # in deviations: a smaller change of value may be luck
FAINT = 10.0  # in deviations: a region in which the model varies less is too small to learn from
LUCK = 3.0  # in deviations: by how much a draw must beat the centre to take its place untested
WIDEN = 1.3  # on the radius, where the model varies too little to learn from
NARROW = 0.75  # on the radius, where the model varies enough but promises no clear gain
WIDEST = 10.0  # in first steps
FAINT_MEMORY = 4  # plus n: the iterations over which `faintness` is averaged
STALL = 10  # times n + 1: the iterations without progress that end the run
LEAST_ORDER_RATIO = 1e-4  # below, the fit is singular
LARGEST_ORDER_RATIO = 100  # above, the Hessian is lost in higher terms
LEAST_PRIOR = 0.1  # of the noise's variance: a smaller prior leaves only a round bowl, and no data could raise it again
LEAST_PROGRESS = 0.3  # in deviations: a smaller gain within STALL iterations is none
DOUBT_WHILE_GAINING = 1.0  # in the logarithm of the noise: steps that gain clearly need no more than its order
DOUBT_WHEN_FAINT = 0.22  # in the logarithm of the noise: what ten repeats leave, and the error of the answer needs


class NoisyDescent(Descent):
    """Fits more points, with the noise as one more variance, and judges the centre by the model's value there."""

    def __init__(self, quiet: Descent, roughness: Relief | None) -> None:
        """With `roughness`, each point repeats its value, but changes have stopped shrinking with the step."""
        super().__init__(quiet.context, quiet.frame)
        self.roughness = roughness
        self.least_distance = 0.0  # Second draws count too.
        self._ask_evidence()
        self.order_ratio = quiet.order_ratio
        self.neighbour_count = max(self.neighbour_count, min(3 * self.neighbour_count, MOST_NEIGHBOURS))
        self._variance = 0.0  # of the prior
        self._lowest = deque([math.inf], maxlen=STALL * (self.context.n + 1))
        self._seen = len(self.context.archive)
        self.faintness = 0.0  # the share of the recent iterations in which the predicted gain was lost in the noise
        if roughness:
            self.resize(max(1.0, roughness.reach / self.frame.radius))

    def recentre(self) -> None:
        """Only a value that luck cannot explain takes the centre away."""
        archive = self.context.archive
        for point in archive.points[self._seen :]:
            is_lower = self.merit(point) < self.merit(self.centre) - LUCK * self._deviation(self.centre.value)
            if is_lower and not point.is_outside:
                self.centre = point
        self._seen = len(archive)

    def resize(self, factor: float) -> None:
        super().resize(factor)
        self._variance *= factor**4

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
        is_faint = proposal.predicted < TELLING * deviation
        self.faintness += (is_faint - self.faintness) / (self.context.n + FAINT_MEMORY)
        if is_faint:
            uncertain = self.slope_uncertainty(fit, model)[1] if self.iteration % 2 else None
            acceptable = self.merit(self.centre) + model.constant + TELLING * deviation
            yield from self._gather(uncertain, proposal.local, proposal.step, acceptable)
            is_too_small = self._variation(proposal) < FAINT * deviation
            self.resize(WIDEN if is_too_small and self.frame.radius < WIDEST else NARROW)
        else:
            yield from self.try_step(fit, proposal)
        if self.ratio < RadiusRule.ACCEPTABLE and not self.roughness:
            yield from self._learn_noise(is_faint)
        return proposal.local

    def model(self, fit: TaylorFit) -> Model:
        """Noise in the residuals adds to every sum of their squares that is observed."""
        model = super().model(fit)
        if isinstance(model, Quadratic) or model.loss.has_kinks:
            return model
        return replace(model, level=model.level - 0.5 * float(self.noise.at(length(self.centre.outputs))) ** 2)

    def _deviation(self, value: float) -> float:
        """Of the objective, where it has this value."""
        return float(self._value_noise.at(value))

    def _variation(self, proposal: Proposal) -> float:
        """Of the model across the region. A slope into a constraint does not count, as it stays large at a minimum."""
        slope = length(proposal.model.gradient)
        is_held = not (self.is_free and self.region().contains(-proposal.model.gradient / (slope + TINY)))
        curvature = float(np.abs(proposal.local.spectrum[0]).mean())
        return (proposal.predicted if is_held else slope) + 0.5 * curvature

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

    def _ask_evidence(self) -> None:
        """`noise` is that of what is fitted: the value, or the vector of residuals."""
        evidence = self.context.evidence
        self._value_noise = Noise(self.roughness.spread) if self.roughness else evidence.noise_at(self.centre)
        self.noise = evidence.noise_at(self.centre, RESIDUALS) if self.loss else self._value_noise

    def _learn_noise(self, is_faint: bool) -> Steps[None]:
        """Draws again at the centre, if the values have fallen too far from those at which the noise is known."""
        self._ask_evidence()
        if self.noise.doubt > DOUBT_WHILE_GAINING:
            yield from measure_noise(self.context, self.centre)
        elif is_faint and self.noise.doubt > DOUBT_WHEN_FAINT and not self.iteration % TRIAL_EVERY:
            yield from draw_again(self.context, self.centre)
        self._ask_evidence()

    def _note_progress(self, value: float, deviation: float) -> None:
        self._lowest.append(min(self._lowest[-1], value))
        self.stalled = self._lowest[0] - self._lowest[-1] < LEAST_PROGRESS * deviation


class NoisyConstrainedDescent(NoisyDescent, ConstrainedDescent):
    """The constraints get a fit of their own, as the objective's noise would blur them."""

    shares_fit = False
