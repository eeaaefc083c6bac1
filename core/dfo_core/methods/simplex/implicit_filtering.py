"""Implicit filtering (Gilmore and Kelley, 1995; Kelley, 2011)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.direct_search.loop import poll_points
from dfo_core.methods.direct_search.polling import Coordinates
from dfo_core.methods.direct_search.walk import Walk
from dfo_core.methods.fitting import gradient_at, local_region
from dfo_core.methods.protocol import Context, Steps, evaluate_all, in_turn
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.subproblem import feasible_step
from dfo_core.tools.arrays import Array, length
from dfo_core.tools.checks import check_range, make_count

ARMIJO = 1e-4  # of the decrease that the slope predicts: what a step must achieve
LONGEST = 10.0  # a quasi-Newton step, in stencil sizes
AT_THE_LIMIT = 0.9  # of the longest step: one that long lets the stencil grow
LEAST_CURVATURE = 1e-10  # as a cosine: with less, the BFGS update is skipped


@dataclass(frozen=True)
class ImplicitFiltering:
    """BFGS on central differences over a stencil that starts wide, and shrinks when its centre is its best point."""

    shrink: float = 0.5
    backtracks: int = 3

    max_variables: ClassVar[int] = 300

    def __post_init__(self) -> None:
        check_range("shrink", self.shrink, 0, 1)
        make_count(self, "backtracks", least=0)

    def run(self, context: Context) -> Steps[None]:
        walk = Walk(context, (yield from context.start()), context.initial_step)
        hessian = np.zeros((context.n, context.n))
        before = None
        while context.continues(walk.step):
            centre = context.best
            walk.centre = context.best
            stencil = yield from evaluate_all(poll_points(walk, Coordinates()))
            gradient = gradient_at(centre, stencil)
            if before:
                hessian = _bfgs(hessian, centre.x - before[0], gradient - before[1])
            before = centre.x, gradient
            stencil_failed = context.best is centre
            if stencil_failed or not (yield from self._line_search(walk, Quadratic(0.0, gradient, hessian))):
                walk.step *= self.shrink if stencil_failed else 1.0
            elif length(context.best.x - centre.x) > AT_THE_LIMIT * LONGEST * walk.step:
                walk.step /= self.shrink  # The minimum is far away on this stencil's scale.

    def _line_search(self, walk: Walk, model: Quadratic) -> Steps[Point | None]:
        centre = walk.centre
        radius = walk.step * (LONGEST if model.hessian.any() else 2.0)
        step = radius * feasible_step(model.scaled(radius), local_region(walk.context, centre, radius))
        shares = 0.5 ** np.arange(self.backtracks + 1)
        for share, request in zip(shares, in_turn(centre.x + np.outer(shares, step)), strict=True):
            point = yield request
            if point.value < centre.value + ARMIJO * share * (model.gradient @ step):
                return point
        return None


def _bfgs(hessian: Array, move: Array, change: Array) -> Array:
    curvature = move @ change
    if not curvature > LEAST_CURVATURE * length(move) * length(change):
        return hessian
    if not hessian.any():
        hessian = curvature / (move @ move) * np.eye(move.size)
    image = hessian @ move
    updated = hessian + np.outer(change, change / curvature) - np.outer(image, image / (move @ image))
    return updated if np.isfinite(updated).all() else np.zeros_like(hessian)
