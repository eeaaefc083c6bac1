"""`explain`, and what it returns."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dfo_core.explanation.advice import advice_on
from dfo_core.explanation.limits import Limit, limits_of
from dfo_core.explanation.searches import Search, searches_of
from dfo_core.explanation.surrogate import RELIABLE, Surrogate
from dfo_core.explanation.trials import Trials
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_range
from dfo_core.tools.threads import one_blas_thread
from dfo_plugins.explanation import page, text
from dfo_plugins.explanation.findings import Charts, Findings, History, Slice
from dfo_plugins.explanation.sources import read_source

RANGE_POINTS = 401  # along a parameter, between which the end of a range is sought
MATTERS = 0.01  # the importance from which a parameter gets a slice
MOST_SLICES = 12  # more would not fit a screen
BISECTIONS = 20  # between two of them


def explain(source: Any, objective: int = 0) -> Explanation:
    """What a run has learned, in its own names and units. It spends no evaluation.

    Parameters
    ----------
    source
        A result, a `Solver`, an Optuna study of any sampler, one of our Nevergrad optimizers, or the result of `DFO`.
    objective : int
        Which of several to explain. The best point is then that end of the front.
    """
    with quietly():
        return Explanation(read_source(source, objective))


@contextmanager
def quietly() -> Iterator[None]:
    with one_blas_thread(), np.errstate(all="ignore"):
        yield


class Explanation:
    """What `explain` returns. It prints as a table, and shows itself in a notebook.

    Attributes
    ----------
    best : dict
        The likely best point.
    value, value_error, noise : float
        The objective there, the standard error of that, and the standard deviation of one evaluation. The last two
        are NaN if no point was evaluated twice, and the model finds no noise either.
    fit : float
        The share of the variance that the model predicts in cross-validation. Below 0.5, do not rely on it.
    """

    def __init__(self, trials: Trials) -> None:
        row, value, self.value_error, self.noise = trials.answer
        self.best = trials.named(trials.used[row])
        self.value = trials.sign * value
        self._trials = trials
        self._surrogate = Surrogate(trials, trials.values, float(np.nan_to_num(self.noise)))
        self.fit = self._surrogate.overview.fit

    @cached_property
    def importances(self) -> dict[str, float]:
        """Each parameter's total Sobol index, in falling order and scaled to a sum of 1."""
        with quietly():
            indices = self._surrogate.total_indices()
        columns = self._trials.columns
        shares = {name: float(indices[i]) if indices.any() else 1 / len(columns) for name, i in columns.items()}
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    @cached_property
    def limits(self) -> list[Limit]:
        """For each constraint and each active bound: name, slack, is_active, and the price of one unit of it."""
        with quietly():
            return limits_of(self._trials, self._surrogate, self._is_reliable)

    @cached_property
    def searches(self) -> list[Search]:
        """For each search: name, evaluations, gain and reason."""
        return searches_of(self._trials)

    @cached_property
    def advice(self) -> list[str]:
        """What to do next, in sentences."""
        return list(advice_on(self._trials, self._surrogate, self.limits))

    def predict(self, params: Any) -> tuple[float, float]:
        """The mean and its standard error. Parameters that are left out are as in `best`."""
        with quietly():
            (value,), (error,) = self._surrogate.predict(self._trials.point(params)[None])
        return self._trials.sign * float(value), float(error)

    def ranges(self, loss: float) -> dict[str, Any]:
        """For each parameter, from where to where it can move alone before the value is worse by `loss`.

        A category has a list of its options instead. An end that the model cannot tell is NaN. Constraints are ignored.
        """
        check_range("loss", loss, 0)
        with quietly():
            return {name: self._range(self._trials.columns[name], loss) for name in self.best}

    def plot(self) -> Any:
        """A matplotlib figure of the progress, the importances, the slices, and the front if there is one."""
        from dfo_plugins.explanation.figures import whole

        return whole(self._charts)

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Writes one page that needs no other file."""
        Path(path).expanduser().write_text(page.document(self._findings, self._charts), encoding="utf-8")

    def __repr__(self) -> str:
        return text.summary(self._findings)

    def _repr_html_(self) -> str:
        return page.body(self._findings, self._charts)

    @property
    def _is_reliable(self) -> bool:
        return self.fit >= RELIABLE

    @property
    def _findings(self) -> Findings:
        trials = self._trials
        is_told = self._surrogate.is_tried & self._is_reliable
        shares = {
            name: share if is_told[trials.columns[name]] else math.nan for name, share in self.importances.items()
        }
        answer = self.best, self.value, self.value_error, self.noise
        return Findings(*answer, len(trials.xs), self.fit, shares, self.limits, self.searches, self.advice)

    @property
    def _charts(self) -> Charts:
        trials = self._trials
        history = History(trials.values, trials.sign, trials.record.labels, trials.is_feasible, trials.is_pruned)
        front = trials.result.fun * (trials.signs or 1.0) if np.ndim(trials.result.x) == 2 else np.empty(0)
        importances = self.importances if self._is_reliable else {}
        names = [name for name, share in importances.items() if share >= MATTERS and name in self.best]
        return Charts(history, front, importances, list(map(self._slice, names[:MOST_SLICES])))

    def _slice(self, name: str) -> Slice:
        trials = self._trials
        domain = trials.domain
        i = trials.columns[name]
        xs = self._surrogate.along(i)
        values, errors = self._surrogate.predict(xs)
        options = [domain.value(i, x) for x in xs] if i in domain.choices else None
        best = trials.xs[trials.best, i], self.value
        return Slice(name, xs[:, i], trials.sign * values, errors, best, options, domain.log[i])

    def _range(self, i: int, loss: float) -> Any:
        trials = self._trials
        domain = trials.domain
        best = trials.xs[trials.best]
        xs = self._surrogate.along(i, RANGE_POINTS)
        values, errors = self._surrogate.predict(xs)
        middle = int(np.flatnonzero(xs[:, i] == best[i])[0])
        ceiling = values[middle] + loss
        is_known = self._is_reliable and self._surrogate.is_tried[i]
        if domain.categorical[i]:
            is_good = (values <= ceiling) & (errors < loss) & is_known | (xs[:, i] == best[i])
            return [domain.value(i, x) for x in xs[is_good]]
        ends = []
        for rows in (range(middle, -1, -1), range(middle, len(xs))):
            last = next((k - 1 for k, row in enumerate(rows) if values[row] > ceiling), len(rows) - 1)
            end = xs[rows[last]]
            if last + 1 < len(rows) and not domain.step[i]:
                end = self._crossing(end, xs[rows[last + 1]], ceiling)
            is_at_bound = best[i] == end[i] and end[i] in (domain.lower[i], domain.upper[i])
            is_sure = is_known and self._surrogate.predict(end[None])[1][0] < errors[middle] + loss
            ends.append(domain.value(i, end) if is_sure or is_at_bound else math.nan)
        return tuple(ends)

    def _crossing(self, inside: Array, outside: Array, ceiling: float) -> Array:
        for _ in range(BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self._surrogate(middle[None])[0] <= ceiling else (inside, middle)
        return inside
