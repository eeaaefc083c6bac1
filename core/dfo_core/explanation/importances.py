"""Total Sobol indices, by the estimator of Jansen (1999), of each whole function that the overview holds possible."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dfo_core.explanation.surrogate import Surrogate
from dfo_core.tools.arrays import Array

MOST_BASE_POINTS = 2**8  # for one function
MOST_PREDICTED = 2**11  # points for all its indices together, which bounds the time
BLOCKS = 4  # of base points. The functions take turns, so that their spread includes the estimator's own error
INTERVAL = 0.94  # of the functions
TELLS = 0.5  # the width of an interval from which its middle says too little to be shown
ANY_SIGNAL = 0.2  # of the variance: a model that predicts less in cross-validation may have found its pattern in noise
CAN_MOVE = 0.05  # of the points: if a variable moves at fewer, the constraints tie it to others


class Importances(NamedTuple):
    """An entry for each variable. `estimates` sum to 1, and give an order also where the run cannot tell."""

    estimates: Array
    lows: Array
    highs: Array
    fit: float  # the share of the variance over the whole space that the model predicts

    @property
    def shares(self) -> Array:
        """NaN where the run cannot tell."""
        return np.where(self.highs - self.lows < TELLS, self.estimates, np.nan)

    @property
    def tells_anything(self) -> bool:
        return bool(((self.highs > 0) & (self.highs < 1)).any() or self.lows.any())


def importances_of(surrogate: Surrogate) -> Importances:
    """Over the points that meet the constraints which always hold. What was never tried stays as it was."""
    overview = surrogate.overview
    domain = surrogate.trials.domain
    tried = np.flatnonzero(surrogate.is_tried)
    is_free = domain.lower < domain.upper
    may_be_noise = surrogate.trials.answer.noise != 0 and overview.validated < ANY_SIGNAL
    if may_be_noise or overview.is_flat or overview.apart < tried.size + 2:
        return Importances(is_free / max(is_free.sum(), 1), np.zeros(is_free.size), is_free.astype(float), 0.0)
    count = min(MOST_BASE_POINTS, 2 ** max(int(np.log2(MOST_PREDICTED / (tried.size + 1))), 5))
    xs = _pairs(surrogate, BLOCKS * count)
    blocks = [surrogate.features(each.reshape(-1, len(domain))) for each in np.split(xs, BLOCKS, axis=1)]
    values = np.array([each(blocks[k % BLOCKS]) for k, each in enumerate(overview.functions)])
    values = values.reshape(len(values), tried.size + 1, count)
    values /= np.abs(values - values.mean()).max() or 1.0
    effects = np.zeros((len(values), len(domain)))
    effects[:, tried] = np.mean((values[:, 1:] - values[:, :1]) ** 2, axis=2)
    shares = effects / np.maximum(effects.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    estimates = shares.mean(axis=0)
    lows, highs = _shortest_intervals(shares)
    is_told = ~is_free
    is_told[tried] = (xs[1:] != xs[0]).any(axis=2).mean(axis=1) >= CAN_MOVE
    fit = min(overview.validated, _agreement(values[:, 0]))
    return Importances(estimates, np.minimum(lows, estimates), np.where(is_told, np.maximum(highs, estimates), 1), fit)


def _shortest_intervals(draws: Array) -> tuple[Array, Array]:
    """Of each column. Between draws that are k places apart lie k / (count + 1) of the distribution."""
    draws = np.sort(draws, axis=0)
    places = min(round(INTERVAL * (len(draws) + 1)), len(draws) - 1)
    firsts = (draws[places:] - draws[:-places]).argmin(axis=0)
    columns = np.arange(draws.shape[1])
    return draws[firsts, columns], draws[firsts + places, columns]


def _pairs(surrogate: Surrogate, count: int) -> Array:
    """Uniform points, and after them the same ones with each variable drawn anew: (1 + variables, count, n)."""
    trials = surrogate.trials
    best = trials.xs[trials.best]
    rng = np.random.default_rng(0)
    box = surrogate.box.holding(~surrogate.is_tried, best)
    base, others = box.uniform(count, best, rng)
    tried = np.flatnonzero(surrogate.is_tried).tolist()
    return np.array([base, *(box.moved(base, i, others[:, i], rng) for i in tried)])


def _agreement(values: Array) -> float:
    """The share of a function's variance that the median of all predicts, for the typical one."""
    blocks = [values[k::BLOCKS] for k in range(BLOCKS)]
    misses = [np.mean((each - np.median(each, axis=0)) ** 2, axis=1) / each.var(axis=1) for each in blocks]
    return float(np.clip(np.nan_to_num(1 - np.median(np.concatenate(misses))), 0, 1))
