"""Total Sobol indices, by the estimator of Jansen (1999), of each whole function that the overview holds possible."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dfo_core.explanation.rearranged import MOST_ITEMS, Rearranged
from dfo_core.explanation.surrogate import Surrogate
from dfo_core.tools.arrays import SMALLEST, Array

MOST_BASE_POINTS = 2**8  # for one function
MOST_PREDICTED = 2**11  # points for all its indices together, which bounds the time
BLOCKS = 4  # of base points. The functions take turns, so that the estimator's errors partly cancel
INTERVAL = 0.94  # of the functions
ESTIMATOR = 0.8  # times the deviation of a share among so many points: the least half-width of an interval
RANGE = 3.5  # in deviations: of some dozens of values. A function that varies more than those seen may surprise more
TELLS = 0.5  # the width of an interval from which its middle says too little to be shown
SLIGHT = 0.15  # the high end of the interval of a variable that matters little, whatever the others do
WRONG_MODEL = 0.1  # of the way to 0 and to 1: how far an interval widens where the models predict nothing
POOR_FIT = 0.15  # below, the models level off beyond what was seen, which makes unequal effects look alike
EXTRAPOLATED = 2.0  # the deviation of an effect's logarithm at a fit of 0, if next to none of its range was seen
ANY_SIGNAL = 0.2  # of the variance: a model that predicts less in cross-validation may have found its pattern in noise
CLEAR = 2.0  # times the noise: values that spread more show that a lone order or subset matters
CAN_MOVE = 0.05  # of the points: if a variable moves at fewer, the constraints tie it to others


class Importances(NamedTuple):
    """An entry for each variable. `estimates` sum to 1, and give an order also where the run cannot tell."""

    estimates: Array
    lows: Array
    highs: Array
    fit: float  # the share of the variance over the whole space that the model predicts; NaN if that is not known

    @property
    def shares(self) -> Array:
        """NaN where the run cannot tell. If that is so of the first, the others' shares depend on it, unless slight."""
        is_narrow = self.highs - self.lows < TELLS
        return np.where(
            is_narrow & (is_narrow[self.estimates.argmax()] | (self.highs < SLIGHT)), self.estimates, np.nan
        )

    @property
    def tells_anything(self) -> bool:
        return bool(((self.highs > 0) & (self.highs < 1)).any() or self.lows.any())


def importances_of(surrogate: Surrogate) -> Importances:
    """Over the points that meet the constraints which always hold."""
    trials = surrogate.trials
    is_free = trials.is_free | np.isin(np.arange(trials.is_free.size), [trials.factors[name] for name in trials.blocks])
    unknown = Importances(is_free / max(is_free.sum(), 1), np.zeros(is_free.size), is_free.astype(float), np.nan)
    if trials.has_ingredients:
        return unknown
    if trials.blocks:
        if is_free.sum() == 1 and np.nanstd(trials.values) > CLEAR * np.nan_to_num(trials.answer.noise):
            return unknown._replace(lows=unknown.highs)
        if trials.domain.in_block.sum() > MOST_ITEMS:
            return unknown
        surrogate = Rearranged.of_objective(trials)
        if not surrogate.is_known[is_free & trials.domain.in_block].all():
            return unknown
    overview = surrogate.overview
    tried = np.flatnonzero(surrogate.is_tried)
    may_be_noise = trials.answer.noise != 0 and overview.validated < ANY_SIGNAL
    if may_be_noise or not overview.height or overview.apart < tried.size + 2:
        return unknown._replace(fit=0.0)
    count = min(MOST_BASE_POINTS, 2 ** max(int(np.log2(MOST_PREDICTED / (tried.size + 1))), 5))
    xs = _pairs(surrogate, BLOCKS * count)
    values, surprised, errors = _values_at(surrogate, xs)
    estimates, lows, highs = np.zeros((3, is_free.size))
    estimates[tried] = np.median(_shares(_effects(values)), axis=0)
    estimates /= max(estimates.sum(), SMALLEST)
    fit = min(overview.validated, _agreement((surprised + errors)[:, 0]))
    doubts = EXTRAPOLATED * max(1 - fit / POOR_FIT, 0) * (1 - surrogate.spans[tried])
    lows[tried], highs[tried] = _shortest_intervals(_shares(_possible_effects(surprised, errors, doubts)))
    error = ESTIMATOR * np.sqrt(estimates * (1 - estimates) / count)
    lows = np.maximum(np.minimum(lows, estimates - error), 0)
    highs = np.minimum(np.maximum(highs, estimates + error), 1)
    is_stuck = np.isin(np.arange(is_free.size), tried[(xs[1:] != xs[0]).any(axis=2).mean(axis=1) < CAN_MOVE])
    highs[is_stuck] = 1
    is_unknown = is_free & (~surrogate.is_known | is_stuck & ~trials.record.settings.space.system.in_equalities)
    if is_unknown.any():  # It may matter far more than all the others.
        return Importances(estimates, 0 * lows, np.maximum(highs, is_unknown), 0.0)
    widening = WRONG_MODEL * (1 - fit) * is_free
    return Importances(estimates, lows * (1 - widening), highs + (1 - highs) * widening, fit)


