"""Draws from a posterior by Hamiltonian Monte Carlo (Neal, 2011), for parameters whose prior is standard normal."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from dfo_core.tools.arrays import Array
from dfo_core.tools.linalg import eigen

Deviance = Callable[[Array], tuple[float, Array]]  # minus the log posterior, and its gradient

DIFFERENCE = 0.01  # in deviations of the prior: for the curvature at the mode
LEAPS = 6  # of the integrator for each draw
FIRST_STEP = 0.3  # in deviations of the normal distribution that fits the mode
ACCEPTED = 0.7  # the share of moves for which the step is adapted
WARM_UP = 0.25  # of the count of draws: further ones at the start, which are dropped


def hamiltonian_draws(deviance: Deviance, mode: Array, count: int, rng: np.random.Generator) -> list[Array]:
    """The curvature at the mode serves as the mass, so that one step suits parameters of any certainty."""
    level, gradient = deviance(mode)
    hessian = np.array([deviance(mode + DIFFERENCE * each)[1] - gradient for each in np.eye(mode.size)]) / DIFFERENCE
    curvatures, axes = eigen((hessian + hessian.T) / 2)
    frame = axes / np.sqrt(np.maximum(curvatures, 1.0))
    z = mode
    step = FIRST_STEP
    draws = []
    for turn in range(count + math.ceil(WARM_UP * count)):
        momentum = rng.standard_normal(z.size)
        energy = level + momentum @ momentum / 2
        size = step * rng.uniform(0.5, 1.5)
        end, end_level, end_gradient = z, level, gradient
        for _ in range(LEAPS):
            momentum = momentum - size / 2 * end_gradient @ frame
            end = end + size * frame @ momentum
            end_level, end_gradient = deviance(end)
            momentum = momentum - size / 2 * end_gradient @ frame
            if not math.isfinite(end_level):
                break
        chance = math.exp(min(float(np.nan_to_num(energy - end_level - momentum @ momentum / 2, nan=-np.inf)), 0.0))
        if rng.random() < chance:
            z, level, gradient = end, end_level, end_gradient
        step *= math.exp((chance - ACCEPTED) / math.sqrt(turn + 1))
        draws.append(z)
    return draws[-count:]
