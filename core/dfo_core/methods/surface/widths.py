"""How wide a response surface samples: enough for the curvature to show through the noise, and no more."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.methods.protocol import Context
from dfo_core.methods.surface.newton import Newton
from dfo_core.tools.arrays import TINY, Array

SIGNAL_TO_NOISE = 1.5  # each axis of the design is stretched until its curvature shows this clearly
LAST_SIGNAL = 0.5  # times SIGNAL_TO_NOISE, at the end: many points need less signal, and a wide fit is biased
STRETCH_POWER = 0.25  # half of the square root that would set an axis right in one batch
STRETCHES = 0.6, 1.3  # the least and the largest factor on an axis, for one batch
TRAVELLING = 1.05  # the least factor on an axis along which the centre is still on its way
WIDEST = 0.9  # in first steps: where no curvature shows at all, a wider design would leave the region that matters
UNDER_NOISY_LIMITS = 0.55  # times WIDEST, since smoothing moves a limit
LAST_WIDEST = 0.6  # times WIDEST, when the budget is spent


def stretches(context: Context, newton: Newton, step: Array, noise: float) -> Array:
    """For each of the axes of the Lagrangian's curvature."""
    wanted = SIGNAL_TO_NOISE * _falling_to(LAST_SIGNAL, context) * noise * math.sqrt(2 / step.size)
    factors = np.clip((wanted / np.maximum(newton.curvatures, TINY)) ** STRETCH_POWER, *STRETCHES)
    is_travelling = np.abs(newton.axes.T @ step) > newton.radius / 2
    return np.where(is_travelling, np.maximum(factors, TRAVELLING), factors)


def widest(context: Context) -> float:
    share = UNDER_NOISY_LIMITS if context.evidence.repeats.noisy_constraints.any() else 1.0
    return share * WIDEST * _falling_to(LAST_WIDEST, context)


def _falling_to(last: float, context: Context) -> float:
    return 1 - (1 - last) * context.share_spent
