"""How noisy an output is, from the scatter of draws at one place, and how that grows with the output's size."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dfo_core.tools.arrays import SMALLEST, UNDERFLOW, Array, row_lengths

POOLED_DEGREES = 24  # of freedom: the nearest places are pooled until they have so many
POOLED_AT_LIMIT = 100  # degrees of freedom for a constraint, whose noise is often that of rare events
FEWEST_POOLED = 4  # places, so that their sizes differ enough to show a growth
STRONG = 0.1  # of the value: under stronger noise, a bad point can draw the lowest value
# Prior chances of each way to grow. Where the draws cannot tell, the first lets a descent go on.
PROPORTIONAL = 0.45
CONSTANT = 0.4
SQUARE_ROOT = 0.05  # as for counts, and for a sum of noisy squares
LEVELLING_OFF = 0.01  # for each half decade at which growing noise may give way to a constant floor
TEMPERING = 0.6  # on the log likelihood: noise is seldom normal, and a few draws that agree may do so by chance
CAUTIOUS = 0.85  # the chance that a cautious estimate is not too low for the way in which the noise grows
MOST_FLOORS = 60  # that are tried
LARGEST_SHARE = 0.8  # of the value: noise that is larger hides the value, and so how it grows with that


class Scatter(NamedTuple):
    """Of the draws at one place."""

    x: Array
    size: float  # of their mean
    squares: float  # about their mean
    degrees: int  # of freedom

    @classmethod
    def of(cls, x: Array, draws: Array) -> Scatter:
        """Each row is a draw. The size and the noise of a vector are lengths."""
        mean = draws.mean(axis=0)
        deviations = draws - mean
        return cls(x, float(np.linalg.norm(mean)), float(np.vdot(deviations, deviations)), len(draws) - 1)


class Scatters(NamedTuple):
    """A row for each place, in an order that does not depend on when they came."""

    xs: Array
    table: Array  # the size, the squares and the degrees

    @classmethod
    def of(cls, scatters: list[Scatter]) -> Scatters:
        table = np.reshape([scatter[1:] for scatter in scatters], (-1, 3))
        order = np.lexsort(table.T)
        return cls(np.array([scatter.x for scatter in scatters])[order], table[order])


@dataclass(frozen=True)
class Noise:
    """The standard deviation of one draw of a given size. It grows as max(size, floor) to the given power."""

    deviation: float = 0.0
    size: float = 0.0
    power: float = 0.0
    floor: float = 0.0
    doubt: float = math.inf  # the standard error of the deviation's logarithm

    @property
    def is_strong(self) -> bool:
        return self.deviation > STRONG * self.size

    def at(self, sizes: Array | float) -> Array:
        floor = max(self.floor, SMALLEST)
        return self.deviation * (np.maximum(np.abs(sizes), floor) / max(self.size, floor)) ** self.power


def estimate_noise(scatters: Scatters, x: Array, size: float, *, is_cautious: bool = False) -> Noise:
    """At x, for an output of this size, under the most probable way to grow.

    The other ways add to the doubt, as far as they would give another answer. An estimate that `is_cautious` takes
    a way that gives more noise, unless that is improbable.
    """
    sizes, squares, degrees = _nearest(scatters, x, POOLED_DEGREES)
    if not squares.any():
        return Noise(0.0, abs(size), doubt=0.0 if degrees.size else math.inf)
    smallest = sizes[sizes > 0].min() if sizes.any() else 1.0  # Draws that are all 0, as counts may be, show no trend.
    sizes = np.where(sizes > 0, sizes, smallest)
    size = abs(size) or smallest
    powers, floors, chances = _growths(min(sizes.min(), size), sizes.max())
    unit = sizes.max()
    growth = (np.maximum(np.append(sizes, size), floors[:, None]) / unit) ** powers[:, None]
    growth = np.maximum(growth, UNDERFLOW)
    deviations = np.sqrt(((np.sqrt(squares) / unit / growth[:, :-1]) ** 2).sum(axis=1) / degrees.sum())
    logs = np.log(chances) - TEMPERING * (degrees.sum() * np.log(deviations) + np.log(growth[:, :-1]) @ degrees)
    logs[(powers > 0) & (deviations > LARGEST_SHARE)] = -np.inf
    weights = np.exp(logs - logs.max())
    here = np.log(deviations * growth[:, -1])
    chosen = int(logs.argmax())
    if is_cautious:
        order = np.argsort(here)
        chosen = order[np.searchsorted(np.cumsum(weights[order]), CAUTIOUS * weights.sum())]
    doubt = math.sqrt(1 / (2 * degrees.sum()) + (here - here[chosen]) ** 2 @ weights / weights.sum())
    return Noise(float(unit) * math.exp(here[chosen]), size, float(powers[chosen]), float(floors[chosen]), doubt)


def level_noise(scatters: Scatters, x: Array) -> Noise:
    """Of a constraint at x. Its size says how far the limit is, and nothing of its noise."""
    _, squares, degrees = _nearest(scatters, x, POOLED_AT_LIMIT)
    if not squares.any():
        _, squares, degrees = _nearest(scatters, x, math.inf)
    if not squares.any():
        return Noise()
    return Noise(math.sqrt(squares.sum() / degrees.sum()), doubt=1 / math.sqrt(min(2 * degrees.sum(), POOLED_DEGREES)))


def _nearest(scatters: Scatters, x: Array, degrees: float) -> Array:
    """The sizes, the squares and the degrees of those to pool."""
    table = scatters.table[row_lengths(scatters.xs.reshape(-1, x.size) - x).argsort(kind="stable")]
    count = max(FEWEST_POOLED, int(np.searchsorted(np.cumsum(table[:, 2]), degrees)) + 1)
    return table[:count].T


def _growths(least: float, most: float) -> tuple[Array, Array, Array]:
    """The power, the floor and the prior chance of each way in which noise may grow between these sizes."""
    half_decades = 2 * (math.log10(most) - math.log10(least))
    count = min(int(half_decades), MOST_FLOORS)
    floors = least * 10 ** (np.arange(1, count + 1) * (half_decades / 2 / (count + 1)))
    return (
        np.concatenate([[1.0, 0.0, 0.5], np.ones(floors.size)]),
        np.concatenate([np.zeros(3), floors]),
        np.concatenate([[PROPORTIONAL, CONSTANT, SQUARE_ROOT], np.full(floors.size, LEVELLING_OFF)]),
    )
