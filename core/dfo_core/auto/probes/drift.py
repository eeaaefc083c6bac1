"""Tests whether the readings drift, by a new draw at a place whose earlier draws have agreed closely."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.draws import draw_again
from dfo_core.methods.protocol import Context, Steps

IN_A_ROW = 4  # draws at one place, whose differences show the noise without any drift
FAR_OFF = 6.0  # in standard errors
CONFIRMING = 3  # further draws, if the first is far off. They double what is known of the noise


def revisit(context: Context) -> Steps[None]:
    """At the earliest such place."""
    evidence = context.evidence
    places = ([draw for draw in evidence.tries_at(point) if not draw.is_known] for point in context.archive.points)
    old = next((each[:IN_A_ROW] for each in places if len(each) >= IN_A_ROW), None)
    if old:
        new = yield from draw_again(context, old[0])
        if _are_apart(old, new):
            new += yield from draw_again(context, old[0], CONFIRMING)
            evidence.repeats.is_drifting |= _are_apart(old, new)


def _are_apart(old: list[Point], new: list[Point]) -> bool:
    """The first of the old draws sets no level, as luck may have chosen it."""
    before, after = (np.array([draw.value for draw in draws]) for draws in (old, new))
    variance = np.mean(np.append(np.diff(before), np.diff(after)) ** 2) / 2
    error = math.sqrt(variance * (1 / (before.size - 1) + 1 / after.size))
    return bool(abs(after.mean() - before[1:].mean()) > FAR_OFF * error > 0)
