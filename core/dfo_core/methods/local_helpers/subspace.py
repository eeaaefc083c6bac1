"""For more variables than a full model can serve: a model in a few well-chosen directions (Zhang, 2012)."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import orth

from dfo_core.constraints.region import Region
from dfo_core.evaluations.archive import Point
from dfo_core.geometry.stencils import linear_stencil
from dfo_core.methods.fitting import gradient_at
from dfo_core.methods.protocol import Context, Steps, evaluate_all
from dfo_core.methods.subrun import Subrun, View
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.tools.arrays import Array, length, unit_rows

MEMORY = 6  # earlier gradients and moves in the subspace
DIFFERENCE = 1e-3  # of the step, in the difference quotients
SHORTEST_DIFFERENCE = 1e-8  # in first steps: about the square root of the rounding unit
INNER_TOLERANCE = 1e-2  # of the step: the next gradient is worth more than further digits
FASTEST_FALL = 0.1  # of the step, from one gradient to the next


@dataclass(frozen=True)
class Plane(View):
    """x = anchor + basis @ z. The solver projects what falls outside the region."""

    anchor: Array
    basis: Array

    def region(self, outer: Region) -> Region:
        return Region.whole_space(self.basis.shape[1])

    def outward(self, x: Array) -> Array:
        return self.anchor + self.basis @ x

    def coordinates(self, outer_x: Array) -> Array:
        return (outer_x - self.anchor) @ self.basis

    def inward(self, point: Point) -> None:
        return None

    def answer(self, asked: Array, point: Point) -> Point:
        return replace(point, x=asked)


@dataclass(frozen=True)
class SubspaceDescent:
    """Estimates the gradient, and runs the trust region on its span with the last few gradients and moves."""

    def run(self, context: Context) -> Steps[None]:
        yield from context.start()
        step = context.initial_step
        directions = deque[Array](maxlen=MEMORY + 1)
        while context.continues(step):
            centre = context.best
            gradient = yield from _gradient(context, centre, max(DIFFERENCE * step, SHORTEST_DIFFERENCE))
            directions.append(context.region.project(centre.x - step * gradient / (length(gradient) or 1.0)) - centre.x)
            basis = orth(unit_rows(np.array(directions)).T)
            if basis.size:
                origin = np.zeros(basis.shape[1])
                tolerance = INNER_TOLERANCE * step
                inner = Subrun(
                    TrustRegion(),
                    context,
                    Plane(centre.x, basis),
                    warm=False,
                    origin=origin,
                    initial_step=step,
                    tolerance=tolerance,
                )
                yield from inner.advance(at_most=context.n)
            directions.append(context.best.x - centre.x)
            step = max(0.5 * length(directions[-1]), FASTEST_FALL * step)


def _gradient(context: Context, centre: Point, size: float) -> Steps[Array]:
    points = yield from evaluate_all(linear_stencil(context.region, centre.x, size))
    if not context.region.is_box:
        return gradient_at(centre, points)
    moves = np.array([point.x[i] for i, point in enumerate(points)]) - centre.x
    return np.nan_to_num((np.array([point.value for point in points]) - centre.value) / moves, posinf=0, neginf=0)
