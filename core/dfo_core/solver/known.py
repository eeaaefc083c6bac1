"""Earlier results, from a table, a result or a checkpoint."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from dfo_core.domain.cells import is_blank
from dfo_core.domain.domain import Domain
from dfo_core.domain.table import Table, column_name, converted
from dfo_core.domain.trial import Trial
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.log import Told
from dfo_core.evaluations.outcome import Outcome
from dfo_core.run.record import record_of
from dfo_core.setup.options import Statement
from dfo_core.store.checkpoint import read_evaluations
from dfo_core.tools.arrays import Array

FORMS = "a data frame, (xs, values), (xs, values, constraints), an earlier result, or the path of a checkpoint"


@dataclass(frozen=True)
class Known:
    rows: list[Told] = field(default_factory=list)
    limits: list[Any] | None = None  # of the nonlinear constraints, if they were stored

    def check_constraints(self, are_expected: bool, limits: list[Any]) -> None:
        has_some = {row.outcome.constraints.size > 0 for row in self.rows if not row.outcome.failed}
        if has_some == {False} and are_expected:
            raise ValueError(
                "known has no values of the nonlinear constraints; give a column 'constraint[0]' and so on, "
                "or (xs, values, constraints)"
            )
        if has_some == {True} and not are_expected:
            raise ValueError("known has values of nonlinear constraints, but this problem has none; give (xs, values)")
        if self.limits is not None and self.limits != limits and has_some:
            raise ValueError("known is from other limits of the nonlinear constraints; give (xs, values, constraints)")

    def tells(self, is_seeded: bool) -> list[Told]:
        """In a seeded run, a row without a seed gets a negative one, whose random numbers no other point has had."""
        rows = sorted(self.rows, key=lambda row: (*row.trial.x[::-1], np.nan_to_num(row.outcome.values[0], nan=np.inf)))
        tells = []
        for place, row in enumerate(rows):
            seed = -1 - place if row.trial.conditions.seed is None else row.trial.conditions.seed
            tells.append(Told(Trial.of(row.trial.x, seed if is_seeded else None), row.outcome))
        return tells


def read_start(statement: Statement, known: Any, goal: Goal) -> tuple[Domain, Array | None, Known]:
    """The domain, x0 and the earlier results. Where the bounds give no middle, the best row stands in for x0."""
    source = _source(known)
    if source is not None and all(each is None for each in (statement.x0, statement.bounds, statement.variables)):
        xs = source[0]
        width = len(xs.numbered("x") or xs.columns) if isinstance(xs, Table) else len(source[1])
        statement = replace(statement, bounds=[(None, None)] * width)
    domain = statement.domain()
    earlier = Known()
    if source is not None:
        earlier = read_table(domain, goal, *source) if isinstance(source[0], Table) else _of_run(domain, *source)
    x0 = None if statement.x0 is None else domain.encode(statement.x0, "x0", domain.middle())
    if x0 is None and earlier.rows and np.isnan(domain.middle()).any():
        x0 = min(earlier.rows, key=lambda row: (goal.rank(row.outcome), *row.trial.x)).trial.x
    return domain, x0, earlier


def _source(known: Any) -> tuple[Any, ...] | None:
    """A table with what is given beside it; or a run's results, domain and limits."""
    if known is None:
        return None
    if isinstance(known, str | os.PathLike):
        return read_evaluations(known)
    if isinstance(known, OptimizeResult) and "history" in known:
        record = record_of(known)
        if record:
            return record.tells, record.settings.domain, record.limits
        if "cost" in known or "cases" in known or (known.history.maxcv > 0).any():
            raise ValueError(f"known is a result that has not kept its residuals or constraints; give {FORMS}")
        known = known.history.x, known.history.fun
    if hasattr(known, "keys"):
        return (Table.of(known, "known"),)
    if not (isinstance(known, tuple | list) and len(known) in (2, 3)):
        raise ValueError(f"known must be {FORMS}, not {known!r:.80}")
    indices = [list(part.index) for part in known if hasattr(part, "iloc")]
    if any(index != indices[0] and set(index) == set(indices[0]) for index in indices):  # Either pairing may be meant.
        raise ValueError("the parts of known have the same rows in different orders; take them from one table")
    is_whole = isinstance(known[1], str)  # The results are among its columns.
    xs = Table.of(known[0], "known" if is_whole else "xs in known")
    if len(xs) and not xs.labels and np.ndim(np.asarray(known[0], object)) != 2:
        raise ValueError(f"xs in known must have a row for each point, but its shape is ({len(xs)},)")
    return (xs, *known[1:]) if len(xs) or np.size(known[1]) else None


def _of_run(domain: Domain, tells: list[Told], theirs: Domain, limits: list[Any] | None) -> Known:
    xs = converted(np.reshape([tell.trial.x for tell in tells], (-1, len(theirs))), theirs, domain, "the run in known")
    rows = [Told(Trial.of(x, tell.trial.conditions.seed), tell.outcome) for x, tell in zip(xs, tells, strict=True)]
    return Known([row for row in rows if np.isfinite(row.trial.x).all()], limits)


def read_table(domain: Domain, goal: Goal, table: Table, values: Any = None, constraints: Any = None) -> Known:
    """`values` and `constraints` may name columns. Without `values`, all are named as `to_frame` names them."""
    notes = [column_name(stem, domain) for stem in ("seed", "failure")]
    seeds, causes = (table.named([name] * table.has(name)) for name in notes)
    if values is None:
        stem = column_name(goal.output, domain)
        values = [stem] if goal.is_plain else table.numbered(stem) or [f"{stem}[0]"]
        constraints = table.numbered(column_name("constraint", domain))
        if not (domain.has_names or table.numbered("x")):
            raise ValueError("known lacks 'x[0]'; name its columns so, name the variables, or give (xs, values)")
    outputs = _beside(table, values, "values")
    limits = _beside(table, [] if constraints is None else constraints, "constraints")
    designs = table.of_variables(domain)
    is_used = ~(designs.is_empty() & outputs.is_empty())
    xs = designs.rows(is_used).designs(domain)
    numbers, limit_numbers, seed_numbers = (each.rows(is_used).numbers() for each in (outputs, limits, seeds))
    texts = causes.rows(is_used).columns[0] if causes.columns else [""] * len(xs)
    rows = []
    for x, own, limit, seed, cause in zip(xs, numbers, limit_numbers, seed_numbers, texts, strict=True):
        outcome = Outcome(own, limit)
        outcome = replace(outcome, cause=str(cause)) if outcome.failed and not is_blank(cause) else outcome
        rows.append(Told(Trial.of(x, int(seed[0]) if seed.size and np.isfinite(seed[0]) else None), outcome))
    return Known(rows)


def _beside(table: Table, given: Any, name: str) -> Table:
    """Some of the table's own columns, by their names, or else another table with as many rows."""
    names = [given] if isinstance(given, str) else given
    if isinstance(names, list | tuple) and all(isinstance(each, str) for each in names) and (table.labels or not names):
        return table.named(names)
    other = Table.of(given, f"{name} in known")
    if len(other) != len(table):
        raise ValueError(f"known has {len(table)} rows in xs, but {len(other)} in its {name}")
    return other
