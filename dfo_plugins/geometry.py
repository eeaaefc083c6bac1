"""Positive spanning sets, simplex gradients and tangent cones. Directions and points are the rows of an array."""

from dfo_core.geometry.cones import tangent_generators
from dfo_core.geometry.gradients import simplex_gradient
from dfo_core.geometry.spanning import coordinate_set, cosine_measure, minimal_set, rotated_set, uniform_set

__all__ = [
    "coordinate_set",
    "cosine_measure",
    "minimal_set",
    "rotated_set",
    "simplex_gradient",
    "tangent_generators",
    "uniform_set",
]
