"""Polynomial models from a sample, its poisedness, and the trust-region subproblem. Points are the rows of an array."""

from dfo_core.models.poisedness import improve_poisedness, lagrange_polynomials, poisedness
from dfo_core.models.polynomial import interpolation, least_change, minimum_frobenius, minimum_l1, regression
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.subproblem import solve_subproblem

__all__ = [
    "Quadratic",
    "improve_poisedness",
    "interpolation",
    "lagrange_polynomials",
    "least_change",
    "minimum_frobenius",
    "minimum_l1",
    "poisedness",
    "regression",
    "solve_subproblem",
]
