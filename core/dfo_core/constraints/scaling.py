"""A guess at the first step of each variable, which is the unit in which methods measure it.

No guess is right for every way to write a variable down, so the first evaluations check it: see `auto.probes.scales`.
"""

from __future__ import annotations

import numpy as np

from dfo_core.tools.arrays import UNDERFLOW, Array

BOX_SHARE = 0.2  # of the width: five steps cross the box
START_SHARE = 0.5  # of |x0|: long enough to see curvature, short enough to keep the sign
LOOSE = 200.0  # a box that is wider than this many natural steps says less of the scale than the start does
RESIDUE = 1e-12  # of the width of its box: a start that is nearer to 0 is what rounding has left of 0
LOST_IN_SUM = 1e-7  # of the largest term of an equality: a step that adds less to it cannot be told from none
NO_BOUND = 1e7  # beside a start of 0 nothing gives a scale, and a wider box is more likely to stand for none


def first_steps(start: Array, lower: Array, upper: Array, spread: Array) -> Array:
    """From the box unless it is far too wide, else from `spread` unless that is NaN, else from the start's size."""
    with np.errstate(over="ignore"):
        width = upper - lower
    size = np.abs(start)
    has_box = width < NO_BOUND
    is_zero = size <= np.maximum(RESIDUE * np.where(has_box, width, 0.0), UNDERFLOW)
    natural = np.where(np.isnan(spread), np.where(is_zero, 1.0, START_SHARE * size), spread)
    is_snug = width / LOOSE < natural
    # Where most boxes tell the scale, a start between a negative and a positive bound is near 0 by chance.
    is_by_chance = (lower < 0) & (upper > 0) & (2 * np.count_nonzero(is_snug) > start.size)
    box_alone_tells = np.isnan(spread) & (is_zero | is_by_chance) & has_box
    return np.where(is_snug | box_alone_tells, BOX_SHARE * width, natural)


def least_steps(equalities: Array, steps: Array) -> Array:
    """For a variable whose step is lost in each of its equalities, one that counts there. For the others, 0.

    An equality allows no step along one axis, so the first evaluations could not correct a tiny start.
    """
    terms = np.abs(equalities) * steps
    largest = terms.max(axis=1, keepdims=True, initial=0.0)
    shares = (terms / np.where(largest > 0, largest, 1.0)).max(axis=0, initial=0.0)
    is_lost = (shares > 0) & (shares < LOST_IN_SUM)
    matching = steps / np.where(is_lost, shares, np.inf)
    return np.minimum(matching, 1.0)  # No longer than from a start of 0.
