"""What the schedule knows of the noise."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.auto.claim import progress
from dfo_core.methods.draws import draw_again, may_test
from dfo_core.methods.protocol import Context, Steps

HARMLESS = 1e-9  # of the decrease so far: fainter noise, such as a solver's own tolerance, changes no answer
COIN_TOSSES = 12  # of an objective with two values: a chance of one in five shows in that many, nine times in ten
LATEST_PAIRS = 6


def test_for_noise(context: Context) -> Steps[bool]:
    """Draws again at the best point, if a test is left. Says whether that has shown the objective to be noisy."""
    if not context.n or context.best.failed:
        return False
    best = context.best
    floor = HARMLESS * progress(context)
    if has_two_values(context):
        while may_test(context, COIN_TOSSES):
            if (yield from draw_again(context, best, floor))[1]:
                return True
    return may_test(context) and (yield from draw_again(context, best, floor))[1]


def has_two_values(context: Context) -> bool:
    """Such as pass and fail, where two draws often agree by chance."""
    values = context.archive.values
    values = values[np.isfinite(values)]
    return values.size > 2 * (context.n + 1) and np.unique(values).size == 2 and not context.goal.is_front


def noise_level(context: Context) -> float:
    """The standard deviation of one value near the answer."""
    estimate = context.status.estimates.get(context.restarts)
    if estimate:
        return estimate.noise
    differences = context.repeats.differences[-LATEST_PAIRS:]
    return math.sqrt(float(np.mean(np.square(differences))) / 2) if differences else 0.0
