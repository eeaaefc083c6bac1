"""The means of the noisy constraints at the places, and the chance that all of them hold."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from dfo_core.constraints.region import Region
from dfo_core.evidence.focus import LUCK, MOST_FITTED, local_trend, nearest, neighbours
from dfo_core.evidence.model import Model, Trend
from dfo_core.evidence.offsets import without_offset
from dfo_core.evidence.places import Place
from dfo_core.evidence.repeats import Repeats
from dfo_core.evidence.sample import Sample
from dfo_core.tools.arrays import SMALLEST, Array, Indices, row_lengths

AVERAGED = 32  # places, at most, whose draws give a first look at whether a constraint holds
MOST_KRIGED = 200  # places near an answer: a limit has no sharp minimum that so many would smooth away


@dataclass(frozen=True)
class Beliefs:
    """A row for each place and a column for each noisy constraint. Beyond a model's reach, the error is infinite."""

    means: Array
    errors: Array

    @cached_property
    def chances(self) -> Array:
        """That all of them hold."""
        return np.where(np.isfinite(self.errors), ndtr(-self.means / (self.errors + SMALLEST)), 0.0).prod(axis=1)


class Limits:
    def __init__(self, places: list[Place], repeats: Repeats, region: Region) -> None:
        self._places = places
        self._repeats = repeats
        self._outputs = (repeats.objective_count + np.flatnonzero(repeats.noisy_constraints)).tolist()
        self._samples = [Sample.of(places, repeats, region, output) for output in self._outputs]
        self._trends: list[Trend] = []

    def __bool__(self) -> bool:
        return bool(self._outputs)

    def first_look(self) -> Array:
        """For each place, by how many deviations the draws nearby may break the limits. It needs no model."""
        xs = self._samples[0].xs
        counts = self._samples[0].counts
        looked = np.argsort(-counts, kind="stable")[:MOST_FITTED]
        rows = looked[neighbours(xs[looked], xs[looked], AVERAGED)]
        totals = np.cumsum(counts[rows], axis=1)
        excess = np.full(len(xs), np.inf)
        excess[looked] = 0.0
        for sample in self._samples:
            means = np.cumsum((counts * sample.means)[rows], axis=1) / totals
            bounds = means / (sample.noise.deviation + SMALLEST) + LUCK / np.sqrt(totals)
            excess[looked] += np.maximum(bounds.min(axis=1), 0)
        return excess

    def by_trends(self, focus: int) -> Beliefs:
        """From a quadratic for each, around this place."""
        self._trends = []
        beliefs = self._unknown()
        for column, (output, sample) in enumerate(zip(self._outputs, self._samples, strict=True)):
            sample = replace(sample, noise=self._repeats.noise(sample.xs[focus], 0.0, output))
            trend = local_trend(sample, focus)[0]
            self._trends.append(trend)
            places = trend.sample.places
            if trend.is_quadratic:
                beliefs.means[places, column] = trend.in_own_units(trend.levels)
                errors = trend.unit * row_lengths(trend.sensitivities)
                beliefs.errors[places, column] = np.hypot(errors, trend.sample.seed_errors)
            else:
                self._refine(beliefs, column, trend, np.arange(places.size))
        return beliefs

    def by_models(self, focus: int) -> Beliefs:
        """With kriging on what those trends leave around this place, which all of them reach."""
        beliefs = self._unknown()
        for column, trend in enumerate(self._trends):
            row = int(np.searchsorted(trend.sample.places, focus))
            self._refine(beliefs, column, trend, nearest(trend.sample.coordinates(), row, MOST_KRIGED))
        return beliefs

    def everywhere(self, kriged: Indices) -> Beliefs:
        """From one model for each, through all the places."""
        beliefs = self._unknown()
        for column, sample in enumerate(self._samples):
            self._refine(beliefs, column, Trend(without_offset(sample)), kriged)
        return beliefs

    def _unknown(self) -> Beliefs:
        means = np.reshape([sample.means for sample in self._samples], (-1, len(self._places))).T
        return Beliefs(means, np.full(means.shape, math.inf))

    def _refine(self, beliefs: Beliefs, column: int, trend: Trend, kriged: Indices) -> None:
        sample = trend.sample
        means, errors, _ = Model(trend, kriged).predict(np.arange(len(sample)))
        beliefs.means[sample.places, column] = means
        beliefs.errors[sample.places, column] = np.hypot(errors, sample.seed_errors)
