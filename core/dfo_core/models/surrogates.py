"""Kernel models, for a search step. Each takes a sample and its values, and returns a function of rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RBFInterpolator

from dfo_core.models.kernels import Matern52
from dfo_core.models.kriging import SLIGHT_NOISE, KrigingModel, Process
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_choice, check_range

LOG_NOISE = -12.0  # the prior median of the noise variance: next to none

Surrogate = Callable[[Array], Array]


def cubic_rbf(points: Array, values: Array) -> Surrogate:
    """Σ λᵢ ‖x − xᵢ‖³ with a linear tail."""
    return _interpolant(points, values, "cubic", 1.0)


@dataclass(frozen=True)
class RadialSurrogate:
    """A radial basis with a linear tail: "multiquadric", "inverse_multiquadric" or "gaussian".

    `width` is the basis's own length, over the root mean square distance of the points from their middle.
    """

    basis: str = "multiquadric"
    width: float = 2.0

    def __post_init__(self) -> None:
        check_choice("basis", self.basis, ("multiquadric", "inverse_multiquadric", "gaussian"))
        check_range("width", self.width, 0)

    def __call__(self, points: Array, values: Array) -> Surrogate:
        return _interpolant(points, values, self.basis, self.width * float(np.sqrt(points.var(axis=0).sum())))


def _interpolant(points: Array, values: Array, basis: str, width: float) -> Surrogate:
    """Points that lie in a plane determine no tail, and are kriged instead."""
    try:
        return RBFInterpolator(points, values, kernel=basis, epsilon=1 / width, degree=1)
    except (np.linalg.LinAlgError, ValueError):
        return kriging(points, values)


def kriging(points: Array, values: Array) -> Surrogate:
    """The mean of the model in `models.kriging`, with little noise expected."""
    level = values.mean()
    spread = values.std() or 1.0
    width = np.ptp(points, axis=0).max() or 1.0
    data = points / width, (values - level) / spread
    kernel = Matern52(np.arange(points.shape[1]))
    model = KrigingModel(Process.most_probable(kernel, *data, SLIGHT_NOISE._replace(mean=LOG_NOISE)), *data)
    return lambda xs: level + spread * model(xs / width)
