"""Earlier results, from a table, a result or a checkpoint."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from dfo_core.constraints.variables import read_variables
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Outcome
from dfo_core.run.checkpoint import read_evaluations
from dfo_core.run.log import Event
from dfo_core.run.record import record_of
from dfo_core.run.settings import Settings
from dfo_core.tools.arrays import Array, as_floats
from dfo_core.tools.names import labels_of, positions

FORMS = "(xs, values), (xs, values, constraints), an earlier result, or the path of a checkpoint"


@dataclass(frozen=True)
class Known:
    xs: Array
    outcomes: list[Outcome]
    seeds: Array | None = None
    limits: list[Any] | None = None  # of the nonlinear constraints, if they were stored

    @classmethod
    def read(cls, known: Any, x0: Any = None) -> Known:
        """With the columns in the order of x0, if both have names."""
        names = labels_of(x0)
        if known is None:
            return cls(np.empty((0, 0)), [])
        if isinstance(known, str | os.PathLike):
            tells, is_seeded, limits, theirs = read_evaluations(known)
            return cls._of_events(tells, is_seeded, limits)._reordered(theirs, names)
        if isinstance(known, OptimizeResult) and "history" in known:
            record = record_of(known)
            return cls._of_result(known)._reordered(record.settings.names if record else [], names)
        if isinstance(known, tuple | list) and len(known) in (2, 3):
            _check_same_rows(known)
            return cls._of_table(_columns(known[0], names), *known[1:])
        raise ValueError(f"known must be {FORMS}, not {known!r:.80}")

    def start(self, x0: Any, bounds: Any, goal: Goal) -> Any:
        """x0, or the best row where the bounds give no middle."""
        if x0 is not None or not self.outcomes:
            return x0
        variables = read_variables(None, Bounds(np.full(self.xs.shape[1], -np.inf)) if bounds is None else bounds)
        if np.isfinite([variables.lower, variables.upper]).all() or len(variables) != self.xs.shape[1]:
            return None
        return self.xs[min(range(len(self.xs)), key=lambda row: (goal.rank(self.outcomes[row]), *self.xs[row]))]

    def check_constraints(self, are_expected: bool, limits: list[Any]) -> None:
        has_some = {outcome.constraints.size > 0 for outcome in self.outcomes if not outcome.failed}
        if has_some == {False} and are_expected:
            raise ValueError("known has no values of the nonlinear constraints; give (xs, values, constraints)")
        if has_some == {True} and not are_expected:
            raise ValueError("known has values of nonlinear constraints, but this problem has none; give (xs, values)")
        if self.limits is not None and self.limits != limits and has_some:
            raise ValueError("known is from other limits of the nonlinear constraints; give (xs, values, constraints)")

    def rows(self, settings: Settings) -> list[tuple[Array, Outcome]]:
        """As the run takes them. In a seeded one, rows without seeds count as having shared no random numbers."""
        n = len(settings.variables)
        if self.outcomes and self.xs.shape[1] != n:
            raise ValueError(f"known has {self.xs.shape[1]} columns in xs, but there are {n} variables")
        xs = list(self.xs)
        if settings.seeds and self.seeds is not None:
            xs = list(np.column_stack([self.xs, self.seeds]))
        elif settings.seeds and xs:
            places = np.lexsort([[outcome.values[0] for outcome in self.outcomes], *self.xs.T]).argsort()
            xs = [np.append(x, -1.0 - place) for x, place in zip(xs, places, strict=True)]
        return list(zip(xs, self.outcomes, strict=True))

    def _reordered(self, theirs: list[str], names: list[str]) -> Known:
        if not (theirs and names and self.outcomes):
            return self
        order = positions(names, theirs, "the run in known")
        for name in [name for i, name in enumerate(theirs) if i not in order]:
            raise ValueError(f"the run in known also varied {name!r}, which is no variable here")
        return replace(self, xs=self.xs[:, order])

    @classmethod
    def _of_events(cls, tells: list[Event], is_seeded: bool, limits: list[Any] | None) -> Known:
        if not tells:
            return cls.read(None)
        rows = np.array([np.frombuffer(tell.x) for tell in tells])
        outcomes = [tell.outcome for tell in tells]
        return cls(rows[:, :-1], outcomes, rows[:, -1], limits) if is_seeded else cls(rows, outcomes, None, limits)

    @classmethod
    def _of_result(cls, result: OptimizeResult) -> Known:
        record = record_of(result)
        if record:
            return cls._of_events(record.tells, record.settings.seeds is not None, record.limits)
        if "cost" in result or (result.history.maxcv > 0).any():
            raise ValueError(f"known is a result that has not kept its residuals or constraints; give {FORMS}")
        return cls._of_table(result.history.x, result.history.fun)

    @classmethod
    def _of_table(cls, xs: Any, values: Any, constraints: Any = None) -> Known:
        points = _numbers(xs, "xs")
        if not points.size and not np.size(values):
            return cls.read(None)
        if points.ndim != 2:
            raise ValueError(f"xs in known must have a row for each point, but its shape is {points.shape}")
        for row in np.flatnonzero(~np.isfinite(points).all(axis=1)):
            raise ValueError(f"row {row} of xs in known is {points[row]}; a failed evaluation has NaN as its value")
        outputs = _rows(values, "values", len(points))
        limits = np.empty((len(points), 0)) if constraints is None else _rows(constraints, "constraints", len(points))
        return cls(points, [Outcome(*pair) for pair in zip(outputs, limits, strict=True)])


def _columns(xs: Any, names: list[str]) -> Any:
    """Those of the variables, if the table has names. Variables that have none are x[0], x[1] and so on."""
    labels = labels_of(xs)
    if not labels:
        return xs
    if not names:
        numbered = (re.fullmatch(r"x\W?_?(\d+)\W?", str(label).strip(), re.IGNORECASE) for label in labels)
        numbers = {int(match[1]): match.string for match in numbered if match}
        names = [numbers[number] for number in sorted(numbers)] if len(numbers) == len(labels) else labels
    return np.column_stack([xs[labels[i]] for i in positions(names, labels, "xs in known")])


def _check_same_rows(tables: Sequence[Any]) -> None:
    """pandas pairs rows by their index, and NumPy by their place. Where the two differ, either may be meant."""
    indices = [list(table.index) for table in tables if hasattr(table, "iloc")]
    if any(index != indices[0] and set(index) == set(indices[0]) for index in indices):
        raise ValueError("the parts of known have the same rows in different orders; take them from one table")


def _rows(table: Any, name: str, count: int) -> Array:
    numbers = _numbers(table, name)
    if numbers.ndim not in (1, 2) or len(numbers) != count:
        raise ValueError(f"known has {count} rows in xs, but its {name} have the shape {numbers.shape}")
    return numbers.reshape(count, -1)


def _numbers(table: Any, name: str) -> Array:
    try:
        return as_floats(table, name)
    except ValueError:
        raise ValueError(f"{name} in known must hold real numbers in a regular shape, not {table!r:.80}") from None
