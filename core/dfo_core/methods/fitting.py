"""From evaluated points to a model about a centre, and from the model to a step."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.evaluations.archive import Point
from dfo_core.geometry.gradients import simplex_gradient
from dfo_core.methods.protocol import Context
from dfo_core.tools.arrays import SMALLEST, TINY, Array, row_lengths

TAME_ABOVE = 1e6  # times the median difference


def local_sample(centre: Point, points: Iterable[Point], radius: float) -> tuple[Array, Array]:
    """The centre and the other points that did not fail: offsets in radii, and differences from the centre's value."""
    sample = [centre, *(point for point in points if not point.failed and (point.x != centre.x).any())]
    offsets = np.array([point.x for point in sample]) - centre.x
    return offsets / radius, tamed(np.array([point.value for point in sample]) - centre.value)


def gradient_at(centre: Point, points: Iterable[Point]) -> Array:
    return simplex_gradient(*local_sample(centre, points, 1.0))


def local_region(context: Context, centre: Point, radius: float) -> Region:
    """The feasible steps from the centre, in radii."""
    return context.region.around(centre.x, radius * np.eye(context.n))


def tamed(differences: Array) -> Array:
    """The differences, growing only logarithmically far beyond their median size."""
    sizes = np.abs(differences)
    cap = max(TAME_ABOVE * np.partition(sizes, sizes.size // 2)[sizes.size // 2], TINY)
    if differences.max() <= cap:
        return differences
    return np.minimum(differences, cap) + cap * (np.log(np.maximum(differences, cap)) - math.log(cap))


def tamed_columns(differences: Array) -> Array:
    """Each column for itself, in both directions."""
    return np.column_stack([-tamed(-tamed(column)) for column in differences.T])


def tamed_rows(differences: Array) -> Array:
    """Each row by its length."""
    sizes = row_lengths(differences)
    return differences * np.where(sizes > 0, tamed(sizes) / np.maximum(sizes, SMALLEST), 1.0)[:, None]
