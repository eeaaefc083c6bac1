"""A model of one output over the whole space, from points that a search has crowded together, and how well it does."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.models.kernels import Additive, Matern52, Prior
from dfo_core.models.kriging import THOROUGH, KrigingModel, Process
from dfo_core.tools.arrays import Array, Indices, row_lengths

MOST_FOR_KERNEL = 250  # points; each step of its search costs their cube
MOST_KRIGED = 600  # points
APART = 0.03  # in widths, times √n: nearer points would let cross-validation copy its answers
DISTINCT = 1e-3  # in widths: a nearer point adds nothing but another draw
FEWEST_TO_VALIDATE = 6  # points, which are taken from nearer by if too few are apart
KNEES = math.inf, 0.3  # in median heights above the lowest value: beyond one of these, values count as logarithms
HANDICAP = 10.0  # in log likelihood: a logarithm must fit clearly better than none
IMPERFECTION = 1.5  # on the errors: cross-validation sees only where the run has been
SIGNAL = Prior(-1.0, 2.0)  # of the logarithm of the variance that the polynomials leave
NOISE = Prior(-8.0, 4.0, (-3.0, 2.2))  # and of that of the noise, which may be none or nearly all
LARGEST_LEVEL = 50.0  # in knees, as a logarithm: it keeps a wild guess finite


class Overview:
    """Kriging on features in a unit cube, of which `groups` has the variables. `first` is the row to begin with."""

    def __init__(self, features: Array, groups: Indices, values: Array, first: int, noise: float = 0.0) -> None:
        self._origin = features[first]
        features = features - self._origin
        order, gaps = _farthest_first(features, first)
        owners = np.array([row_lengths(features[order] - row).argmin() for row in features])
        is_draw = row_lengths(features - features[order][owners]) <= (DISTINCT if noise else 0.0)
        counts = np.bincount(owners[is_draw]).astype(float)
        means = np.bincount(owners[is_draw], values[is_draw]) / counts
        points = features[order]
        apart = int(np.count_nonzero(gaps >= APART * math.sqrt(groups.max() + 1)))
        apart = max(apart, min(len(order), FEWEST_TO_VALIDATE))
        self._lowest = float(means.min())
        height = float(np.median(means[: max(apart, 2)]) - self._lowest) or float(np.ptp(means)) or 1.0

        few = slice(MOST_FOR_KERNEL)
        kernel = Matern52(groups, SIGNAL) + Additive(groups)
        fits = []
        for knee in KNEES:
            self._standardize(knee * height, means)
            levels = self._levels(means[few])
            process = Process.most_probable(kernel, points[few], levels, NOISE, counts[few], THOROUGH)
            log_slopes = -np.log1p((means[few] - self._lowest) / self._knee) - math.log(self._spread)
            deviance = process.deviance - log_slopes.sum()
            fits.append((deviance + HANDICAP * math.isfinite(knee), knee, process))
        _, knee, process = min(fits, key=lambda fit: fit[0])
        self._standardize(knee * height, means)
        levels = self._levels(means)
        self._kriging = KrigingModel(process, points, levels, counts)
        self.scatter_share = process.noise  # of the variance, which is noise or too rough to follow
        self.fit = 0.0  # the share of the variance that it predicts, of points that are left out
        self._inflation = IMPERFECTION
        if apart >= FEWEST_TO_VALIDATE and levels[:apart].std():
            spread_out = KrigingModel(process, points[:apart], levels[:apart], counts[:apart])
            misses, deviations = spread_out.left_out()
            self.fit = max(0.0, 1 - float(np.mean(misses**2) / levels[:apart].var()))
            self._inflation *= max(1.0, math.sqrt(np.mean((misses / deviations) ** 2)))

    def __call__(self, features: Array) -> Array:
        return self._values(self._kriging(features - self._origin))

    def predict(self, features: Array) -> tuple[Array, Array]:
        """The values, and errors of which twice make a band on either side."""
        levels, deviations, _ = self._kriging.predict(features - self._origin)
        values = self._values(levels)
        return values, (self._values(levels + 2 * self._inflation * deviations) - values) / 2

    def _standardize(self, knee: float, means: Array) -> None:
        self._knee = knee
        self._middle = 0.0
        self._spread = 1.0
        levels = self._levels(means)
        self._middle = float(levels.mean())
        self._spread = float(levels.std()) or 1.0

    def _levels(self, values: Array) -> Array:
        heights = values - self._lowest
        heights = heights if self._knee == math.inf else self._knee * np.log1p(heights / self._knee)
        return (heights - self._middle) / self._spread

    def _values(self, levels: Array) -> Array:
        """Below the lowest value, it goes on straight."""
        heights = self._middle + self._spread * levels
        if self._knee < math.inf:
            heights = np.where(
                heights > 0, self._knee * np.expm1(np.minimum(heights / self._knee, LARGEST_LEVEL)), heights
            )
        return self._lowest + heights


def _farthest_first(features: Array, first: int) -> tuple[Indices, Array]:
    """Rows of which each is the farthest from those before it, and those distances. Any first few are well spread."""
    order = [first]
    gaps = [math.inf]
    distances = row_lengths(features - features[first])
    while len(order) < MOST_KRIGED and distances.max() > DISTINCT:
        order.append(int(distances.argmax()))
        gaps.append(float(distances.max()))
        distances = np.minimum(distances, row_lengths(features - features[order[-1]]))
    return np.array(order), np.array(gaps)