def _values_at(surrogate: Surrogate, xs: Array) -> tuple[Array, Array, Array]:
    """Of each function on its block of the pairs, without and with its surprise, and the errors of forecasts.

    Each has the shape (functions, 1 + variables, points).
    """
    overview = surrogate.overview
    blocks = [surrogate.features(each.reshape(-1, xs.shape[2])) for each in np.split(xs, BLOCKS, axis=1)]
    values, surprises, errors = (
        np.array([each(blocks[k % BLOCKS]).reshape(len(xs), -1) for k, each in enumerate(functions)])
        for functions in (overview.functions, overview.surprises, overview.forecast_errors)
    )
    values += surrogate.scatter(values.shape)
    unit = np.abs(values - values.mean()).max() or 1.0
    spreads = values[:, :1].std(axis=2, keepdims=True)
    return values / unit, (values + surprises * np.maximum(RANGE * spreads / overview.height, 1)) / unit, errors / unit


def _effects(values: Array) -> Array:
    """From (functions, 1 + variables, points) to (functions, variables)."""
    return np.asarray(np.mean((values[:, 1:] - values[:, :1]) ** 2, axis=2))


def _possible_effects(values: Array, errors: Array, doubts: Array) -> Array:
    """Each variable's, with a random factor whose logarithm has that doubt.

    What forecasts show of a variable may itself be their error, as when it only slows the start of a training. So
    that error lies along the effect, and lowers it as often as it raises it. An independent one could only add.
    """
    effects = _effects(values)
    along, logs = np.random.default_rng(0).normal(size=(2, *effects.shape))
    return np.asarray(np.maximum(np.sqrt(effects) + along * np.sqrt(_effects(errors)), 0) ** 2 * np.exp(doubts * logs))


def _shares(effects: Array) -> Array:
    return effects / np.maximum(effects.sum(axis=1, keepdims=True), SMALLEST)


def _shortest_intervals(draws: Array) -> tuple[Array, Array]:
    """Of each column. Between draws that are k places apart lie k / (count + 1) of the distribution."""
    draws = np.sort(draws, axis=0)
    places = min(round(INTERVAL * (len(draws) + 1)), len(draws) - 1)
    firsts = (draws[places:] - draws[:-places]).argmin(axis=0)
    columns = np.arange(draws.shape[1])
    return draws[firsts, columns], draws[firsts + places, columns]


def _pairs(surrogate: Surrogate, count: int) -> Array:
    """Uniform points, and after them the same ones with each variable drawn anew: (1 + variables, count, n)."""
    rng = np.random.default_rng(0)
    base, others = surrogate.uniform(count, rng)
    tried = np.flatnonzero(surrogate.is_tried).tolist()
    return np.array([base, *(surrogate.moved(base, i, others[:, i], rng) for i in tried)])


def _agreement(values: Array) -> float:
    """The share of a function's variance that the median of all predicts, for the typical one."""
    blocks = [values[k::BLOCKS] for k in range(BLOCKS)]
    misses = [np.mean((each - np.median(each, axis=0)) ** 2, axis=1) / each.var(axis=1) for each in blocks]
    return float(np.clip(np.nan_to_num(1 - np.median(np.concatenate(misses))), 0, 1))
