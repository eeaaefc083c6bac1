"""The draws of one noisy output, gathered by their place."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.evidence.noise import Noise
from dfo_core.evidence.places import Place
from dfo_core.evidence.repeats import Repeats
from dfo_core.models.terms import BARRIER_REACH, Barriers, Terms
from dfo_core.tools.arrays import EMPTY, Array, Indices, Mask

NARROWEST = 1e-6  # of the widest direction: the places' spread in a narrower one is rounding


class Draws(NamedTuple):
    """A row for each draw, at all places of the run."""

    places: Indices
    values: Array
    seeds: Indices  # a batch that shares its noise counts as one
    is_known: Mask
    times: Array  # their places in the history if the readings drift, and else NaN


@dataclass(frozen=True)
class Sample:
    """A row for each place."""

    places: Indices  # among all those of the run
    xs: Array
    means: Array
    counts: Array  # of draws
    precisions: Array  # of one draw, beside one that has the stated noise
    is_feasible: Mask
    region: Region
    noise: Noise
    is_limit: bool  # whether it is of a constraint, whose mean counts also where a rare draw is huge
    seed_errors: Array  # of the means, that remain once what seeds, a drift or a table's offset did has been taken out
    draws: Draws

    @classmethod
    def of(cls, places: list[Place], repeats: Repeats, region: Region, output: int) -> Sample:
        """With the noise at the lowest mean. A place counts as feasible if it meets the exact constraints."""
        points = [point for place in places for point in place]
        draws = Draws(
            np.array([row for row, place in enumerate(places) for _ in place]),
            np.array([repeats.outputs(point)[output] for point in points]),
            np.array([point.asked_at if repeats.are_batches_alike else point.seed for point in points]),
            np.array([point.is_known for point in points]),
            np.array([point.number if repeats.is_drifting and not output else np.nan for point in points], float),
        )
        counts = np.array([len(place) for place in places], float)
        means = np.bincount(draws.places, draws.values) / counts
        xs = np.array([place[0].x for place in places])
        is_feasible = np.array([repeats.exact_violation(place[0]) == 0 for place in places])
        noise = repeats.noise(xs[means.argmin()], means.min(), output, is_cautious=True)
        is_limit = output >= repeats.objective_count
        rows = np.arange(len(places))
        precisions = np.ones(rows.size)
        seed_errors = np.zeros(rows.size)
        return cls(rows, xs, means, counts, precisions, is_feasible, region, noise, is_limit, seed_errors, draws)

    def __len__(self) -> int:
        return self.places.size

    @property
    def weights(self) -> Array:
        return self.counts * self.precisions

    def rows(self, rows: Indices) -> Sample:
        columns = "places", "xs", "means", "counts", "precisions", "is_feasible", "seed_errors"
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})

    def whitened(self) -> Array:
        """The numbers, in coordinates in which their covariance is the identity."""
        numbers = self.xs[:, ~self.region.categorical]
        numbers = numbers - numbers.mean(axis=0)
        numbers /= np.where(numbers.any(axis=0), np.abs(numbers).max(axis=0), 1.0)
        variances, axes = np.linalg.eigh(numbers.T @ numbers / len(numbers))
        is_spread = variances > NARROWEST**2 * variances.max(initial=0.0)
        z = numbers @ axes[:, is_spread] / np.sqrt(variances[is_spread])
        return z @ axes.T if is_spread.all() else z

    def indicators(self) -> list[Array]:
        """For each categorical variable, a column for each of its categories."""
        columns = self.xs[:, self.region.categorical].round().T
        return [1.0 * (labels[:, None] == np.unique(labels)) for labels in columns]

    def terms(self, rows: Indices | slice = slice(None)) -> Terms:
        z = self.whitened()
        centre = self.xs.mean(axis=0)
        frame = (self.xs - centre).T @ z / len(self) * ~self.region.categorical[:, None]
        barriers = Barriers.of(self.region.around(centre, BARRIER_REACH * frame)) if self.region.has_bounds else None
        return Terms(z[rows], np.hstack([np.empty((len(self), 0)), *self.indicators()])[rows], EMPTY, barriers)

    def coordinates(self) -> Array:
        """In which the distances between places are measured."""
        return np.hstack([self.whitened(), *self.indicators()])

    def features(self) -> tuple[Array, Indices]:
        """For kriging: numbers in a unit cube and half of each indicator, with the variable of each feature."""
        numbers = self.xs[:, ~self.region.categorical]
        numbers = (numbers - numbers.mean(axis=0)) / np.where(np.ptp(numbers, axis=0) > 0, np.ptp(numbers, axis=0), 1.0)
        blocks = [*numbers.T[:, :, None], *(0.5 * block for block in self.indicators())]
        return np.hstack(blocks), np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
