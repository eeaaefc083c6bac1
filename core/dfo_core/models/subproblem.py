"""The trust-region subproblem: a quadratic on a ball, alone or cut by linear inequalities."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.models.quadratic import Quadratic
from dfo_core.tools.arrays import Array, Mask, length

MOST_ITERATIONS = 50  # of Newton's method, which needs about five
ON_SPHERE = 1e-10  # of the squared length
BRACKET = 1.1  # the ratio of the shifts at which their bisection stops
LONG_ENOUGH = 0.95  # in radii
DEPENDENT = 1e-13  # a face that adds a smaller singular value repeats the others


def solve_subproblem(model: Quadratic, radius: float = 1.0) -> tuple[Array, float]:
    """The global minimizer s of the model on ‖s‖ ≤ radius, and its multiplier λ (Moré and Sorensen, 1983).

    They satisfy (H + λI) s = −g, with H + λI positive semidefinite, λ ≥ 0 and λ (radius − ‖s‖) = 0.
    """
    eigenvalues, vectors = model.spectrum
    slopes = model.gradient @ vectors / radius
    size = max(np.abs(slopes).max(), -eigenvalues[0], eigenvalues[-1])
    if not 0 < size < math.inf:
        return np.zeros(slopes.size), 0.0
    floor = max(0.0, -eigenvalues[0])
    slopes = slopes / size
    gaps = (eigenvalues + floor) / size
    shift = max((np.abs(slopes) - gaps).max(), 1e-16)
    for _ in range(MOST_ITERATIONS):  # Newton's method on 1/‖s‖ rises monotonically to the root.
        shifted = gaps + shift
        step = -slopes / shifted
        square = step @ step
        if square <= 1 + ON_SPHERE:
            break
        shift += (math.sqrt(square) - 1) * square / (step @ (step / shifted))
    if floor > 1e-14 * size and square < 1:  # The hard case: fill up along the least eigenvector.
        step[0] = math.copysign(math.sqrt(max(0.0, 1 - step[1:] @ step[1:])), step[0])
    return vectors @ step * (radius / max(1.0, length(step))), float(floor + shift * size)


def feasible_step(model: Quadratic, region: Region) -> Array:
    """A minimizer of the model on the unit ball within the region: exact if no inequality binds."""
    free = solve_subproblem(model)[0]
    if region.contains(free):
        return free
    size = max(np.abs(model.gradient).max(), np.abs(model.hessian).max())
    floor = max(0.0, -model.spectrum[0][0]) / size
    model = Quadratic(0.0, model.gradient / size, model.hessian / size)
    step, active = _convex_step(model, floor, region)
    candidates = [step, region.project(free), _on_face(model, region, step, active)]
    if floor > 0:  # At a saddle, either sign of the eigenvector may be the feasible one.
        candidates.append(region.project(-free))
    return max(candidates, key=model.decrease)


def _convex_step(model: Quadratic, floor: float, region: Region) -> tuple[Array, Mask]:
    """The solution of the QP with H + (floor + shift) I, at about the least shift that keeps it in the ball."""
    identity = np.eye(region.n)

    def solution(shift: float) -> tuple[Array, Mask]:
        return region.minimize(model.gradient, model.hessian + (floor + shift) * identity)

    low = 1e-9
    high = 2 * length(model.gradient) + 1e-9
    best = solution(low)
    if 0 < length(best[0]) <= 1:
        return best
    best = solution(high)
    while high > BRACKET * low and length(best[0]) < LONG_ENOUGH:
        middle = math.sqrt(low * high)
        trial = solution(middle)
        if 0 < length(trial[0]) <= 1:
            high = middle
            best = trial
        else:
            low = middle
    return best


def _on_face(model: Quadratic, region: Region, step: Array, active: Mask) -> Array:
    """From the step towards the exact solution on its face, as far as the other inequalities allow."""
    face = np.eye(region.n)
    if active.any():
        _, singular, directions = np.linalg.svd(region.faces[0][active])
        face = directions[np.count_nonzero(singular > DEPENDENT) :].T
    foot = step - face @ (step @ face)
    if not face.size or foot @ foot >= 1:
        return step
    restricted = Quadratic(0.0, (model.gradient + model.hessian @ foot) @ face, face.T @ model.hessian @ face)
    move = foot + face @ solve_subproblem(restricted, math.sqrt(1 - foot @ foot))[0] - step
    return step + region.reach(step, move) * move
