"""The kriging models that could have given some values: draws of their lengths, their noise and their warp."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from dfo_core.models.hamiltonian import hamiltonian_draws
from dfo_core.models.kernels import Additive, Function, Matern52, Prior, Sum
from dfo_core.models.kriging import THOROUGH, KrigingModel, Process
from dfo_core.models.warps import Bend
from dfo_core.tools.arrays import Array, Indices, Mask

# Of logarithms, for values with a spread of 1. A search sees a small and low part of the space, so the function is
# likely to be smoother, and to vary more, than its points suggest.
LENGTH = Prior(0.4, 1.3)
SIGNAL = Prior(3.0, 1.5)  # the variance that the polynomials leave
OF_DEGREE = Prior(-5.0, 3.3)  # a sum of polynomials extrapolates boldly, so the points must call for it
OF_RIPPLES = Prior(-11.0, 4.5)  # and more so for ripples
NOISE = Prior(-11.0, 4.5, (-3.0, 2.6))  # its variance, which may be none or nearly all
FORECAST = Prior(-2.5, 2.0)  # the variance of what a pruned trial would have reached, about its forecast
LEAST_NOISE = 1e-8  # a variance, for what no smooth model follows
BENDS = 0.8, 30.0  # the least and the most deviation of the bend's strength, which is larger where values are skewed
TEMPERED = 0.5  # on the log odds of two modes, whose heights say only roughly how much lies about each
FARTHEST = 6.0  # in deviations of the prior: a parameter beyond would overflow sooner than be drawn
DIFFERENCE = 1e-5  # in the strength of the bend


class Sample(NamedTuple):
    points: Array
    shares: Array  # the values, from 0 at the lowest to 1 at the highest
    counts: Array  # of the draws whose mean each is
    is_forecast: Mask

    def first(self, count: int) -> Sample:
        return Sample(self.points[:count], self.shares[:count], self.counts[:count], self.is_forecast[:count])


@dataclass(frozen=True)
class Scale:
    """Between shares and the levels that kriging models, which have the mean 0 and the spread 1."""

    bend: Bend
    middle: float
    spread: float

    @classmethod
    def of(cls, strength: float, shares: Array) -> Scale:
        bent = Bend(strength)(shares)
        return cls(Bend(strength), float(bent.mean()), float(bent.std()) or 1.0)

    def levels(self, shares: Array) -> Array:
        return (self.bend(shares) - self.middle) / self.spread

    def shares(self, levels: Array) -> Array:
        return self.bend.inverse(self.middle + self.spread * levels)

    def log_slope(self, shares: Array) -> float:
        """It makes the likelihoods under two scales comparable."""
        return float(self.bend.log_slopes(shares).sum()) - shares.size * math.log(self.spread)


class Member(NamedTuple):
    scale: Scale
    model: KrigingModel[Sum]
    noise: float  # its variance, in levels

    def draw(self, rng: np.random.Generator) -> Function:
        levels = self.model.draw(rng)
        return lambda points: self.scale.shares(levels(points))


class Posterior:
    """Over parameters z that are standard normal beforehand: the kernel's, two variances of noise, and the bend."""

    def __init__(self, sample: Sample, groups: Indices) -> None:
        self._sample = sample
        self._kernel = Matern52(groups, SIGNAL, LENGTH) + Additive(groups, OF_DEGREE, OF_RIPPLES)
        bend = Prior(0.0, float(np.clip(_skew(sample.shares) / 3, *BENDS)), (-4.0, 4.0))
        self._priors = [*self._kernel.priors, NOISE, FORECAST, bend]
        self._means, self._deviations = np.transpose([prior[:2] for prior in self._priors])

    def draws(self, count: int, rng: np.random.Generator) -> list[Array]:
        """About the modes that two starts lead to: one as is likely beforehand, and one that is mostly a sum."""
        options = {"maxiter": THOROUGH.iterations, "ftol": THOROUGH.tolerance}
        bounds = [prior.limits for prior in self._priors]
        summed = np.array([prior is OF_DEGREE or prior is OF_RIPPLES for prior in self._priors])
        starts = 0 * self._means, -self._means / self._deviations * summed
        modes = [
            minimize(self.deviance, z, jac=True, method="L-BFGS-B", bounds=bounds, options=options) for z in starts
        ]
        first = round(count * float(expit(TEMPERED * (modes[1].fun - modes[0].fun))))
        pairs = zip(modes, (first, count - first), strict=True)
        return [z for mode, share in pairs if share for z in hamiltonian_draws(self.deviance, mode.x, share, rng)]

    def member(self, z: Array, sample: Sample) -> Member:
        """With these parameters, on a sample that may have more points."""
        *logs, noise, forecast, strength = self._means + self._deviations * z
        scale = Scale.of(strength, self._sample.shares)
        variances = LEAST_NOISE + np.exp([noise, forecast]) @ _parts(sample)
        process = Process(self._kernel.at(np.array(logs)), 1.0)
        model = KrigingModel(process, sample.points, scale.levels(sample.shares), 1 / variances)
        return Member(scale, model, math.exp(noise))

    def deviance(self, z: Array) -> tuple[float, Array]:
        """Minus the log posterior, and its gradient."""
        if not np.abs(z).max() < FARTHEST:
            return math.inf, z
        sample = self._sample
        shares = sample.shares
        *logs, noise, forecast, strength = self._means + self._deviations * z
        scale, other = (Scale.of(strength + shift, shares) for shift in (0.0, DIFFERENCE))
        levels = scale.levels(shares)
        log_slope = scale.log_slope(shares)
        parts = np.exp([[noise], [forecast]]) * _parts(sample)
        process = Process(self._kernel.at(np.array(logs)), 1.0)
        misfit = process.likelihood(sample.points, levels, 1 / (LEAST_NOISE + parts.sum(axis=0)))
        change = misfit.in_values @ (other.levels(shares) - levels) - (other.log_slope(shares) - log_slope)
        gradient = np.concatenate([misfit.in_logs, parts @ misfit.in_variances, [change / DIFFERENCE]])
        return misfit.value - log_slope + float(z @ z) / 2, self._deviations * gradient + z


def _skew(shares: Array) -> float:
    """By how many powers of e three quarters of them keep to one end. Fewer may be the ties of a flat valley."""
    low, high = logit(np.quantile(shares, [0.25, 0.75]))
    return float(max(low, -high, 0.0))


def _parts(sample: Sample) -> Array:
    """The factors with which the noise and the error of a forecast add to each value's variance."""
    return np.array([1 / sample.counts, sample.is_forecast])
