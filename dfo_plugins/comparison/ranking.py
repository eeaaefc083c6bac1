"""Rivals in order, with what their runs can and cannot tell apart."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from dfo_core.tools.arrays import Array

LEVEL = 0.025  # of each of two tests, so that two equal rivals are told apart once in 20 at the most
LEAST_LEVEL = 0.008  # among many rivals: five runs that all beat five others must still count
COVERAGE = 0.95  # of the interval of a mean
ROUNDING = 1e-9  # of the values: a smaller difference is none


class Rank(NamedTuple):
    name: str
    value: float  # the mean over its runs; infinite if one has no feasible answer
    interval: tuple[float, float]  # of that mean
    is_tied: bool  # whether the runs cannot tell it from the best, which is tied with itself


class Ranking(list[Rank]):
    """A row for each rival, best first. `crashes` says in how many runs a rival has crashed, for those that have."""

    def __init__(self, rows: Iterable[Rank], crashes: Mapping[str, int], has_answer: bool) -> None:
        super().__init__(rows)
        self.crashes = dict(crashes)
        self._has_answer = has_answer

    def __repr__(self) -> str:
        width = max(len(name) for name in ("rival", *(row.name for row in self)))
        lines = [f"{'rival':{width}}  {'mean':>11}  {COVERAGE:.0%} interval"]
        for name, value, (low, high), _ in self:
            interval = f"{low:.5g} to {high:.5g}" if math.isfinite(value) else "a run has no feasible result"
            lines.append(f"{name:{width}}  {value:11.5g}  {interval}")
        lines += [f"{name} crashed in {count} of its runs." for name, count in self.crashes.items()]
        return "\n".join(lines + self._verdict())

    def _verdict(self) -> list[str]:
        if not self._has_answer:
            return ["No rival ended with a feasible point within the budget."]
        first, *others = self
        tied = [row.name for row in others if row.is_tied and row.name not in self.crashes]
        lines = [f"These runs cannot tell {first.name} from {' or '.join(tied)}. More seeds might."] if tied else []
        if others and self.crashes:
            lines.append("A crashed run counts as far as it came, so these runs name no winner.")
        elif others and not tied:
            lines.append(f"{first.name} is clearly the best.")
        return lines


def ranked(answers: dict[str, Array], sign: float, crashes: Mapping[str, int] | None = None) -> Ranking:
    """The ranking of the rivals' answers, of which lower ones are better. Times `sign` they are the user's.

    What a rival would have found without its crash is not known, so it is not told from the best.
    """
    crashes = crashes or {}

    def place(name: str) -> tuple[int, float, int]:
        is_feasible = np.isfinite(answers[name])
        return (~is_feasible).sum(), answers[name][is_feasible].sum(), crashes.get(name, 0)

    names = sorted(answers, key=place)
    level = max(LEVEL / max(len(names) - 1, 1), LEAST_LEVEL)
    rows = []
    for name in names:
        values = sign * answers[name]
        mean = float(values.mean())
        half = _half_width(values, COVERAGE)
        interval = (mean - half, mean + half) if math.isfinite(half) else (-math.inf, math.inf)
        is_tied = name in crashes or not _is_worse(answers[name], answers[names[0]], level)
        rows.append(Rank(name, mean, interval, is_tied))
    return Ranking(rows, crashes, has_answer=bool(np.isfinite(answers[names[0]]).any()))


def _half_width(values: Array, coverage: float) -> float:
    if values.size < 2 or np.isinf(values).any():
        return math.inf
    return float(stats.t.ppf((1 + coverage) / 2, values.size - 1) * values.std(ddof=1) / math.sqrt(values.size))


def _is_worse(values: Array, best: Array, level: float) -> bool:
    """By Student's test on the pairs with one seed, or by Mann and Whitney's, which huge values cannot sway."""
    if np.allclose(values, best, rtol=ROUNDING, atol=0):
        return False
    if np.isfinite([values, best]).all() and np.mean(values - best) > _half_width(values - best, 1 - level):
        return True
    return bool(2 * stats.mannwhitneyu(values, best, alternative="greater").pvalue < level)
