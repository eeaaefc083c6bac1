"""Nonlinear constraints that cost nothing to compute, and that no evaluation may violate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from dfo_core.constraints.formula import Formula
from dfo_core.constraints.linear import listed
from dfo_core.constraints.nonlinear import Nonlinear, is_kept_feasible, read_nonlinear
from dfo_core.constraints.spelling import comparisons
from dfo_core.constraints.text import is_linear
from dfo_core.constraints.variables import Variables
from dfo_core.tools.arrays import Array

LARGEST = 1e100  # so that models can square the values


@dataclass(frozen=True)
class Cheap:
    parts: tuple[Formula | Nonlinear, ...] = ()
    labels: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.parts)

    def __call__(self, x: Array) -> Array:
        """At most 0 where they hold. One that is NaN, like the root of a negative number, does not."""
        values = np.concatenate([part(x.copy()) for part in self.parts])
        return np.where(np.isnan(values), np.inf, np.maximum(values, -LARGEST))

    def holds(self, x: Array) -> bool:
        return not self.parts or bool((self(x) <= 0).all())

    def to_data(self) -> list[tuple[Any, ...]]:
        return [
            (label, part.text)
            if isinstance(part, Formula)
            else (label, part.function, part.lower.tolist(), part.upper.tolist())
            for label, part in zip(self.labels, self.parts, strict=True)
        ]

    @classmethod
    def from_data(cls, data: list[tuple[Any, ...]], variables: Variables) -> Cheap:
        parts = [
            Nonlinear(source, np.array(sides[0]), np.array(sides[1]))
            if sides
            else Formula(source, variables.symbols, len(variables))
            for _, source, *sides in data
        ]
        return cls(tuple(parts), tuple(entry[0] for entry in data))


def separate(constraints: Any, variables: Variables) -> tuple[list[Any], Cheap]:
    """The constraints that are not cheap nonlinear ones, and those that are."""
    others: list[Any] = []
    parts: list[Formula | Nonlinear] = []
    labels: list[str] = []
    for index, constraint in enumerate(listed(constraints)):
        curved = _curved_comparisons(constraint, variables) if isinstance(constraint, str) else []
        if curved:
            others += [each for each in comparisons(constraint, variables.symbols) if each not in curved]
            parts += [_formula(each, constraint, variables) for each in curved]
            labels += [repr(constraint)] * len(curved)
        elif is_kept_feasible(constraint):
            labels.append(f"constraints[{index}]")
            parts.append(_function(constraint, labels[-1]))
        else:
            others.append(constraint)
    return others, Cheap(tuple(parts), tuple(labels))


def _curved_comparisons(text: str, variables: Variables) -> list[str]:
    try:
        each = comparisons(text, variables.symbols)
    except ValueError:  # The reader of linear text names the fault.
        return []
    return [comparison for comparison in each if not is_linear(comparison, variables.symbols, len(variables))]


def _formula(comparison: str, text: str, variables: Variables) -> Formula:
    try:
        formula = Formula(comparison, variables.symbols, len(variables))
    except (RecursionError, OverflowError):
        raise ValueError(f"constraint {text[:40]!r}... is too large to read; give a NonlinearConstraint") from None
    except ValueError as error:
        raise ValueError(f"constraint {text!r}: {error}") from None
    for i in sorted(formula.variables):
        if variables.categorical[i] and variables.lower[i] < variables.upper[i]:
            raise ValueError(
                f"constraint {text!r} involves {variables.name(i)}, a categorical variable, which has no size"
            )
    return formula


def _function(constraint: NonlinearConstraint, name: str) -> Nonlinear:
    function = read_nonlinear(constraint, name)
    if np.any(function.lower == function.upper):
        raise ValueError(f"{name}: a nonlinear equality cannot be kept exactly; allow a band, or drop keep_feasible")
    return function
