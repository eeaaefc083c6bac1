"""Under noise, the likely best of the points that were measured, or the likely front, with standard errors."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from dfo_core.constraints.region import Region
from dfo_core.evaluations.archive import NO_SEED, Point
from dfo_core.evaluations.front import Front
from dfo_core.evaluations.goal import Goal
from dfo_core.evidence.focus import MOST_FITTED, fits, local_trend, most_promising, nearest, precisions_by_size
from dfo_core.evidence.limits import Beliefs, Limits
from dfo_core.evidence.model import MOST_DOUBT, MOST_KRIGED, NOISE_RANGE, Model, Trend
from dfo_core.evidence.noise import Noise
from dfo_core.evidence.offsets import without_offset
from dfo_core.evidence.places import Place
from dfo_core.evidence.repeats import MOST_DEGREES, Repeats
from dfo_core.evidence.residuals import smoothed_residuals
from dfo_core.evidence.sample import Sample
from dfo_core.evidence.streams import without_seeds
from dfo_core.tools.arrays import Array, Indices, Mask, row_lengths

CAUTION = 3.0  # standard errors that are added to a mean, so that a vague one cannot win by luck
LONE = 1.0  # deviations of the noise that are added where a place has one draw, which a wrong model may flatter
MANY_REPEATED = 8  # places with several draws: with fewer, only a part of LONE is added
LEAD_LUCK = 3.0  # in standard errors: a search's lead whose own draws are worse by more has gone astray
LEAD_NEIGHBOURS = 8  # places, whose mean is the level about the lead
LEAD_MARGIN = 1.2  # in standard errors: by which a place must beat the lead, which no luck has chosen
MOST_KRIGED_FOR_FRONT = 150  # places; the cost of kriging grows with the cube
MODEL_DEGREES = 1  # of freedom, that a model's residuals add to the repeats in a very short run
FRONT_LEVEL = 0.1  # the quantile of an objective at which its noise is asked for


@dataclass(frozen=True)
class Estimate:
    """What is believed of an evaluated point. The first three arrays have an entry for each objective."""

    point: Point
    means: Array
    errors: Array  # the standard errors of the means
    noises: Array  # the standard deviations of one evaluation
    constraints: Array  # the means of those that are noisy, and the values of the others
    constraint_errors: Array
    chance: float  # that all of those means are at or below 0

    def times(self, units: Array | float) -> Estimate:
        return replace(self, means=units * self.means, errors=units * self.errors, noises=units * self.noises)


class Judge:
    """Of some places, among which one at least meets the exact constraints."""

    def __init__(self, places: list[Place], repeats: Repeats, region: Region, goal: Goal) -> None:
        self._places = places[:: 1 + len(places) // MOST_FITTED] if goal.is_front else places
        self._repeats = repeats
        self._goal = goal
        self._samples = [Sample.of(self._places, repeats, region, i) for i in range(repeats.objective_count)]
        self._limits = Limits(self._places, repeats, region)
        self._beliefs = Beliefs(*np.empty((2, len(self._places), 0)))

    def best(self, lead: int | None) -> Estimate:
        """Of the places that are likely enough to be feasible; if none is, the likeliest.

        `lead` is the place that a search takes for the best. Where the limits lie and where the objective is low each
        say where to look for the other, so they take turns.
        """
        is_allowed = self._samples[0].is_feasible
        if not self._limits:
            return self._estimate(*self._lowest(is_allowed, lead))
        focus = lead
        if focus is None:
            excess = np.where(is_allowed, self._limits.first_look(), np.inf)
            focus = most_promising(replace(self._samples[0], is_feasible=excess == excess.min()))[0]
        self._beliefs = self._limits.by_trends(focus)
        self._beliefs = self._limits.by_models(self._lowest(self._likely_feasible(), lead)[0])
        return self._estimate(*self._lowest(self._likely_feasible(), lead))

    def front(self) -> list[Estimate]:
        """The likely feasible places that are nondominated once each objective is smoothed; or the likeliest."""
        rows = np.arange(len(self._places))
        kriged = np.unique(np.linspace(0, rows[-1], min(rows.size, MOST_KRIGED_FOR_FRONT)).astype(int))
        self._beliefs = self._limits.everywhere(kriged)
        columns = []
        for objective, sample in enumerate(self._samples):
            if self._repeats.is_exact(objective):
                columns.append((sample.means, *np.zeros((2, rows.size))))
                continue
            level = float(np.quantile(sample.means, FRONT_LEVEL))
            noise = self._repeats.noise(sample.xs.mean(axis=0), level, objective, is_cautious=True)
            sample = without_offset(without_seeds(replace(sample, noise=noise)))
            trend = Trend(replace(sample, precisions=precisions_by_size(sample)))
            means, errors, noises = Model(trend, kriged).predict(rows)
            likely = self._repeats.noise(sample.xs.mean(axis=0), level, objective)
            checked = _checked_noises(likely, means, noises, is_sound=fits(trend) and not sample.seed_errors.any())
            noises = checked if sample.seed_errors.any() else np.minimum(noises, checked)  # Each errs upward.
            columns.append((means, np.hypot(errors, sample.seed_errors), noises))
        table = np.transpose(columns)
        front = Front()
        for row in np.flatnonzero(self._likely_feasible()).tolist():
            front.add(row, table[row, 0])
        return [self._estimate(row, *table[row]) for row in front.items]

    def _likely_feasible(self) -> Mask:
        is_allowed = self._samples[0].is_feasible
        chances = np.where(is_allowed, self._beliefs.chances, -1.0)
        if chances.max() >= self._goal.confidence:
            return chances >= self._goal.confidence
        is_known = np.isfinite(self._beliefs.errors).all(axis=1)
        excess = np.maximum(self._beliefs.means, 0).sum(axis=1)
        return np.arange(chances.size) == np.lexsort([excess, ~is_known, -chances])[0]

    def _lowest(self, is_feasible: Mask, lead: int | None) -> tuple[int, Array, Array, Array]:
        """The place, its mean, the error of that, and the noise there."""
        sample = replace(self._samples[0], is_feasible=is_feasible)
        if self._repeats.is_exact(0):
            row = int(np.where(is_feasible, sample.means, np.inf).argmin())
            return row, sample.means[[row]], np.zeros(1), np.zeros(1)
        focus, level = self._focus(sample, lead)
        noise = self._repeats.noise(sample.xs[focus], level, is_cautious=True)
        trend, focus = local_trend(replace(sample, noise=noise), focus)
        kriged = _contenders(trend, focus, lead)
        near = trend.sample.rows(kriged)
        if not near.is_feasible.any():  # Then they are the lead's neighbours.
            return self._lowest(is_feasible, None)
        means, errors, noises = Model(trend, kriged).predict(kriged)
        best = [self._choice(near, means, errors, noises, lead)]
        noises = _checked_noises(noise, means, noises, is_sound=trend.is_quadratic and not near.seed_errors.any())
        return int(near.places[best[0]]), means[best], np.hypot(errors, near.seed_errors)[best], noises[best]

    def _focus(self, sample: Sample, lead: int | None) -> tuple[int, float]:
        """Where to look for the answer, and the level there. With seeds or a drift, raw draws cannot judge the lead."""
        focus, level = most_promising(sample)
        if lead is None:
            return focus, level
        deviation = self._repeats.noise(sample.xs[lead], sample.means[lead], is_cautious=True).deviation
        is_astray = sample.means[lead] - LEAD_LUCK * deviation / math.sqrt(sample.counts[lead]) >= level
        if is_astray and self._places[lead][0].seed == NO_SEED and not self._repeats.is_drifting:
            return focus, level
        near = nearest(sample.xs, lead, LEAD_NEIGHBOURS)
        return lead, float(np.average(sample.means[near], weights=sample.counts[near]))

    def _choice(self, sample: Sample, means: Array, errors: Array, noises: Array, lead: int | None) -> int:
        best = _likeliest(sample, means, errors, noises)
        for row in np.flatnonzero((sample.places == lead) & sample.is_feasible).tolist():
            if means[row] - means[best] < LEAD_MARGIN * math.hypot(errors[row], errors[best]):
                best = row
        if not self._goal.loss:
            return best
        is_rival = sample.is_feasible & (means - CAUTION * errors <= (means + CAUTION * errors)[best])
        residuals = smoothed_residuals(self._places, self._samples[0], sample.places, int(sample.places[best]))
        losses = [self._goal.loss(row) for row in residuals]
        return int(np.where(is_rival, losses, np.inf).argmin())

    def _estimate(self, row: int, means: Array, errors: Array, noises: Array) -> Estimate:
        point = self._places[row][0]
        constraints = point.constraints.copy()
        constraint_errors = np.zeros(constraints.size)
        constraints[self._repeats.noisy_constraints] = self._beliefs.means[row]
        constraint_errors[self._repeats.noisy_constraints] = self._beliefs.errors[row]
        errors = errors * _widening(self._repeats.degrees)
        return Estimate(point, means, errors, noises, constraints, constraint_errors, float(self._beliefs.chances[row]))


def _checked_noises(noise: Noise, means: Array, refined: Array, *, is_sound: bool) -> Array:
    """The residuals of a model that `is_sound` refine what the repeats have shown. Others are its own lack of fit."""
    if not noise.deviation:
        return refined
    usual = noise.at(means)
    if not is_sound:
        return usual
    return np.minimum(refined, usual * math.exp(NOISE_RANGE[1] * min(noise.doubt, MOST_DOUBT)))


def _widening(degrees: int) -> float:
    """Student's, of an error whose noise rests on fewer repeats than a longer run makes."""
    few, usual = stdtrit([min(degrees, MOST_DEGREES) + MODEL_DEGREES, MOST_DEGREES + MODEL_DEGREES], 0.975)
    return float(few / usual) if degrees else 1.0


def _contenders(trend: Trend, focus: int, lead: int | None) -> Indices:
    """The rows of the trend's sample that are nearest to its likely lowest one, and the lead."""
    sample = trend.sample
    if fits(trend):
        focus = _likeliest(sample, trend.levels, row_lengths(trend.sensitivities), sample.noise.deviation / trend.unit)
    is_lead = (sample.places == lead) & sample.is_feasible
    return np.union1d(nearest(sample.coordinates(), focus, MOST_KRIGED), np.flatnonzero(is_lead))


def _likeliest(sample: Sample, means: Array, errors: Array, noises: Array | float) -> int:
    """Where a search has drawn again at many places, those are its centres, which no lucky draw has chosen."""
    is_lone = sample.counts == 1
    trust = min(np.count_nonzero(~is_lone) / MANY_REPEATED, 1.0)
    cautious = means + CAUTION * errors + LONE * trust * noises * is_lone
    return int(np.where(sample.is_feasible, cautious, np.inf).argmin())
