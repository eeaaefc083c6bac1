"""The overview of one output, on the user's own variables: its importances and its slices."""

from __future__ import annotations

import numpy as np
from scipy.stats import qmc

from dfo_core.evidence.overview import Overview
from dfo_core.explanation.trials import Trials
from dfo_core.methods.kriging.conditions import Conditions
from dfo_core.tools.arrays import SMALLEST, Array, Mask

VISITED = 0.02  # of a range: where the run has covered less, the bounds are a formality, and only that part counts
MOVED = 1e-6  # in first steps: a variable that has moved less has not been tried
BASE_POINTS = 2**9  # of the Sobol sequence, for the indices
MOST_PREDICTED = 2**15  # points for all indices together, which bounds the time
SLICE_POINTS = 61  # enough for a smooth curve
APART = 0.5  # in widths: the distance between two categories
RELIABLE = 0.5  # of the variance: a model that predicts less gets no confident number
SCATTERED = 0.02  # of the variance: where nothing was repeated, so much that no model explains is taken for noise
ENOUGH_TO_TELL = 10  # times n + 1: with fewer evaluations, the model's own misfit looks the same
UNUSED = 0.25  # in widths: between a number that is not used and its middle


class Surrogate:
    """Its domain is the box, on log scales where there are any. Without bounds, it is as far as the run has been."""

    def __init__(self, trials: Trials, values: Array, noise: float = 0.0) -> None:
        self._trials = trials
        domain = trials.domain
        self._domain = trials.domain
        xs = trials.used[trials.is_measured]
        start = self._scaled(trials.xs[trials.best])
        low, high = (pick.reduce(np.vstack([self._scaled(xs), start])) for pick in (np.fmin, np.fmax))
        unit = trials.record.settings.space.unit
        self.is_tried: Mask = (high - low > MOVED * unit) & np.isin(np.arange(low.size), list(trials.columns.values()))
        lower = self._scaled(domain.lower)
        upper = self._scaled(domain.upper)
        is_boxed = np.isfinite(upper - lower) & ((high - low >= VISITED * (upper - lower)) | ~self.is_tried)
        self._low = np.where(is_boxed, np.minimum(lower, low), low)
        self._width = np.where(is_boxed, np.maximum(upper, high), high) - self._low
        self._width = np.where(self._width > 0, self._width, unit)
        self._is_conditional = np.isnan(xs).any(axis=0) & ~domain.categorical
        self._conditions = Conditions(xs, domain.step > 0, domain.categorical)
        blocks = self._blocks(xs)
        groups = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        first = int(np.count_nonzero(trials.is_measured[: trials.best]))
        self.overview = Overview(np.hstack(blocks), groups, values[trials.is_measured], first, noise)

    def __call__(self, xs: Array) -> Array:
        return self.overview(self._features(xs))

    def predict(self, xs: Array) -> tuple[Array, Array]:
        return self.overview.predict(self._features(xs))

    def total_indices(self) -> Array:
        """Sobol's, by the estimator of Jansen (1999), scaled to a sum of 1. What was never tried stays as it was."""
        tried = np.flatnonzero(self.is_tried)
        n = self.is_tried.size
        count = min(BASE_POINTS, 2 ** max(int(np.log2(MOST_PREDICTED / (tried.size + 1))), 4))
        first, second = map(self.at, np.hsplit(qmc.Sobol(2 * n, seed=0).random(count), 2))
        first = np.where(self.is_tried, first, self._trials.xs[self._trials.best])
        values = self(first)
        effects = np.zeros(n)
        for i in tried:
            effects[i] = np.mean((self(np.where(np.arange(n) == i, second, first)) - values) ** 2)
        return effects / effects.sum() if effects.sum() > 0 else effects

    def at(self, shares: Array) -> Array:
        """The points at these shares of the domain. Each place of a grid gets an equal one."""
        domain = self._domain
        margin = np.where(domain.log, 0.0, domain.step / 2)
        xs = self._low - margin + shares * (self._width + 2 * margin)
        xs[:, domain.log] = np.exp(xs[:, domain.log])
        return domain.snap(xs)

    def along(self, i: int, count: int = SLICE_POINTS) -> Array:
        """Points in rising order that differ from the best one in this variable alone. It is among them."""
        best = self._trials.xs[self._trials.best]
        places = self.at(np.linspace(0, 1, count)[:, None] * np.ones(best.size))[:, i]
        return np.where(np.arange(best.size) == i, np.unique(np.append(places, best[i]))[:, None], best)

    def _scaled(self, xs: Array) -> Array:
        return np.where(self._domain.log, np.log(np.maximum(xs, SMALLEST)), xs)

    def _features(self, xs: Array) -> Array:
        return np.hstack(self._blocks(self._conditions.blanked(xs)))

    def _blocks(self, xs: Array) -> list[Array]:
        """The features of each variable."""
        blocks = []
        for i, share in enumerate(((self._scaled(xs) - self._low) / self._width).T):
            if self._domain.categorical[i]:
                blocks.append(APART / np.sqrt(2) * (xs[:, i, None] == np.arange(self._domain.upper[i] + 1)))
            else:
                columns = [np.nan_to_num(share, nan=0.5), *[UNUSED * np.isnan(share)] * int(self._is_conditional[i])]
                blocks.append(np.column_stack(columns))
        return blocks


def has_unseen_noise(trials: Trials) -> bool:
    """Of a run that has repeated no evaluation: whether much of its variance is beyond a model that fits the rest."""
    if not np.isnan(trials.answer.noise) or trials.is_measured.sum() < ENOUGH_TO_TELL * (len(trials.columns) + 1):
        return False
    overview = Surrogate(trials, trials.values).overview
    return overview.scatter_share > SCATTERED and overview.fit > RELIABLE / 2
