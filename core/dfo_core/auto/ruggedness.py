"""Whether the objective has many minima, judged from a few points along a line."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.geometry.spanning import random_direction
from dfo_core.methods.protocol import Context, Steps, evaluate_all

POINTS = 12
REACH = 0.5  # in first steps for each variable, on either side of the best point
RUGGED = 3  # changes between convex and concave. The valley of a smooth problem has up to two


def is_rugged(context: Context) -> Steps[bool]:
    context.status.label = "line"
    centre = context.best
    move = REACH * math.sqrt(context.n) * random_direction(context.n, context.rng)
    ends = [context.region.project(centre.x + sign * move) for sign in (-1, 1)]
    points = yield from evaluate_all(np.linspace(*ends, POINTS))
    values = np.array([point.value for point in points if point.is_measured])
    if values.size < POINTS // 2:
        return False
    bends = np.diff(values, 2)
    signs = np.sign(bends[np.abs(bends) > 1e-9 * np.ptp(values)])
    return np.count_nonzero(np.diff(signs)) >= RUGGED
