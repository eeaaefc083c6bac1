"""What a run's answer is worth: its values as they were seen, or under noise the means of fresh draws."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import moocore
import numpy as np

from dfo_core.evaluations.outcome import Outcome
from dfo_core.evidence.repeats import differ_beyond_rounding
from dfo_core.tools.arrays import Array

DRAWS = 20  # on which a noisy answer is judged: their mean has less than a quarter of the noise
DRAWS_ON_FRONT = 3  # for each of its points, of which there are many
CLEARLY = 2.0  # standard errors, by which the mean of a noisy limit must be above 0 to count as broken


def rows_of(outcomes: list[Outcome]) -> Array:
    """A row of values for each outcome, and at least one. It is inf where that was failed, pruned or infeasible."""
    rows = np.full((max(len(outcomes), 1), max((each.values.size for each in outcomes), default=1)), np.inf)
    for row, each in zip(rows, outcomes, strict=False):
        if not (each.failed or each.pruned or each.violation):
            row[:] = each.values
    return rows


def best_of(rows: Array) -> list[int]:
    """The place of the least row, or those of the nondominated ones. It is empty if none counts."""
    counted = np.flatnonzero(np.isfinite(rows[:, 0]))
    if rows.shape[1] > 1 and counted.size:
        return counted[moocore.is_nondominated(rows[counted])].tolist()
    return counted[rows[counted, 0].argsort(kind="stable")[:1]].tolist()


def agree(first: Outcome, second: Outcome) -> bool:
    """Whether two evaluations of one design show no noise."""
    ours, theirs = (np.append(each.values, each.constraints) for each in (first, second))
    return ours.shape == theirs.shape and not (np.isnan(theirs).any() or differ_beyond_rounding(ours, theirs).any())


def on_fresh_draws(evaluate: Callable[[Any], Outcome], designs: list[Any], *, is_front: bool) -> Array:
    """A row of mean values for each design."""
    draws = DRAWS_ON_FRONT if is_front else DRAWS
    return rows_of([_mean([evaluate(design) for _ in range(draws)]) for design in designs])


def _mean(draws: list[Outcome]) -> Outcome:
    """The mean of the draws that gave a value, with each limit at the low end of what its draws allow."""
    kept = [each for each in draws if not each.failed]
    if not kept:
        return draws[0]
    have_same_limits = len({each.constraints.size for each in kept}) == 1
    limits = np.array([each.constraints if have_same_limits else [each.violation] for each in kept])
    limits = np.where(np.isfinite(limits), limits, 0.0)  # -inf is a limit that is kept.
    margins = CLEARLY * limits.std(axis=0) / np.sqrt(len(kept))
    return Outcome(np.mean([each.values for each in kept], axis=0), limits.mean(axis=0) - margins)
