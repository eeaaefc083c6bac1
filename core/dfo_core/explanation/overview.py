"""What a run's points, which a search has crowded together, say of one output over the whole space."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from dfo_core.explanation.posterior import Posterior, Sample
from dfo_core.explanation.unseen import Unfinished, surprises
from dfo_core.models.kernels import Function
from dfo_core.tools.arrays import Array, Indices, row_lengths

MOST_FOR_KERNEL = 150  # points; each step of the search for its parameters costs their cube
MOST_KRIGED = 400  # points
APART = 0.05  # in widths, times √n: a cluster of nearer points says much of one place, and would outvote the rest
FAR_APART = 0.15  # in widths: enough among any number of variables, so that the first steps of a search count
DISTINCT = 0.003  # in widths, times √n: a nearer point is left to the local model
FEWEST_TO_VALIDATE = 6  # points, which are taken from nearer by if too few are apart
MEMBERS = 80  # models, for up to `SMALL` points. More points leave less doubt of the parameters, and cost more time
FEWEST_MEMBERS = 12
SMALL = 80
STRIDE = 4  # among the models, for cross-validation
SAME_UNDER_NOISE = 0.01  # in widths, times √n: a nearer point counts as another draw
NORMAL = ndtri((np.arange(40) + 0.5) / 40)  # evenly spaced quantiles, which stand for a normal distribution
SHUFFLED = NORMAL[17 * np.arange(40) % 40]  # and for another, which is independent of that


class Overview:
    """Many kriging models of features in a unit cube, of which `groups` has the variables.

    `errors` are those of the values that are forecasts, and NaN for the others.
    The row `first` is the origin. Each method gives the values that the models hold possible, along its first axis.
    """

    def __init__(
        self, features: Array, groups: Indices, values: Array, errors: Array, first: int, is_noisy: bool
    ) -> None:
        self._origin = features[first]
        self._is_noisy = is_noisy
        is_forecast = ~np.isnan(errors)
        features = features - self._origin
        unit = math.sqrt(groups.max() + 1)
        least = unit * (SAME_UNDER_NOISE if is_noisy else DISTINCT)
        order, gaps, owners = _farthest_first(features, first, least)
        apart = int(np.count_nonzero(gaps >= min(APART * unit, FAR_APART)))
        self.apart = min(max(apart, FEWEST_TO_VALIDATE), len(order), MOST_FOR_KERNEL)
        is_draw = row_lengths(features - features[order][owners]) <= least * is_noisy
        is_draw &= is_forecast == is_forecast[order][owners]
        counts = np.bincount(owners[is_draw]).astype(float)
        means = np.bincount(owners[is_draw], values[is_draw]) / counts
        self._lowest = float(means.min())
        self.height = float(np.ptp(means))  # the range of the values
        self._sample = Sample(
            features[order], (means - self._lowest) / (self.height or 1.0), counts, is_forecast[order]
        )
        self._posterior = Posterior(self._sample.first(self.apart), groups)
        count = max(round(MEMBERS * min(SMALL / len(order), 1.0)), FEWEST_MEMBERS)
        self._parameters = self._posterior.draws(count, np.random.default_rng(0))
        self._members = [self._posterior.member(z, self._sample) for z in self._parameters]
        errors = np.nan_to_num(errors[order] / (self.height or 1.0), posinf=1.0)
        self._unfinished = Unfinished(self._sample.points, errors)
        self._surprises = surprises(self._sample.points, groups, count, np.random.default_rng(0))

    @property
    def scatter_share(self) -> float:
        """Of the variance, which is noise or too rough to follow."""
        return float(np.median([member.noise for member in self._members]))

    def misfits(self, noise: float) -> Array:
        """Of each model, the deviation of what it takes for noise, beyond this much that is."""
        spread = self.height * self._sample.shares.std()
        variances = spread**2 * np.array([member.noise for member in self._members])
        return np.asarray(np.sqrt(np.maximum(variances - np.nan_to_num(noise) ** 2, 0)))

    @cached_property
    def validated(self) -> float:
        """The share of the variance that it predicts, of well-spread points that are left out in turn."""
        sample = self._sample.first(self.apart)
        if self.apart < FEWEST_TO_VALIDATE or not sample.shares.std():
            return 0.0
        members = [self._posterior.member(z, sample) for z in self._parameters[::STRIDE]]
        return max(0.0, 1 - float(np.median([np.mean(each.model.left_out()[0] ** 2) for each in members])))

    @cached_property
    def functions(self) -> list[Function]:
        """Of features: a whole function from each model."""
        rng = np.random.default_rng(0)
        return [self._of_features(member.draw(rng), self._lowest) for member in self._members]

    @cached_property
    def forecast_errors(self) -> list[Function]:
        """Of features: by how much each of those may be off, as it follows the forecasts of pruned trials."""
        rng = np.random.default_rng(2)
        return [self._of_features(self._unfinished.draw(rng), 0.0) for _ in self._members]

    @cached_property
    def surprises(self) -> list[Function]:
        """Of features: what may have to be added to each, where the run has not looked."""
        rng = np.random.default_rng(1)
        return [self._of_features(each.draw(rng), 0.0) for each in self._surprises]

    def values(self, features: Array) -> Array:
        points = features - self._origin
        roughness = self._roughness(points)
        shares = []
        for scale, model, noise in self._members:
            means, deviations, _ = model.predict(points)
            shares.append(scale.shares(means + np.outer(NORMAL, np.sqrt(deviations**2 + noise * roughness))))
        return self._lowest + self._with_unseen(shares, points)

    def rises(self, features: Array) -> Array:
        """From the origin."""
        points = features - self._origin
        origin = np.zeros((1, self._origin.size))
        roughness = self._roughness(points)
        rises = []
        for scale, model, noise in self._members:
            level = model(origin)
            means, deviations = model.rises(points, origin)
            levels = level + means + np.outer(NORMAL, np.sqrt(deviations**2 + 2 * noise * roughness))
            rises.append(scale.shares(levels) - scale.shares(level))
        return self._with_unseen(rises, points)

    def _with_unseen(self, shares: list[Array], points: Array) -> Array:
        """Each model's rows with what it cannot know, in the units of the values."""
        unfinished = self._unfinished.deviations(points)
        unseen = [np.outer(SHUFFLED, np.hypot(each.deviations(points), unfinished)) for each in self._surprises]
        return self.height * (np.vstack(shares) + np.vstack(unseen))

    def _of_features(self, shares: Function, lowest: float) -> Function:
        return lambda features: lowest + self.height * shares(features - self._origin)

    def _roughness(self, points: Array) -> Array:
        """Without noise, what the models take for it is part of the function. This share of it counts at each point."""
        return (not self._is_noisy) * np.minimum(row_lengths(points) / APART, 1.0) ** 2


def _farthest_first(features: Array, first: int, least: float) -> tuple[Indices, Array, Indices]:
    """Rows of which each is the farthest from those before it, so that any first few are well spread.

    Also returns those distances, and for every row the place of the nearest among them.
    """
    order = [first]
    gaps = [math.inf]
    distances = row_lengths(features - features[first])
    owners = np.zeros(len(features), int)
    while len(order) < MOST_KRIGED and distances.max() > least:
        gaps.append(float(distances.max()))
        order.append(int(distances.argmax()))
        theirs = row_lengths(features - features[order[-1]])
        owners[theirs < distances] = len(order) - 1
        distances = np.minimum(distances, theirs)
    return np.array(order), np.array(gaps), owners
