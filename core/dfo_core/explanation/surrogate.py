"""One output as a function of the user's own variables: the overview, and near the best point the local model."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from dfo_core.constraints.box import Box, feature_blocks, scaled
from dfo_core.explanation.nearby import Nearby, nearby_model
from dfo_core.explanation.overview import Overview
from dfo_core.explanation.trials import Trials
from dfo_core.methods.kriging.conditions import Conditions
from dfo_core.tools.arrays import EMPTY, Array, Mask, row_lengths

VISITED = 0.02  # of a range: where the run has covered less, the bounds are a formality, and only that part counts
MOVED = 1e-6  # in first steps: a variable that has moved less has not been tried
SKIPPED = 0.75  # of a range: anything may happen in so wide a gap between values, as a design of two levels leaves
UNUSED = 0.25  # in widths: between a number that is not used and its middle
BAND = 0.023, 0.5, 0.977  # the quantiles that lie two deviations about the mean of a normal distribution
CLOSE = 0.02  # in widths: so near to the best point, the overview cannot contradict the local model
SHARP = 0.1  # of a rise: with a smaller error, the local model serves there whatever the overview claims
IMPLIED = 4  # for each real variable: points that the local model may add to the overview
IMPLIED_REACH = 0.2  # in widths
EXACT = 1e-3  # of the rise: the error that it may have there
SCATTERED = 0.02  # of the variance: where nothing was repeated, so much that no model explains is taken for noise
FITS_THE_REST = 0.25  # of the variance: what the model must predict for that
ENOUGH_TO_TELL = 10  # times n + 1: with fewer evaluations, the model's own misfit looks the same


class Band(NamedTuple):
    """An entry for each point. The truth lies between `low` and `high` about 19 times in 20."""

    low: Array
    middle: Array
    high: Array

    @property
    def errors(self) -> Array:
        """Twice these reach the farther side."""
        return np.maximum(self.high - self.middle, self.middle - self.low) / 2


class Surrogate:
    """`values` has NaN for an evaluation without one. Those of pruned trials are forecasts.

    It knows only the evaluations with the best point's orders and subsets.
    """

    def __init__(self, trials: Trials, values: Array, is_noisy: bool) -> None:
        self.trials = trials
        self._values = values
        self._is_noisy = is_noisy
        self._has_value = ~np.isnan(values) & self._counted() & ~trials.is_unchecked
        domain = trials.domain
        xs = trials.used[self._has_value]
        self.box, self.is_tried = _whole_space(trials, xs)
        self._gaps = np.transpose([_widest_gap(column) for column in self.box.shares(xs).T])
        below, above = self.box.at(self._gaps)
        has_room = (above - below > 1.5 * domain.step) & ~domain.categorical
        self.is_skipped = (np.ptp(self._gaps, axis=0) > SKIPPED) & has_room & self.is_tried
        self.is_known = self.is_tried & ~self.is_skipped
        self._is_conditional = np.isnan(xs).any(axis=0) & ~domain.categorical
        self._conditions = Conditions(xs, domain.step > 0, domain.categorical)

    @classmethod
    def of_objective(cls, trials: Trials) -> Self:
        return cls(trials, np.where(trials.is_measured, trials.values, trials.forecasts), trials.answer.noise > 0)

    @cached_property
    def spans(self) -> Array:
        """For each variable, the share of its range between the least and the most that the run has tried."""
        return np.asarray(np.minimum(np.ptp(self.box.shares(self.trials.xs), axis=0), 1.0))

    @cached_property
    def overview(self) -> Overview:
        trials = self.trials
        rows = self._has_value
        xs, values = self._implied()
        blocks = self._blocks(np.vstack([trials.used[rows], self._conditions.blanked(xs)]))
        groups = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        first = int(np.count_nonzero(rows[: trials.best]))
        errors = np.append(trials.forecast_errors[rows], np.full(len(xs), np.nan))
        values = np.append(self._values[rows], values)
        return Overview(np.hstack(blocks), groups, values, errors, first, self._is_noisy)

    @cached_property
    def nearby(self) -> Nearby | None:
        return None if self._is_noisy else nearby_model(self.trials, self._values)

    def features(self, xs: Array) -> Array:
        """For the overview."""
        return np.hstack(self._blocks(self._conditions.blanked(xs)))

    def predict(self, xs: Array) -> Band:
        band = Band(*np.quantile(self.overview.values(self.features(xs)), BAND, axis=0))
        shares = self.box.shares(xs)
        is_in_gap = (self.is_skipped & (self._gaps[0] < shares) & (shares < self._gaps[1])).any(axis=1)
        low, middle, high = self._sharpened(band, xs, self._values[self.trials.best])
        band = Band(np.where(is_in_gap, np.nan, low), middle, np.where(is_in_gap, np.nan, high))
        return Band(*np.where(self.trials.have_best_blocks(xs), band, np.nan))

    def rises(self, xs: Array) -> Band:
        """From the best point."""
        return self._sharpened(Band(*np.quantile(self.overview.rises(self.features(xs)), BAND, axis=0)), xs, 0.0)

    def along(self, i: int, shares: Array) -> Array:
        """Points in rising order that differ from the best one in this variable alone. It is among them."""
        best = self.trials.xs[self.trials.best]
        places = self.box.at(shares[:, None] * np.ones(best.size))[:, i]
        return np.where(np.arange(best.size) == i, np.unique(np.append(places, best[i]))[:, None], best)

    def uniform(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Feasible points all over the variables that were tried, and as many rows of independent shares."""
        return self._tried_box.uniform(count, self.trials.xs[self.trials.best], rng)

    def moved(self, xs: Array, i: int, shares: Array, rng: np.random.Generator) -> Array:
        """With this variable drawn anew."""
        return self._tried_box.moved(xs, i, shares, rng)

    def scatter(self, shape: tuple[int, ...]) -> Array:
        """To add to the functions' values: (functions, 1 + variables that were tried, points)."""
        return np.zeros(shape)

    @cached_property
    def _tried_box(self) -> Box:
        return self.box.holding(~self.is_tried | self.trials.domain.in_block, self.trials.xs[self.trials.best])

    def _counted(self) -> Mask:
        return self.trials.have_best_blocks(self.trials.xs)

    def is_sure_of_options(self, xs: Array) -> Mask:
        """Whether each point has only categories that have given a value. Nothing else says what one does."""
        seen = self.trials.used[self._has_value]
        xs = self._conditions.blanked(xs)
        columns = np.flatnonzero(self.trials.domain.categorical)
        return np.all(
            [np.ones(len(xs)), *(np.isin(xs[:, i], seen[:, i]) | np.isnan(xs[:, i]) for i in columns)], axis=0
        )

    def _sharpened(self, band: Band, xs: Array, level: float) -> Band:
        """With the local model wherever that is the surer one."""
        if not self.nearby:
            return band
        rises, errors, kinks = self.nearby.rises(xs)
        local = Band(*level + rises + np.outer([-2, 0, 2], errors))
        is_close = row_lengths(self.box.shares(xs) - self.box.shares(self.trials.xs[self.trials.best])) < CLOSE
        agree = (local.low <= band.high) & (band.low <= local.high)
        is_local = (errors < band.errors) & agree | is_close & (errors < np.maximum(band.errors, SHARP * np.abs(rises)))
        return Band(*np.where(is_local, local, band) + np.outer([-1, 0, 1], kinks))

    def _implied(self) -> tuple[Array, Array]:
        """Points about the best one whose values the local model knows all but exactly.

        The overview cannot read the cluster that tells so much of the slope and the curvature, but it can read these.
        """
        best = self.trials.xs[self.trials.best]
        is_real = self.is_tried & (self.trials.domain.step == 0)
        if not (self.nearby and is_real.any()) or self.nearby.kink or self.trials.is_pruned.any():
            return np.empty((0, best.size)), EMPTY
        moves = IMPLIED_REACH * np.random.default_rng(0).uniform(-1, 1, (IMPLIED * int(is_real.sum()), best.size))
        xs = np.where(is_real, self.box.at(np.clip(self.box.shares(best) + moves, 0, 1)), best)
        rises, errors, _ = self.nearby.rises(xs)
        is_exact = errors < EXACT * np.abs(rises)
        return xs[is_exact], self._values[self.trials.best] + rises[is_exact]

    def _blocks(self, xs: Array) -> list[Array]:
        """The features of each variable."""
        shares = self.box.shares(xs)
        blocks = feature_blocks(self.trials.domain, xs, shares)
        for i in np.flatnonzero(self._is_conditional):
            blocks[i] = np.column_stack([blocks[i], UNUSED * np.isnan(shares[:, i])])
        is_held = self.trials.domain.in_block
        return [block for block, held in zip(blocks, is_held, strict=True) if not held] or [0 * xs[:, :1]]


