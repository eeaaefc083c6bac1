"""Finds variables that may have begun with the wrong sign, as the rate of a decay does that was to be a growth.

A descent cannot mend that. It either runs off to where the variable has no effect, or presses it ever closer to 0
while another runs off to make up for it.
"""

from __future__ import annotations

import numpy as np

from dfo_core.evidence.scales import RUN_OFF, change_between
from dfo_core.methods.protocol import Context, Steps, evaluate, evaluate_all
from dfo_core.tools.arrays import Array, axis, length

PRESSED = 1e-2  # of its size at the start: a variable that is smaller is pressed against 0
DEAF = 1e-9  # of the value or the residuals: a variable that changes them less has no effect
MIRRORED_SHARES = 1.0, 0.3, 0.1, 0.03  # of its size at the start: where a variable is tried with the other sign
MOST_TRIED = 3  # variables


def mirrored_starts(context: Context) -> Steps[list[Array]]:
    """For each such variable, the best of a few points that differ from the start in its sign and size."""
    assert context.space
    centre = context.best
    zero = context.space.coordinates(np.zeros(context.space.start.size))
    starts: list[Array] = []
    for i in np.flatnonzero(zero).tolist():
        mirrored = [axis(context.n, i, (1 + share) * zero[i]) for share in MIRRORED_SHARES]
        if len(starts) == MOST_TRIED or not context.region.contains(mirrored[0]):
            continue
        is_pressed = 0 < 1 - centre.x[i] / zero[i] < PRESSED
        has_run_off = centre.x[i] * zero[i] < 0 and abs(centre.x[i]) > RUN_OFF
        if is_pressed or (has_run_off and (yield from _is_lost(context, i))):
            starts.append(min((yield from evaluate_all(mirrored)), key=lambda point: point.rank).x)
    return starts


def _is_lost(context: Context, i: int) -> Steps[bool]:
    centre = context.best
    further = yield from evaluate(centre.x + axis(context.n, i, centre.x[i]))
    return change_between(centre, further) <= DEAF * (length(centre.outputs) or abs(centre.value))
