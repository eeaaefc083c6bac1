"""The Taylor series of an exact output about the best point, which a search that has closed in on that knows well."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from dfo_core.constraints.box import scaled
from dfo_core.explanation.trials import Trials
from dfo_core.models.local import PROBES, fitted_slopes, likeliest_for, nearest_rows, neighbour_count
from dfo_core.models.taylor import TaylorFit, TaylorSample
from dfo_core.tools.arrays import TINY, Array, Indices, Mask, row_lengths, unit_rows

LEAST_DISTANCE = 1e-5  # in first steps: the difference to a nearer point is too much rounding
NEAR = 0.3  # in first steps: n points within this must surround the best one
SPANS = 1e-3  # the least singular value of their directions
SPARE = 4  # points beyond those of a plane, from which the size of the higher terms follows
MOST_POINTS = 240  # in the fit, whose cost grows with their cube
ORDER_RATIOS = 1e-2, 1.0, 10.0, 100.0, 1e3, 1e4  # from nearly a quadratic to far from one, over all the points
NOISES = 1e-30, 1e-22, 1e-16, 1e-11, 1e-7, 1e-4  # variances, over that of the Hessian's entries
IMPERFECTION = 3.0  # on the errors: the ratio of the orders is itself a guess
WIDER = 10.0  # times the distance of the nearest points: where a smooth function misses a plane ten times as steeply
STAYS = 0.3  # of that steepness: if so much is left at the nearest points, the best one lies on a kink
BEYOND = 1.2  # times as far as any point lies in a direction: nothing has checked the series further out
MIRRORED = 0.25  # or times as far as one lies in the opposite direction
CLIFF = 1e3  # times the usual growth
ON_PLANE = 1e-9  # in first steps: a point that is farther from the equalities is beyond what the run has seen


@dataclass(frozen=True)
class Nearby:
    """It knows the real variables that the best point uses, and only with the others as they are there."""

    trials: Trials
    is_moved: Mask  # the coordinates of those variables
    rows: Indices  # of the trials, the nearest first
    moves: Array  # to them
    units: Array  # of the fit
    fit: TaylorFit
    residuals: TaylorFit | None  # of a fit, which are far nearer to a plane than their loss is to a quadratic
    kink: float  # the steepest departure from a plane at the best point, or 0 if the output is smooth there

    def rises(self, xs: Array) -> tuple[Array, Array, Array]:
        """From the best point; their errors, infinite where it knows nothing; and what a kink may add to any model."""
        space = self.trials.record.settings.space
        domain = self.trials.domain
        best = self.trials.xs[self.trials.best]
        us = np.reshape([space.coordinates(x) for x in xs], (-1, space.n))
        moves = us - space.coordinates(best)
        back = space.unrounded_rows(us)
        is_known = (np.abs(scaled(domain, back) - scaled(domain, xs)) <= ON_PLANE * space.unit).all(axis=1)
        is_known &= ~moves[:, ~self.is_moved].any(axis=1)
        points = moves[:, self.is_moved] / self.units
        along = points @ self.fit.sample.points.T
        is_known &= row_lengths(points) ** 2 <= np.maximum(BEYOND * along, -MIRRORED * along).max(axis=1)
        rises, errors = self._of_residuals(self.residuals, points) if self.residuals else self.fit.predict(points)
        rises = rises.ravel()
        errors = IMPERFECTION * errors
        kinks = self.kink * np.minimum(row_lengths(moves[:, self.is_moved]), NEAR)
        return rises, np.where(is_known & np.isfinite(rises + errors), errors, np.inf), kinks

    def slope_draws(self, count: int, values: Array | None = None) -> Array:
        """Gradients that the points allow, in the user's variables. `values` are those of another output."""
        fit = self.fit
        if values is not None:
            fit = _likeliest(fit.sample, values[_spread(self.rows), None] - values[self.trials.best])
        draws = fit.slope_draws(count, np.random.default_rng(0 if values is None else 1))
        middle = fit.model.gradient
        return self._to_user((middle + IMPERFECTION * (draws - middle)) / self.units)

    def slopes_of(self, outputs: Array) -> Array:
        """A row for each column of a table of other outputs."""
        count = neighbour_count(self.units.size, MOST_POINTS)
        changes = outputs[self.rows[:count]] - outputs[self.trials.best]
        return self._to_user(fitted_slopes(self.moves[:count], changes))

    def _of_residuals(self, residuals: TaylorFit, points: Array) -> tuple[Array, Array]:
        loss = self.trials.record.settings.goal.loss
        assert loss
        centre = self.trials.record.tells[self.trials.best].outcome.values
        changes, errors = residuals.predict(points)
        slopes = row_lengths(np.array([loss.gradient(each) for each in centre + changes]))
        return np.array([loss(each) for each in centre + changes]) - loss(centre), errors * (slopes + errors)

    def _to_user(self, slopes: Array) -> Array:
        whole = np.zeros((len(slopes), self.is_moved.size))
        whole[:, self.is_moved] = slopes
        return self.trials.record.settings.space.slopes_to_user(whole, self.trials.xs[self.trials.best])


