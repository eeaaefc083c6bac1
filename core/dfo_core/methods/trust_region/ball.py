"""The state of a classical trust region: its centre and radius, and the sample that its model is fitted to."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.evaluations.archive import Point
from dfo_core.geometry.stencils import central_stencil
from dfo_core.methods.fitting import local_region, local_sample
from dfo_core.methods.memory import Memory
from dfo_core.methods.protocol import Context, Steps, evaluate, evaluate_all
from dfo_core.methods.trust_region.fits import Fit
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.radial import Radial
from dfo_core.models.subproblem import feasible_step
from dfo_core.tools.arrays import LOST_IN_ROUNDING, Array, length, row_lengths

LARGEST_CURVATURE = 1e140  # beyond, the next fit would overflow
COVERED = 0.05  # in radii: a direction in which the sample reaches so far needs no point
SHORTEST_STEP = 1e-6  # in radii


class Ball(Memory):
    """Steps and models are in radii about the centre."""

    def __init__(self, context: Context, centre: Point) -> None:
        self.context = context
        self.centre = centre
        self.radius = context.initial_step
        self.points = [centre]
        self.critical = False  # whether the last step was very short
        self.hessian = np.zeros((context.n, context.n))  # of the last model, in the context's coordinates

    @property
    def region(self) -> Region:
        return local_region(self.context, self.centre, self.radius)

    @property
    def offsets(self) -> Array:
        return (np.array([point.x for point in self.points]) - self.centre.x) / self.radius

    def model(self, fit: Fit) -> Quadratic | Radial:
        model = fit(*local_sample(self.centre, self.points, self.radius), self.radius**2 * self.hessian)
        if isinstance(model, Quadratic):
            hessian = model.hessian / self.radius**2
            self.hessian = hessian if np.abs(hessian).max() < LARGEST_CURVATURE else np.zeros_like(hessian)
        return model

    def step(self, model: Quadratic | Radial) -> Array:
        """The model's minimizer, or 0 if its decrease would be lost in rounding."""
        step = feasible_step(model, self.region) if isinstance(model, Quadratic) else model.minimizer(self.region)
        return step if model.decrease(step) > LOST_IN_ROUNDING * abs(self.centre.value) else np.zeros(step.size)

    def visit(self, step: Array) -> Steps[Point]:
        x = self.centre.x + self.radius * step
        return evaluate(x, self._spare(self.centre.x, x, self.radius))

    def resample(self, xs: Iterable[Array]) -> Steps[None]:
        self.points = [self.centre]
        for point in (yield from evaluate_all(xs)):
            self.add(point)

    def add(self, point: Point, instead_of: int | None = None) -> bool:
        """Says whether the sample took the point, which it does not if that has failed or is there already."""
        if point.failed or any(other.number == point.number for other in self.points):
            return False
        if instead_of is None:
            self.points.append(point)
        else:
            self.points[instead_of] = point
        return True

    def drop_beyond(self, reach: float) -> None:
        self.points = [
            p for p, distance in zip(self.points, row_lengths(self.offsets), strict=True) if distance <= reach
        ]

    def span(self, reach: float) -> Steps[bool]:
        """Adds a point in a direction that those within `reach` hardly cover. Says whether there was one to add."""
        offsets = self.offsets
        near = offsets[row_lengths(offsets) <= reach]
        squares, directions = np.linalg.eigh(near.T @ near)
        step = self.region.step_along(np.zeros(squares.size), directions[:, 0])
        if squares[0] >= (COVERED * (step @ directions[:, 0])) ** 2 or length(step) < SHORTEST_STEP:
            return False
        return self.add((yield from self.visit(step)))

    def _spare(self, centre: Array, trial: Array, radius: float) -> Iterator[Array]:
        yield from (centre + factor * (trial - centre) for factor in (0.5, 2.0))
        yield from central_stencil(self.context.region, trial, radius / 2)
