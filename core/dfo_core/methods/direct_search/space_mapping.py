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
from dfo_core.tools.arrays import Array, as_value, length
from dfo_core.tools.checks import check_parts

STIFFNESS = 1e-5  # holds the alignment at the identity in the directions that the data leaves open
SHORTEST = 1e-3  # in steps: a shorter move is not worth an evaluation


@dataclass(frozen=True)
class SpaceMapping:
    """Fits a · coarse(x + shift) + b to the evaluations nearby, and tries its minimizer.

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
            x = self._minimizer(context, centre.x, self._shift(context, nearby))
            if not length(x - centre.x) > SHORTEST * walk.step:
                return None
            better = yield from walk.first_success([x])
            if better:
                return better
        return None

    def _value(self, context: Context, x: Array) -> float:
        value = as_value(self.coarse(context.to_user(context.region.project(np.nan_to_num(x)))))
        return value if math.isfinite(value) else 1e100

    def _shift(self, context: Context, nearby: list[Point]) -> Array:
        """Parameter extraction. The offset b drops out of differences from the mean."""
        fine = np.array([point.value for point in nearby])
        spread = np.ptp(fine)
        if not spread:
            return np.zeros(context.n)

        def misfit(parameters: Array) -> Array:
            coarse = np.array([self._value(context, point.x + parameters[1:]) for point in nearby])
            errors = (math.exp(parameters[0]) * coarse - fine) / spread
            return np.append(np.clip(errors - errors.mean(), -1e50, 1e50), STIFFNESS * parameters)

        return least_squares(misfit, np.zeros(context.n + 1), bounds=(-50, 50), max_nfev=30).x[1:]

    def _minimizer(self, context: Context, start: Array, shift: Array) -> Array:
        region = context.region
        level = self._value(context, start + shift)
        scale = max(abs(self._value(context, start + shift + edge) - level) for edge in region.edges(start, 1.0))
        return minimize(
            lambda x: (self._value(context, x + shift) - level) / (scale or 1.0),
            start,
            method="SLSQP",
            jac="3-point",
            bounds=Bounds(region.lower, region.upper),
            constraints=[] if region.is_box else [LinearConstraint(region.rows, ub=region.limits)],
            options={"ftol": 1e-15},
        ).x
