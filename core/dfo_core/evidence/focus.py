"""Where among the places an answer is to be sought, and how far around there one trend holds."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import cdist

from dfo_core.evidence.drift import without_drift
from dfo_core.evidence.model import MOST_KRIGED, Trend
from dfo_core.evidence.offsets import without_offset
from dfo_core.evidence.sample import Sample
from dfo_core.evidence.streams import without_seeds
from dfo_core.tools.arrays import TINY, Array, Indices, row_lengths

LUCK = 2.5  # standard errors that are added to a mean of raw draws, of which there are many to be lucky
CONTENDERS = 100  # places, about each of which the draws nearby are averaged
MOST_AVERAGED = 64  # places about one contender
FEWEST_AVERAGED = 4  # draws, where the noise is so strong that one says little
MOST_FITTED = 3000  # places, which bounds the time for a trend
MISFIT = 3.0  # in deviations of the noise: larger residuals near the focus show that the trend spans too much
FITS = 0.25  # of the precision that the noise allows: an outer place with less bends the trend, and is left out
RESOLVED = 100.0  # in deviations of the noise: kriging cannot smooth values that spread more
ZOOM = 0.5  # the share of the places that is kept, each time that they span too much
TRIM = 0.9  # the largest share that is kept when outer places are left out, which bounds the number of fits
INNERMOST = 30  # places, whose residuals together show the variance at the focus
LEAST_PRECISION = 1e-16  # of a draw, beside one at the focus


def local_trend(sample: Sample, focus: int) -> tuple[Trend, int]:
    """Closes in on the focus until one trend fits all that is left. Returns it, and the focus's row in its sample."""
    raw, focus = around(sample, sample.xs, focus, MOST_FITTED)
    while True:
        sample = without_offset(without_drift(without_seeds(raw)))
        coordinates = sample.coordinates()
        precisions = _precisions(sample, row_lengths(coordinates - coordinates[focus]))
        fitting = np.mean(precisions > FITS * np.minimum(precisions_by_size(sample), 1.0))
        if fitting < 1 and len(sample) > MOST_KRIGED:
            raw, focus = around(raw, coordinates, focus, int(np.clip(fitting, ZOOM, TRIM) * len(sample)))
            continue
        trend = Trend(replace(sample, precisions=precisions))
        deviation = sample.noise.deviation / trend.unit
        is_resolved = not deviation or RESOLVED * deviation > 1 or len(sample) <= 2 * FEWEST_AVERAGED
        if fits(trend) or (len(sample) <= MOST_KRIGED and is_resolved):
            return trend, focus
        raw, focus = around(raw, coordinates, focus, int(ZOOM * len(sample)))


def fits(trend: Trend) -> bool:
    return trend.is_quadratic and trend.unit * math.sqrt(trend.variance) <= MISFIT * trend.sample.noise.deviation


def most_promising(sample: Sample) -> tuple[int, float]:
    """The place about which the mean of the nearest few draws is most surely low, and that mean. It needs no model."""
    noise = sample.noise
    deviations = noise.at(sample.means) if noise.deviation else np.full(sample.means.size, _roughness(sample))
    bounds = np.where(sample.is_feasible, sample.means + LUCK * deviations / np.sqrt(sample.counts), np.inf)
    contenders = np.argsort(bounds, kind="stable")[: min(CONTENDERS, np.count_nonzero(sample.is_feasible))]
    rows = neighbours(sample.xs[contenders], sample.xs, MOST_AVERAGED)
    counts = np.cumsum(sample.counts[rows], axis=1)
    means = np.cumsum((sample.counts * sample.means)[rows], axis=1) / counts
    errors = np.sqrt(np.cumsum((sample.counts * deviations**2)[rows], axis=1)) / counts
    fewest = min(FEWEST_AVERAGED, counts.max(axis=1).min()) if noise.is_strong else 1
    best = np.unravel_index(np.where(counts >= fewest, means + LUCK * errors, np.inf).argmin(), means.shape)
    return int(contenders[best[0]]), float(means[best])


def _roughness(sample: Sample) -> float:
    """Without a second draw anywhere: the noise, if it made all the difference between the best places' neighbours."""
    lowest = np.argsort(sample.means, kind="stable")[:CONTENDERS]
    return float(np.median(np.ptp(sample.means[neighbours(sample.xs[lowest], sample.xs, 2)], axis=1)))


def _precisions(sample: Sample, distances: Array) -> Array:
    """Far from the focus, the noise may be larger and the trend fits less well. A first fit shows by how much."""
    trend = Trend(sample)
    if not trend.is_quadratic:
        return precisions_by_size(sample)
    order = np.argsort(distances)
    squares = (sample.counts * trend.residuals**2)[order]
    squares[:INNERMOST] = squares[:INNERMOST].mean()
    variances = np.empty(order.size)
    variances[order] = isotonic_regression(squares).x
    least = max(variances.min(), trend.freedom * (sample.noise.deviation / trend.unit) ** 2, TINY)
    return least / np.maximum(variances, least)


def precisions_by_size(sample: Sample) -> Array:
    """Where noise grows with the value, high places count for less. A lucky one is as high as its neighbours."""
    noise = sample.noise
    if not (noise.power and noise.deviation):
        return np.ones(len(sample))
    sizes = np.abs(sample.means)
    if noise.is_strong:
        sizes = sizes[neighbours(sample.xs, sample.xs, FEWEST_AVERAGED)].mean(axis=1)
    return np.maximum((noise.deviation / noise.at(np.maximum(sizes, noise.size / 2))) ** 2, LEAST_PRECISION)


def around(sample: Sample, coordinates: Array, focus: int, count: int) -> tuple[Sample, int]:
    """The places nearest to the focus, and its row among them."""
    rows = nearest(coordinates, focus, count)
    return sample.rows(rows), int(np.searchsorted(rows, focus))


def neighbours(centres: Array, xs: Array, count: int) -> Indices:
    """For each centre, the rows that are nearest to it, in that order."""
    distances = cdist(centres, xs, "sqeuclidean")
    count = min(count, len(xs))
    rows = np.argpartition(distances, count - 1, axis=1)[:, :count]
    return np.take_along_axis(rows, np.take_along_axis(distances, rows, axis=1).argsort(axis=1), axis=1)


def nearest(coordinates: Array, focus: int, count: int) -> Indices:
    """The focus and the rows nearest to it, in rising order of their index."""
    distances = row_lengths(coordinates - coordinates[focus])
    distances[focus] = -1.0
    return np.sort(np.argsort(distances, kind="stable")[:count])
