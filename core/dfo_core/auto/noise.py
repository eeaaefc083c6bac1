"""What the schedule knows of the noise."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.auto.claim import progress
from dfo_core.evaluations.archive import Point
from dfo_core.methods.draws import MOST_TESTS, draw_again, may_test
from dfo_core.methods.protocol import Context, Steps

NEGLIGIBLE = 1e-6  # of the decrease: a run that has sunk into fainter noise has converged
COIN_TOSSES = 12  # of an objective with two values: a chance of one in five shows in that many, nine times in ten
LATEST_PAIRS = 6
RIVALS = 4  # earlier best points
FRESH_DRAWS = 2
APART = 0.1  # in first steps: a nearer rival would lead to the same place


def test_for_noise(context: Context) -> Steps[bool]:
    """Draws again at the best point, if a test is left. Says whether that has shown the objective to be noisy."""
    if not context.n or context.best.failed:
        return False
    best = context.best
    if has_two_values(context):
        while may_test(context, COIN_TOSSES):
            if (yield from draw_again(context, best))[1]:
                return True
    tests = 1 if context.region.discrete.all() else MOST_TESTS  # On a grid, the user sees each as a wasted repeat.
    return may_test(context, tests) and (yield from draw_again(context, best, NEGLIGIBLE * progress(context)))[1]


def has_two_values(context: Context) -> bool:
    """Such as pass and fail, where two draws often agree by chance."""
    values = context.archive.values[context.archive.recent(context.n) :]
    values = values[np.isfinite(values)]
    return values.size > 2 * (context.n + 1) and np.unique(values).size == 2 and not context.goal.is_front


def noise_level(context: Context) -> float:
    """The standard deviation of one value near the answer."""
    estimate = context.status.estimates.get(context.restarts)
    if estimate:
        return estimate.noise
    differences = context.repeats.differences[-LATEST_PAIRS:]
    return math.sqrt(float(np.mean(np.square(differences))) / 2) if differences else 0.0


def sound_start(context: Context) -> Steps[Point]:
    """The best point may be a bad one that was lucky. Fresh draws compare it with earlier ones and the start."""
    archive = context.archive
    likeliest = min(context.status.estimates.values(), key=lambda estimate: estimate.cautious, default=None)
    records: list[Point] = []
    for point in archive.points:
        if point.is_measured and (not records or point.rank < records[-1].rank):
            records.append(point)
    records = [point for point in records if point.violation <= context.best.violation]
    chosen = archive.numbered(likeliest.number) if likeliest else records.pop()
    level = yield from _fresh_level(context, chosen)
    for rival in records[::-1][: RIVALS - 1] + records[:1]:
        if rival.value < level and np.abs(rival.x - chosen.x).max() > APART:
            theirs = yield from _fresh_level(context, rival)
            if theirs < level:
                chosen = rival
                level = theirs
    return chosen


def _fresh_level(context: Context, point: Point) -> Steps[float]:
    """The largest of a few new draws, which is high where the noise is, too."""
    draws = []
    for _ in range(FRESH_DRAWS):
        draws.append((yield from draw_again(context, point))[0].value)
    return max(draws)
