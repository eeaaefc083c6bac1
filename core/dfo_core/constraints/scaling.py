"""The first step of each variable, which is the unit in which methods measure it."""

from __future__ import annotations

import numpy as np

from dfo_core.tools.arrays import Array

BOX_SHARE = 0.2  # of the width: five steps cross the box
START_SHARE = 0.5  # of |x0|: long enough to see curvature, short enough to keep the sign
LOOSE = 200.0  # a box that is wider than this many natural steps is a formality, and says nothing of the scale
VAST = 1e7  # the same, as a plain width, for a start of 0, which offers no natural step


def first_steps(start: Array, lower: Array, upper: Array, spread: Array) -> Array:
    """From the box unless it is far too wide, else from `spread` unless that is NaN, else from the start's size."""
    with np.errstate(over="ignore"):
        width = upper - lower
    size = np.abs(start)
    # A start that is 0, or rounding residue beside the other variables and its own box, is no scale.
    zero = size <= np.maximum(1e-12 * np.minimum(size.max(), width), 1e-150)
    natural = np.where(np.isnan(spread), np.where(zero, 1.0, START_SHARE * size), spread)
    # Nor is a start that lies next to 0 in a box of everyday size.
    uninformed = np.isnan(spread) & np.where(zero, width < VAST, size < 1e-4 * np.where(width < 1e3, width, 0))
    return np.where((width / LOOSE < natural) | uninformed, BOX_SHARE * width, natural)
