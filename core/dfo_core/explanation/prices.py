"""The Lagrange multipliers of the limits that bind, for each gradient that the run holds possible."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dfo_core.tools.arrays import TINY, Array, length, row_lengths, unit_rows
from dfo_core.tools.linalg import nonnegative_fit

BALANCED = 0.3  # of the slope: if the active limits leave more of it, the point is no optimum, and they have no price
NEGLIGIBLE = 1e-3  # of the usual slope
CLEARLY = 3.0  # in errors: by which a price must exceed 0. Many limits are looked at, and the model may be off
LEAST_ERROR = 1e-3  # of a price: the point lies only nearly at its limits, and their normals have errors too
PARALLEL = 1e-4  # of a unit normal
MOST_UNBALANCED = 0.5  # of the gradients


class Row(NamedTuple):
    name: str
    slack: float
    normal: Array  # outward, in the user's variables
    tolerance: float = 0.0  # on the slack, in its own units
    is_bound: bool = False
    is_equality: bool = False
    normals: Array | None = None  # those that are possible, in rows, if it comes from a model

    def drawn(self, draw: int) -> Array:
        return self.normal if self.normals is None else self.normals[draw % len(self.normals)]


class Price(NamedTuple):
    value: float
    error: float


UNKNOWN = Price(math.nan, math.nan)


def prices_of(rows: list[Row], slopes: Array, scales: Array, steps: Array, usual: float) -> dict[str, Price]:
    """The slopes balance in the variables that have `scales`. `usual` is the objective's change over a first step.

    No evaluation leaves a linear equality, so nothing is known of its price.
    """
    felt = [row for row in rows if length(row.normal * scales) > 0]
    draws = [_multipliers(felt, np.nan_to_num(slope), scales, usual, k) for k, slope in enumerate(slopes) if felt]
    balanced = [weights for weights, is_balanced in draws if is_balanced]
    prices = dict.fromkeys((row.name for row in rows), UNKNOWN)
    is_tied = np.any([row.normal != 0 for row in rows if not row.is_bound], axis=0)
    is_tied = is_tied | (scales == 0) & any(row.normals is not None for row in rows)  # No slope on a grid is measured.
    for row in rows:
        negligible = NEGLIGIBLE * usual / (length(row.normal * steps) + TINY)
        if row.is_bound and not (row.normal * is_tied).any():  # It is alone on its variable, and needs no balance.
            prices[row.name] = _summary(-slopes[:, row.normal != 0] @ row.normal[row.normal != 0], negligible)
        elif _is_implied(row, felt, scales):
            continue
        elif len(balanced) > (1 - MOST_UNBALANCED) * len(slopes) and row.name in balanced[0] and not row.is_equality:
            prices[row.name] = _summary(np.array([weights[row.name] for weights, _ in draws]), negligible)
    return prices


def _multipliers(
    rows: list[Row], slope: Array, scales: Array, usual: float, draw: int
) -> tuple[dict[str, float], bool]:
    """And whether they balance the slope."""
    normals = np.array([row.drawn(draw) for row in rows] + [-row.normal for row in rows if row.is_equality]) * scales
    sizes = row_lengths(normals) + TINY
    weights = nonnegative_fit((normals / sizes[:, None]).T, -slope * scales) / sizes
    left = length(weights @ normals + slope * scales)
    is_balanced = left <= max(BALANCED * length(slope * scales), NEGLIGIBLE * usual)
    return {row.name: float(weight) for row, weight in zip(rows, weights, strict=False)}, is_balanced


def _is_implied(row: Row, rows: list[Row], scales: Array) -> bool:
    """Whether the others forbid all that it does. Then they would hold the point if it were relaxed."""
    others = [each.normal for each in rows if each is not row] + [-each.normal for each in rows if each.is_equality]
    normals = unit_rows(np.array([row.normal, *others]) * scales)
    return length(nonnegative_fit(normals[1:].T, normals[0]) @ normals[1:] - normals[0]) < PARALLEL


def _summary(draws: Array, negligible: float) -> Price:
    """A price that may be 0 or much more is unknown."""
    price = float(np.median(draws))
    error = float(np.std(draws))
    if price > CLEARLY * error and price > NEGLIGIBLE * negligible:
        return Price(price, max(error, LEAST_ERROR * price))
    return Price(0.0, 0.0) if price + CLEARLY * error <= negligible else UNKNOWN
