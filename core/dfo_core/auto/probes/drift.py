"""Tests whether the readings drift, by a new draw at a place whose earlier draws have agreed closely."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.methods.draws import draw_again
from dfo_core.methods.protocol import Context, Steps

IN_A_ROW = 4  # draws at one place, whose differences show the noise without any drift
FAR_OFF = 7.0  # in standard errors: so few draws exceed it by chance about once in a hundred times


def revisit(context: Context) -> Steps[None]:
    """At the earliest such place. Its first draw sets no level, as luck may have chosen it."""
    evidence = context.evidence
    places = ([draw for draw in evidence.tries_at(point) if not draw.is_known] for point in context.archive.points)
    draws = next((each[:IN_A_ROW] for each in places if len(each) >= IN_A_ROW), None)
    if draws and all(draw.is_measured for draw in draws):
        values = np.array([draw.value for draw in draws])
        error = math.sqrt(np.mean(np.diff(values) ** 2) / 2 * (1 + 1 / (IN_A_ROW - 1)))
        (new,) = yield from draw_again(context, draws[0])
        is_off = new.is_measured and abs(new.value - values[1:].mean()) > FAR_OFF * error > 0
        evidence.repeats.is_drifting |= bool(is_off)
