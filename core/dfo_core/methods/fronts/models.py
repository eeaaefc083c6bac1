"""Models of all objectives and constraints around one point, and the step on them towards an aim."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from dfo_core.evaluations.archive import Point
from dfo_core.methods.fitting import tamed_columns
from dfo_core.methods.fronts.aims import CORNER, TILT, Aim
from dfo_core.methods.protocol import Context
from dfo_core.methods.trust_region.frame import Frame
from dfo_core.models.local import likeliest, neighbour_count
from dfo_core.models.minimax import Minimax
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.sqp import composite_step
from dfo_core.models.taylor import TaylorFit
from dfo_core.models.vector import Quadratics
from dfo_core.tools.arrays import TINY, Array, unit_rows

ORDER_RATIOS = np.array([0.02, 0.3])  # at a radius of one first step; the more likely is kept
MOST_NEIGHBOURS = 150  # in one fit, whose cost grows with their cube
BREADTH = 1.4  # times the points that one objective would fit: most lie along the front, and tell little across it
LEAST_DISTANCE = 1e-6  # in radii: the difference to a nearer point is mostly rounding
ORDER_RATIO_LIMITS = 1e-3, 10  # below, the fit is singular; above, the Hessian is lost in higher terms
STEP_TOLERANCE = 1e-6  # of the Chebyshev problem; a front needs no more digits
NEARLY_HALF = 0.45  # of the band between the two sides of an equality


class Models:
    def __init__(self, context: Context, centre: Point, frame: Frame) -> None:
        archive = context.archive
        self.centre = centre
        self.matrix = frame.matrix
        self.region = context.region.around(centre.x, self.matrix)
        count = int(BREADTH * neighbour_count(context.n, MOST_NEIGHBOURS))
        points, rows = frame.nearest(archive, centre.x, count, LEAST_DISTANCE)
        is_twin = np.tril(cdist(points, points) < LEAST_DISTANCE, -1).any(axis=1)  # It would make the fit singular.
        points = points[~is_twin]
        rows = rows[~is_twin]
        self.is_empty = not rows.size
        if self.is_empty:
            return
        outputs = np.hstack([archive.outputs(rows) - centre.outputs, archive.constraints[rows] - centre.constraints])
        sample = frame.sample(points)
        outputs = tamed_columns(outputs)
        ratios = np.unique(np.clip(ORDER_RATIOS * frame.radius**2, *ORDER_RATIO_LIMITS))
        self._fit = likeliest(TaylorFit(sample, outputs, ratio) for ratio in ratios)
        count = centre.outputs.size
        self.objectives = self._fit.vector(slice(count), centre.outputs).dense()
        self.constraints = self._fit.vector(slice(count, None), centre.constraints).dense()
        self.slopes = self.constraints.ranges() + TINY

    def slope_uncertainty(self) -> tuple[float, Array]:
        return self._fit.slope_uncertainty(self.objectives.gradients[0])

    def step(self, aim: Aim, margins: Array) -> Array:
        """As far along the aim's ray as the ball and the constraints allow: a Chebyshev problem."""
        front = aim.front
        n = self.region.n
        scaled = self.objectives.plus(-front.low - CORNER * front.size).weighted(1 / front.size)
        unit = scaled.ranges().max() + TINY
        tilt = Quadratic(0.0, TILT / unit * scaled.gradients.sum(axis=0), TILT / unit * scaled.hessians.sum(axis=0))
        pieces = scaled.weighted(1 / np.where(aim.ray > 0, unit * aim.ray, np.inf))
        terms = np.zeros(pieces.constants.size, int)
        return Minimax(tilt, pieces, terms, self._kept(margins), self.region).solve(np.zeros(n), STEP_TOLERANCE)

    def towards_feasible(self, margins: Array) -> Array:
        return composite_step(Quadratic.zero(self.region.n), self._kept(margins), self.region)[0]

    def _kept(self, margins: Array) -> Quadratics:
        """The constraints that can matter in the ball, each with its margin, in units of its change across it."""
        margins = np.minimum(margins * self.slopes, self._room)
        weights = (self.constraints.constants + margins + self.slopes > 0) / self.slopes
        return self.constraints.plus(margins).weighted(weights)

    @cached_property
    def _room(self) -> Array:
        """The two sides of an equality leave room only for a margin up to the middle between them."""
        directions = unit_rows(self.constraints.gradients)
        constants = self.constraints.constants / self.slopes
        widths = np.where(directions @ directions.T < 1e-9 - 1, -(constants + constants[:, None]), np.inf)
        return np.maximum(NEARLY_HALF * widths.min(axis=1, initial=np.inf) * self.slopes, 0)
