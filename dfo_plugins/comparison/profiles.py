"""The outcome of a comparison, and its data and performance profiles (Moré and Wild, 2009)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import moocore
import numpy as np

from dfo_core.evaluations.front import growth_of_hypervolume
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_range
from dfo_plugins.comparison.ranking import Ranking, ranked

CORNER = 1.1  # of the hypervolume, where the best front of all runs spans 0 to 1

Profile = tuple[Array, dict[str, Array]]


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """A run is one problem with one seed. It reaches the target at f <= low + tolerance · (start − low)."""

    histories: dict[str, list[Array]]  # for each method and run, the best feasible value after each evaluation
    answers: dict[str, Array]  # for each method and run, the value of its answer as it was judged
    problems: list[str]  # this and the next three have an entry for each run
    sizes: Array
    starts: Array
    optima: Array  # NaN where it is not known
    errors: dict[str, list[str]] = field(default_factory=dict)  # for each method that raised any
    sign: float = 1.0  # times which values are the user's
    spent: dict[str, list[Array]] = field(default_factory=dict)  # like `histories`, the cost so far, if there is one
    studies: dict[str, list[Any]] = field(default_factory=dict)  # for each method and run, in Optuna

    def costs(self, tolerance: float = 1e-3) -> dict[str, Array]:
        """For each method and run, the evaluations or the cost with which it reached the target, or inf."""
        check_range("tolerance", tolerance, 0, 1)
        targets = [self._target(run, tolerance) for run in range(len(self.problems))]
        return {
            method: np.array([self._cost_at(method, run, target) for run, target in enumerate(targets)])
            for method in self.histories
        }

    def data_profile(self, tolerance: float = 1e-3) -> Profile:
        """Budgets in units of n + 1 evaluations, and for each method the share of runs solved within each."""
        return _shares({method: cost / (self.sizes + 1) for method, cost in self.costs(tolerance).items()})

    def performance_profile(self, tolerance: float = 1e-3) -> Profile:
        """Ratios to the cost of a run's fastest method, and for each method the share of runs solved within each."""
        costs = self.costs(tolerance)
        least = np.nan_to_num(np.min(list(costs.values()), axis=0), posinf=1.0)
        return _shares({method: cost / least for method, cost in costs.items()})

    def table(self, tolerance: float = 1e-3) -> str:
        """For each method: the share of runs solved, the share in which none was faster, and the median cost.

        A run that is not solved counts as infinitely dear, so the median is a dash unless most are solved.
        """
        costs = self.costs(tolerance)
        least = np.min(list(costs.values()), axis=0)
        width = max(map(len, [*costs, "method"]))
        unit = "median cost" if self.spent else "median evaluations"
        lines = [f"{'method':{width}}  solved  fastest  {unit:>18} (tolerance {tolerance:g})"]
        for method, cost in sorted(costs.items(), key=lambda item: (np.isinf(item[1]).sum(), np.median(item[1]))):
            solved = np.isfinite(cost)
            median = f"{np.median(cost):g}".replace("inf", "-")
            lines.append(
                f"{method:{width}}  {solved.mean():6.0%}  {(solved & (cost == least)).mean():7.0%}  {median:>18}"
            )
        return "\n".join([*lines, *(f"error in {error}" for errors in self.errors.values() for error in errors)])

    def ranking(self) -> Ranking:
        """Rows of name, value, interval and is_tied, best first. A value is the mean over the runs of the answer's.

        With several problems, it is the share of the gap to the lowest value that is left.
        """
        answers = self.answers
        if len(set(self.problems)) > 1:
            lows, highs = (
                np.array([self._target(run, share) for run in range(len(self.problems))]) for share in (0, 1)
            )
            with np.errstate(invalid="ignore"):
                gaps = {
                    name: (values - lows) / np.where(highs > lows, highs - lows, 1.0)
                    for name, values in answers.items()
                }
            answers = {name: np.nan_to_num(each, nan=np.inf, posinf=np.inf) for name, each in gaps.items()}
        return ranked(answers, self.sign, {name: len(errors) for name, errors in self.errors.items()})

    def __repr__(self) -> str:
        return f"{self.ranking()}\n\n{self.table()}"

    def _cost_at(self, method: str, run: int, target: float) -> float:
        for first in np.flatnonzero(self.histories[method][run] <= target):
            return float(self.spent[method][run][first] if self.spent else first + 1)
        return np.inf

    def _target(self, run: int, tolerance: float) -> float:
        """Where the start is infeasible, the worst of the first feasible values stands in for it."""
        same = [i for i, name in enumerate(self.problems) if name == self.problems[run]]
        values = np.concatenate([runs[i] for runs in self.histories.values() for i in same])
        values = values[np.isfinite(values)]
        if not values.size:
            return -np.inf
        low = values.min() if np.isnan(self.optima[run]) else self.optima[run]
        start = self.starts[run] if np.isfinite(self.starts[run]) else values.max()
        return float(low + tolerance * max(start - low, 0.0))


def measure_of(runs: list[Array]) -> Callable[[Array], Array]:
    """From a run's values to its history: the best so far, or minus the hypervolume on the scale of all the runs."""
    width = max(rows.shape[1] for rows in runs)  # A run in which nothing counted may have a single column of inf.
    values = np.vstack([np.broadcast_to(rows, (len(rows), width)) for rows in runs])
    if width == 1 or not np.isfinite(values).any():
        return lambda rows: np.minimum.accumulate(rows[:, 0])
    front = moocore.filter_dominated(values[np.isfinite(values[:, 0])])
    low = front.min(axis=0)
    size = np.ptp(front, axis=0)
    return lambda rows: -growth_of_hypervolume((rows - low) / np.where(size > 0, size, 1.0), CORNER)


def _shares(costs: dict[str, Array]) -> Profile:
    grid = np.unique(np.append(list(costs.values()), 1.0))
    grid = grid[np.isfinite(grid)]
    return grid, {method: (cost <= grid[:, None]).mean(axis=1) for method, cost in costs.items()}
