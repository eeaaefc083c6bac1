"""Positive spanning sets, simplex gradients and tangent cones. Directions are the rows of an array."""
