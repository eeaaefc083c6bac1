"""`explain`, and what it returns."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dfo_core.explanation.advice import advice_on
from dfo_core.explanation.arrangements import within
from dfo_core.explanation.cases import Case, cases_of
from dfo_core.explanation.importances import Importances, importances_of
from dfo_core.explanation.limits import Limit, limits_of
from dfo_core.explanation.ranges import ranges_of
from dfo_core.explanation.searches import Search, searches_of
from dfo_core.explanation.surrogate import Surrogate
from dfo_core.explanation.trials import Trials
from dfo_core.tools.checks import check_range
from dfo_core.tools.threads import one_blas_thread
from dfo_plugins.explanation import page, text
from dfo_plugins.explanation.findings import Charts, Findings, History, Share, Slice
from dfo_plugins.explanation.sources import read_source

SLICE = np.linspace(0, 1, 41)  # shares of a range: enough for a smooth curve
MATTERS = 0.01  # the importance from which a parameter gets a slice
MOST_SLICES = 12  # more would not fit a screen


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
    """

    def __init__(self, trials: Trials) -> None:
        row, value, self.value_error, self.noise = trials.answer
        self.best = trials.named(trials.used[row])
        self.value = trials.sign * value
        self._trials = trials
        self._surrogate = Surrogate.of_objective(trials)

    @property
    def fit(self) -> float:
        """The share of the variance that the model predicts: in cross-validation or over the whole space, if less."""
        return self._importances.fit

    @cached_property
    def importances(self) -> dict[str, float]:
        """Each parameter's total Sobol index, in falling order and scaled to a sum of 1. NaN if the run cannot tell."""
        return {name: float(self._importances.shares[i]) for name, i in self._ranked.items()}

    @cached_property
    def importance_intervals(self) -> dict[str, tuple[float, float]]:
        """For each parameter, the (low, high) that holds its importance about 19 times in 20."""
        _, lows, highs, _ = self._importances
        return {name: (float(lows[i]), float(highs[i])) for name, i in self._ranked.items()}

    @cached_property
    def limits(self) -> list[Limit]:
        """For each constraint and each active bound: name, slack, is_active, the price of one unit, and price_error."""
        with quietly():
            return limits_of(self._surrogate)

    @cached_property
    def cases(self) -> list[Case]:
        """For each case of a minimax, the largest first: number, value, slack, and whether it decides."""
        return cases_of(self._trials)

    @cached_property
    def searches(self) -> list[Search]:
        """For each search: name, evaluations, gain and reason."""
        return searches_of(self._trials)

    @cached_property
    def advice(self) -> list[str]:
        """What to do next, in sentences."""
        return list(advice_on(self._surrogate, self._importances, self.limits, self.cases))

    def predict(self, params: Any) -> tuple[float, float]:
        """The likely value and its error, twice which hold the truth. What is left out is as in `best`."""
        with quietly():
            band = self._surrogate.predict(self._trials.point(params)[None])
        return self._trials.sign * float(band.middle[0]), float(band.errors[0])

    def ranges(self, loss: float) -> dict[str, Any]:
        """For each parameter, from where to where it can move alone before the value is worse by `loss`.

        A category has a list of its options instead, and an order or a subset a list of those that were tried. An end
        that the model cannot tell is NaN. Constraints are ignored.
        """
        check_range("loss", loss, 0)
        trials = self._trials
        columns = {name: i for name, i in trials.columns.items() if name in self.best}
        with quietly():
            ranges = dict(zip(columns, ranges_of(self._surrogate, list(columns.values()), loss), strict=True))
        return ranges | {name: within(trials, block, loss) for name, block in trials.blocks.items()}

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

    @cached_property
    def _importances(self) -> Importances:
        with quietly():
            return importances_of(self._surrogate)

    @property
    def _ranked(self) -> dict[str, int]:
        return dict(sorted(self._trials.factors.items(), key=lambda item: -self._importances.estimates[item[1]]))

    @property
    def _shares(self) -> dict[str, Share]:
        return {name: Share(share, *self.importance_intervals[name]) for name, share in self.importances.items()}

    @property
    def _findings(self) -> Findings:
        answer = self.best, self.value, self.value_error, self.noise
        return Findings(
            *answer, len(self._trials.xs), self.fit, self._shares, self.limits, self.cases, self.searches, self.advice
        )

    @property
    def _charts(self) -> Charts:
        trials = self._trials
        history = History(trials.values, trials.sign, trials.record.labels, trials.is_feasible, trials.is_pruned)
        front = trials.result.fun * (trials.signs or 1.0) if np.ndim(trials.result.x) == 2 else np.empty(0)
        shares = self._shares if self._importances.tells_anything else {}
        is_drawn = self._surrogate.is_tried & (self._importances.estimates >= MATTERS)
        names = [name for name in shares if is_drawn[trials.factors[name]] and name in self.best]
        with quietly():
            return Charts(history, front, shares, list(map(self._slice, names[:MOST_SLICES])))

    def _slice(self, name: str) -> Slice:
        trials = self._trials
        domain = trials.domain
        i = trials.columns[name]
        xs = self._surrogate.along(i, SLICE)
        low, middle, high = trials.sign * np.array(self._surrogate.predict(xs))
        options = [domain.value(i, x) for x in xs] if i in domain.choices else None
        best = trials.xs[trials.best, i], self.value
        return Slice(name, xs[:, i], middle, np.minimum(low, high), np.maximum(low, high), best, options, domain.log[i])
