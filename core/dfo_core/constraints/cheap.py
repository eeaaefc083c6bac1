"""Nonlinear constraints that cost nothing to compute, and that no evaluation may violate."""

from __future__ import annotations

import ast
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from dfo_core.constraints.edge import Edge
from dfo_core.constraints.formula import Formula
from dfo_core.constraints.linear import LinearSystem, listed, read_linear
from dfo_core.constraints.nonlinear import EVALUATED, Nonlinear, is_kept_feasible, read_nonlinear
from dfo_core.constraints.predicate import OfVector, Predicate
from dfo_core.constraints.rows import Rows
from dfo_core.constraints.spelling import comparisons
from dfo_core.constraints.text import QUOTED, indices_of, is_linear, is_name
from dfo_core.domain.domain import Domain
from dfo_core.tools.arrays import HUGE, Array

Part = Formula | Predicate | OfVector | Rows | Edge


@dataclass(frozen=True)
class Cheap:
    parts: tuple[Part, ...] = ()
    labels: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.parts)

    def __call__(self, x: Array) -> Array:
        """At most 0 where they hold. One that is NaN, like the root of a negative number, does not."""
        values = np.concatenate([part(x.copy()) for part in self.parts])
        return np.where(np.isnan(values), np.inf, np.maximum(values, -HUGE))

    def holds(self, x: Array) -> bool:
        return all(holds(part, x) for part in self.parts)

    def broken(self, x: Array) -> list[Part]:
        return [part for part in self.parts if not holds(part, x)]

    def of_text(self) -> Cheap:
        """Without those that are functions."""
        kept = [i for i, part in enumerate(self.parts) if isinstance(part, Formula)]
        return Cheap(tuple(self.parts[i] for i in kept), tuple(self.labels[i] for i in kept))

    def to_data(self) -> list[tuple[Any, ...]]:
        return [(label, *_data_of(part)) for label, part in zip(self.labels, self.parts, strict=True)]

    @classmethod
    def from_data(cls, data: list[tuple[Any, ...]], domain: Domain) -> Cheap:
        return cls(tuple(_part_of(domain, *entry) for entry in data), tuple(entry[0] for entry in data))


def holds(part: Part, x: Array) -> bool:
    return part.holds(x) if isinstance(part, Edge) else bool((part(x.copy()) <= 0).all())


def _data_of(part: Part) -> tuple[Any, ...]:
    if isinstance(part, OfVector):
        return part.limits.function, part.limits.lower.tolist(), part.limits.upper.tolist()
    assert not isinstance(part, Rows | Edge)  # Those are made anew with the space.
    return (part.text if isinstance(part, Formula) else part.function,)


def _part_of(domain: Domain, label: str, source: Any, *sides: Any) -> Part:
    if sides:
        return OfVector(Nonlinear(source, np.array(sides[0]), np.array(sides[1])), domain)
    return Formula(source, domain) if isinstance(source, str) else Predicate(source, domain, label)


def separate(constraints: Any, domain: Domain) -> tuple[LinearSystem, Cheap]:
    """Reads the constraints that always hold: the linear ones, and the others."""
    others: list[tuple[int, Any]] = []
    parts: list[Part] = []
    labels: list[str] = []
    for index, constraint in enumerate(listed(constraints)):
        curved = _curved_comparisons(constraint, domain) if isinstance(constraint, str) else []
        if curved:
            others += [(index, each) for each in comparisons(constraint, domain.symbols) if each not in curved]
            parts += [_formula(each, constraint, domain) for each in curved]
            labels += [repr(constraint)] * len(curved)
        elif is_kept_feasible(constraint):
            labels.append(f"constraints[{index}]")
            parts.append(OfVector(_function(constraint, labels[-1]), domain))
        elif callable(constraint):
            labels.append(f"constraints[{index}]")
            parts.append(Predicate(constraint, domain, labels[-1]))
        elif constraint is not EVALUATED:
            others.append((index, constraint))
    return read_linear(others, domain), Cheap(tuple(parts), tuple(labels))


def _curved_comparisons(text: str, domain: Domain) -> list[str]:
    try:
        each = comparisons(text, domain.symbols)
    except ValueError:  # The reader of linear text names the fault.
        return []
    symbols = domain.symbols
    return [one for one in each if not is_linear(one, symbols, len(domain)) or _tests_a_grid(one, domain)]


def _tests_a_grid(comparison: str, domain: Domain) -> bool:
    """Whether it names a choice, or says that two things differ."""
    try:
        nodes = list(ast.walk(ast.parse(comparison, mode="eval"))) if domain.step.any() else []
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return False
    wholes = {id(node.value) for node in nodes if isinstance(node, ast.Subscript | ast.Attribute)}
    for node in [node for node in nodes if is_name(node) and id(node) not in wholes] if domain.options else ():
        with suppress(ValueError):
            if not domain.options.keys().isdisjoint(np.ravel(indices_of(node, domain.symbols)).tolist()):
                return True
    return any(isinstance(node, ast.NotEq) for node in nodes)


def _formula(comparison: str, text: str, domain: Domain) -> Formula:
    try:
        return Formula(comparison, domain)
    except (RecursionError, OverflowError):
        raise ValueError(f"constraint {text[:40]!r}... is too large to read; give a NonlinearConstraint") from None
    except ValueError as error:
        raise ValueError(f"constraint {text!r:.{QUOTED}}: {error}") from None


def _function(constraint: NonlinearConstraint, name: str) -> Nonlinear:
    function = read_nonlinear(constraint, name)
    if np.any(function.lower == function.upper):
        raise ValueError(f"{name}: a nonlinear equality cannot be kept exactly; allow a band, or drop keep_feasible")
    return function
