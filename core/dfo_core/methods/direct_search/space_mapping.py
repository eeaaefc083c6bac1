"""The user's own cheap model as a search step, aligned by space mapping (Bandler et al., 1994)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, least_squares, minimize

from dfo_core.evaluations.archive import Point
from dfo_core.methods.direct_search.walk import Walk
from dfo_core.methods.protocol import Context, Steps
from dfo_core.models.polynomial import minimum_frobenius
from dfo_core.models.vector import Quadratics
from dfo_core.tools.arrays import HUGE, Array, as_value, length
from dfo_core.tools.checks import check_parts

STIFFNESS = 1e-5  # holds the alignment at the identity in the directions that the data leaves open
REACH = 2.0  # in first steps: as far as the models of constraints are trusted
SHORTEST = 1e-3  # in steps: a shorter move is not worth an evaluation


@dataclass(frozen=True)
class SpaceMapping:
    """Fits a · coarse(x + shift) + b to the evaluations nearby, and tries its minimizer.

    Under nonlinear constraints, quadratic models of them join it in the penalty that the search is minimizing.

    `coarse` takes a point in the user's coordinates, within the bounds and linear constraints. It is called
    thousands of times, and again when a saved run is resumed, so it must be cheap and repeat its values.
    """

    coarse: Callable[[Array], Any]

    max_variables: ClassVar[int] = 50

    def __post_init__(self) -> None:
        check_parts(self, "coarse")

    def __call__(self, walk: Walk) -> Steps[Point | None]:
        context = walk.context
        centre = walk.centre
        for _ in range(1 if walk.failures else context.n + 2):  # A miss is one more point to align on.
            nearby = context.archive.nearest(centre.x, 2 * context.n + 4)
            x = _minimizer(context, self._surrogate(context, centre, nearby), centre.x)
            if not length(x - centre.x) > SHORTEST * walk.step:
                return None
            better = yield from walk.first_success([x])
            if better:
                return better
        return None

    def _surrogate(self, context: Context, centre: Point, nearby: list[Point]) -> Callable[[Array], float]:
        """Of the value that the search sees. The nearest point is the centre."""
        valued = context.valued
        raw = [context.evidence.archive.numbered(point.number) for point in nearby]
        fine = np.array([point.value for point in raw])
        factor, shift = self._alignment(context, nearby, fine)
        if not (valued and raw[0].constraints.size):
            return lambda x: self._value(context, x + shift)

        offsets = np.array([point.x for point in nearby]) - centre.x
        misfit = fine - factor * np.array([self._value(context, point.x + shift) for point in nearby])
        columns = np.column_stack([misfit, [point.constraints for point in raw]]).T
        models = Quadratics.of([minimum_frobenius(offsets, column) for column in columns])

        def penalized(x: Array) -> float:
            outputs = models(x - centre.x)
            point = valued(Point(x, factor * self._value(context, x + shift) + outputs[0], outputs[1:]))
            return point.value if point else math.inf

        return penalized

    def _value(self, context: Context, x: Array) -> float:
        value = as_value(self.coarse(context.to_user(context.region.project(np.nan_to_num(x)))))
        return value if math.isfinite(value) else HUGE

    def _alignment(self, context: Context, nearby: list[Point], fine: Array) -> tuple[float, Array]:
        """Parameter extraction, of a and the shift. The offset b drops out of differences from the mean."""
        spread = np.ptp(fine)
        if not spread:
            return 1.0, np.zeros(context.n)

        def misfit(parameters: Array) -> Array:
            coarse = np.array([self._value(context, point.x + parameters[1:]) for point in nearby])
            errors = (math.exp(parameters[0]) * coarse - fine) / spread
            return np.append(np.clip(errors - errors.mean(), -1e50, 1e50), STIFFNESS * parameters)

        parameters = least_squares(misfit, np.zeros(context.n + 1), bounds=(-50, 50), max_nfev=30).x
        return math.exp(parameters[0]), parameters[1:]


def _minimizer(context: Context, surrogate: Callable[[Array], float], start: Array) -> Array:
    region = context.region
    level = surrogate(start)
    scale = max(abs(surrogate(start + edge) - level) for edge in region.edges(start, 1.0))
    reach = REACH if context.valued else np.inf
    return minimize(
        lambda x: (surrogate(x) - level) / (scale or 1.0),
        start,
        method="SLSQP",
        jac="3-point",
        bounds=Bounds(np.maximum(region.lower, start - reach), np.minimum(region.upper, start + reach)),
        constraints=[] if region.is_box else [LinearConstraint(region.rows, ub=region.limits)],
        options={"ftol": 1e-15},
    ).x
