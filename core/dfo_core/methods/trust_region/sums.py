"""A trust region for a sum of terms in few variables each, with a quadratic for each term (Colson and Toint, 2005).

Every evaluation is a sample point of every term, and the region is a cube. So its cost hardly grows with n.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, minimize

from dfo_core.geometry.groups import column_groups
from dfo_core.methods.fitting import tamed
from dfo_core.methods.protocol import Context, Steps, Turn, evaluate, evaluate_all
from dfo_core.methods.trust_region.descent import (
    FIRST_ORDER_RATIO,
    MOST_NEIGHBOURS,
    ORDER_RATIOS,
    POORLY_POISED,
)
from dfo_core.methods.trust_region.radius import RadiusRule
from dfo_core.models.local import nearest_rows, neighbour_count
from dfo_core.models.taylor import TaylorFit, TaylorSample
from dfo_core.tools.arrays import LOST_IN_ROUNDING, Array, Indices, Mask

GOOD = 0.7  # of the predicted gain: a step with more lets the radius grow
GROWTH = 2.0  # on the step's length, for the radius after such a step
SHRINK = 0.4  # on the step's length, for the radius after a failure
WHILE_MENDING = 0.8  # on the radius instead, if a poor sample may be to blame
FALL_UNSURE = 0.6  # the least factor after a short success, while some term's sample is poor
FASTEST_FALL = 0.03  # of the radius, in one iteration
LEAST_DISTANCE = 0.03  # in radii: a term that has settled is full of nearer points, which show nothing of the region
ITERATIONS = 200  # of L-BFGS-B on the model


class _Term(NamedTuple):
    variables: Indices
    fit: TaylorFit


def descend_by_terms(context: Context, pattern: Mask) -> Steps[Turn]:
    radius = context.initial_step
    yield from probe_groups(context, pattern, radius)
    while context.continues(radius):
        centre = context.best
        terms = _fitted(context, pattern, radius)
        cube = _cube(context, radius)
        step, predicted = _step(terms, cube)
        probe = _least_known(terms, cube)
        size = float(np.abs(step).max())
        ratio = -1.0
        if predicted > LOST_IN_ROUNDING * np.abs(centre.outputs).sum():
            spare = (centre.x + factor * radius * step for factor in (0.5, 2.0))
            ratio = (centre.value - (yield from evaluate(centre.x + radius * step, spare)).value) / predicted
        if ratio >= RadiusRule.ACCEPTABLE:
            radius *= max(GROWTH * size if ratio >= GOOD else size, FALL_UNSURE if probe.any() else FASTEST_FALL)
            continue
        if probe.any():
            yield from evaluate(centre.x + radius * probe)
        radius *= WHILE_MENDING if probe.any() else max(SHRINK * size, FASTEST_FALL)
    return Turn.CONVERGED


def probe_groups(context: Context, pattern: Mask, size: float) -> Steps[None]:
    """Steps both ways along each variable, many at once. In the best group, those that gain are then joined."""
    centre = context.best
    groups = column_groups(pattern)
    region = context.region
    xs = (np.clip(centre.x + sign * size * group, region.lower, region.upper) for sign in (1, -1) for group in groups)
    points = [point for point in (yield from evaluate_all(xs)) if point.is_measured]
    if points:
        moves = np.array([point.x - centre.x for point in points])
        changes = np.array([point.outputs - centre.outputs for point in points]) @ pattern * (moves != 0)
        best = moves[changes.argmin(axis=0), np.arange(context.n)] * (changes.min(axis=0) < 0)
        yield from evaluate(centre.x + best * groups[(changes.min(axis=0) @ groups.T).argmin()])


def _fitted(context: Context, pattern: Mask, radius: float) -> list[_Term]:
    """Each to the points that are nearest in its own variables, in radii."""
    archive = context.archive
    centre = context.best
    rows = [row for row in range(archive.recent(0), len(archive)) if archive.points[row].is_measured]
    moves = (archive.xs[rows] - centre.x) / radius
    ratio = float(np.clip(FIRST_ORDER_RATIO * radius**2, *ORDER_RATIOS))
    terms = []
    for uses, changes in zip(pattern, (archive.outputs(rows) - centre.outputs).T, strict=True):
        own, firsts = np.unique(moves[:, uses], axis=0, return_index=True)
        near = nearest_rows(own, neighbour_count(own.shape[1], MOST_NEIGHBOURS), LEAST_DISTANCE)
        if near.size:
            sample = TaylorSample(own[near], np.eye(own.shape[1]))
            terms.append(_Term(np.flatnonzero(uses), TaylorFit(sample, tamed(changes[firsts[near]])[:, None], ratio)))
    return terms


def _cube(context: Context, radius: float) -> Bounds:
    region = context.region
    return Bounds(*(np.clip((side - context.best.x) / radius, -1, 1) for side in (region.lower, region.upper)))


def _step(terms: list[_Term], cube: Bounds) -> tuple[Array, float]:
    """A minimizer of the sum of the models, and its gain."""
    n = cube.lb.size
    gradient = np.zeros(n)
    hessian = np.zeros((n, n))
    for variables, fit in terms:
        gradient[variables] += fit.model.gradient
        hessian[np.ix_(variables, variables)] += fit.model.hessian
    unit = float(np.abs(gradient).max())
    if not unit:
        return gradient, 0.0
    matrix = sparse.csr_array(hessian / unit)

    def model(step: Array) -> tuple[float, Array]:
        bend = matrix @ step
        return float(step @ (gradient / unit + bend / 2)), gradient / unit + bend

    options = {"maxiter": ITERATIONS, "ftol": 0.0, "gtol": 1e-7}
    found = minimize(model, np.zeros(n), jac=True, method="L-BFGS-B", bounds=cube, options=options)
    return found.x, -unit * float(found.fun)


def _least_known(terms: list[_Term], cube: Bounds) -> Array:
    """One move that mends the samples of as many terms as it can, the worst first. It is 0 if none needs that."""
    doubts = [(*fit.slope_uncertainty(fit.model.gradient), variables) for variables, fit in terms]
    move = np.zeros(cube.lb.size)
    is_taken = np.zeros(move.size, bool)
    for deviation, direction, variables in sorted(doubts, key=lambda each: -each[0]):
        if deviation > POORLY_POISED and not is_taken[variables].any():
            ways = np.clip([direction, -direction], cube.lb[variables], cube.ub[variables])
            move[variables] = ways[np.abs(ways @ direction).argmax()]
            is_taken[variables] = True
    return move
