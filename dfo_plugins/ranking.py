"""Rivals in order, with what their runs can and cannot tell apart."""

from __future__ import annotations

import math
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
    def __repr__(self) -> str:
        width = max(len(name) for name in ("rival", *(row.name for row in self)))
        lines = [f"{'rival':{width}}  {'mean':>11}  {COVERAGE:.0%} interval"]
        for name, value, (low, high), _ in self:
            lines.append(
                f"{name:{width}}  {value:11.5g}  "
                + (f"{low:.5g} to {high:.5g}" if math.isfinite(value) else "a run found no feasible point")
            )
        tied = [row.name for row in self[1:] if row.is_tied]
        if tied:
            lines.append(f"These runs cannot tell {self[0].name} from {' or '.join(tied)}. More seeds might.")
        elif len(self) > 1:
            lines.append(f"{self[0].name} is clearly the best.")
        return "\n".join(lines)


def ranked(answers: dict[str, Array], sign: float) -> Ranking:
    """Lower answers are better. Times `sign` they are the user's."""
    names = sorted(
        answers, key=lambda name: (np.isinf(answers[name]).sum(), answers[name][np.isfinite(answers[name])].sum())
    )
    level = max(LEVEL / max(len(names) - 1, 1), LEAST_LEVEL)
    rows = []
    for name in names:
        values = sign * answers[name]
        mean = float(values.mean())
        half = _half_width(values, COVERAGE)
        interval = (mean - half, mean + half) if math.isfinite(half) else (-math.inf, math.inf)
        rows.append(Rank(name, mean, interval, not _is_worse(answers[name], answers[names[0]], level)))
    return Ranking(rows)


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