def _widest_gap(shares: Array) -> Array:
    """The two neighbours that are farthest apart."""
    seen = np.sort(shares[~np.isnan(shares)])
    return seen[np.diff(seen).argmax() :][:2] if seen.size > 1 else np.zeros(2)


def _whole_space(trials: Trials, xs: Array) -> tuple[Box, Mask]:
    """The bounds, or without those as far as the run has been; and which variables it has tried."""
    space = trials.record.settings.space
    domain = trials.domain
    seen = scaled(domain, np.vstack([xs, trials.xs[trials.best]]))
    low = np.fmin.reduce(seen)
    high = np.fmax.reduce(seen)
    is_tried = (high - low > MOVED * space.unit) & trials.is_free
    lower = scaled(domain, domain.lower)
    upper = scaled(domain, domain.upper)
    is_boxed = np.isfinite(upper - lower) & ((high - low >= VISITED * (upper - lower)) | ~is_tried)
    low = np.where(is_boxed, lower, low)
    width = np.where(is_boxed, upper, high) - low
    return Box(space, low, np.where((width > 0) | is_boxed, width, space.unit)), is_tried


def has_unseen_noise(trials: Trials) -> bool:
    """Of a run that has repeated no evaluation: whether much of its variance is beyond a model that fits the rest."""
    if not np.isnan(trials.answer.noise) or trials.is_measured.sum() < ENOUGH_TO_TELL * (len(trials.columns) + 1):
        return False
    overview = Surrogate(trials, trials.values, is_noisy=False).overview
    return overview.scatter_share > SCATTERED and overview.validated > FITS_THE_REST