def nearby_model(trials: Trials, values: Array) -> Nearby | None:
    """None unless points surround the best one."""
    space = trials.record.settings.space
    best = trials.xs[trials.best]
    is_moved = ~(space.discrete | space.coordinates_of(tuple(np.flatnonzero(np.isnan(trials.used[trials.best])))))
    n = int(is_moved.sum())
    moves = (np.array([space.coordinates(x) for x in trials.xs]) - space.coordinates(best))[:, is_moved]
    is_alike = trials.is_measured & ~trials.is_unchecked & (trials.xs == best)[:, trials.domain.step > 0].all(axis=1)
    rows = nearest_rows(moves, len(moves), LEAST_DISTANCE, is_alike)
    rows = rows[: _before_cliff(row_lengths(moves[rows]), values[rows] - values[trials.best])]
    near = moves[rows][row_lengths(moves[rows]) < NEAR]
    if not n or len(near) < n or len(rows) < n + SPARE or np.linalg.matrix_rank(unit_rows(near), SPANS) < n:
        return None
    chosen = _spread(rows)
    units = np.sqrt(np.mean(unit_rows(moves[chosen]) ** 2, axis=0)) + TINY
    units *= row_lengths(moves[chosen] / units).max()
    sample = TaylorSample(np.vstack([np.zeros(n), moves[chosen] / units]), np.eye(n))
    fit = _likeliest(sample, values[chosen, None] - values[trials.best])
    residuals = None
    if trials.record.settings.goal.loss:
        table = np.array([trials.record.tells[row].outcome.values for row in [trials.best, *chosen]])
        residuals = _likeliest(sample, table[1:] - table[0])
    kink = _kink(moves[rows], values[rows] - values[trials.best])
    return Nearby(trials, is_moved, rows, moves[rows], units, fit, residuals, kink)


def _spread(rows: Indices) -> Indices:
    """Some from every distance."""
    return rows[np.unique(np.linspace(0, len(rows) - 1, MOST_POINTS).astype(int))]


def _likeliest(sample: TaylorSample, changes: Array) -> TaylorFit:
    """The sample begins with the best point. The columns count as one, and their principal parts choose as well."""
    outputs = np.vstack([np.zeros(changes.shape[1]), changes])
    parts = outputs @ np.linalg.svd(outputs, full_matrices=False)[2][:PROBES].T
    return likeliest_for(sample, outputs, parts, product(ORDER_RATIOS, NOISES), outputs.shape[1])


def _before_cliff(distances: Array, rises: Array) -> int:
    """How many of the nearest points come before one that no series of the others reaches, such as an overflow."""
    growths = np.abs(rises) / (distances**2 + distances**4)
    is_cliff = growths > CLIFF * np.quantile(growths, 0.75) if growths.size else growths > 0
    return int(np.append(is_cliff & (distances > NEAR), True).argmax())


def _kink(moves: Array, rises: Array) -> float:
    """From moves in rising order of their lengths."""
    count = 2 * moves.shape[1] + SPARE
    distances = row_lengths(moves)
    first = int(np.searchsorted(distances, WIDER * distances[:count].max()))
    if first + count > len(moves):
        return 0.0
    steepness = []
    for rows in (slice(count), slice(first, first + count)):
        directions = unit_rows(moves[rows])
        slopes = rises[rows] / distances[rows]
        steepness.append(float(np.abs(slopes - directions @ np.linalg.lstsq(directions, slopes, rcond=None)[0]).max()))
    return steepness[0] if steepness[0] > STAYS * steepness[1] else 0.0
