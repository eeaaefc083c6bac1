"""The evaluations of a run as a table, with its answer. Each host's run comes to this one form."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dfo_core.auto.names import name_of
from dfo_core.constraints.ingredients import Ingredients
from dfo_core.domain.arrangements import Block
from dfo_core.domain.domain import Domain
from dfo_core.evaluations.outcome import Origin
from dfo_core.methods.planned import Planned
from dfo_core.run.record import Record
from dfo_core.run.result import Result
from dfo_core.tools.arrays import Array, Mask, as_point
from dfo_core.tools.checks import check_choice, check_count

SELECTION = 2.0  # times the noise and the share of trials that were pruned: about how lucky the others were


class Best(NamedTuple):
    row: int
    value: float
    error: float  # the standard error of the value
    noise: float  # the standard deviation of one evaluation. Like the error, it is NaN if that was never tested


@dataclass(frozen=True, eq=False)
class Trials:
    """Values are to be minimized. Times `signs`, they are the user's."""

    record: Record
    result: Result
    objective: int = 0
    signs: Sequence[float] = ()
    constraint_names: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not self.record.tells:
            raise ValueError("there is nothing to explain: the run has no evaluation yet")
        if not self.is_measured.any():
            raise ValueError(f"there is nothing to explain: none of the {len(self.xs)} evaluations gave a value")
        if check_count("objective", self.objective, least=0) >= self.outputs.shape[1]:
            raise ValueError(f"objective must be below {self.outputs.shape[1]}, the number of objectives")

    @property
    def domain(self) -> Domain:
        return self.record.settings.domain

    @property
    def sign(self) -> float:
        return self.signs[self.objective] if len(self.signs) else 1.0

    @cached_property
    def columns(self) -> dict[str, int]:
        """The variable behind each name. A seed is no parameter, and the `blocks` stand apart."""
        seeds = self.record.settings.seeds
        indices = (i for i in range(len(self.domain)) if not (seeds and i == seeds.column))
        return {self.domain.names[i]: i for i in indices if not self.domain.in_block[i]}

    @cached_property
    def blocks(self) -> dict[str, Block]:
        """The orders and subsets. One without a name is the whole vector."""
        named = {name: part for name, part in self.domain.parts.items() if isinstance(part, Block)}
        return named or dict(zip("x", self.domain.blocks, strict=False))

    @cached_property
    def factors(self) -> dict[str, int]:
        """All that has an importance. The first column of an order or a subset stands for it."""
        return {name: int(block.columns[0]) for name, block in self.blocks.items()} | self.columns

    @cached_property
    def has_ingredients(self) -> bool:
        """Whether only some amounts may be other than 0, so that none can be varied alone."""
        return Ingredients(self.record.settings.space).are_limited

    def have_best_blocks(self, xs: Array) -> Mask:
        return np.asarray((xs == self.xs[self.best])[:, self.domain.in_block].all(axis=1))

    @cached_property
    def is_free(self) -> Mask:
        """Which variables are parameters that the bounds do not fix."""
        return np.isin(np.arange(len(self.domain)), [*self.columns.values()]) & (self.domain.lower < self.domain.upper)

    @cached_property
    def xs(self) -> Array:
        return np.array([self.record.settings.point_of(tell.trial) for tell in self.record.tells])

    @cached_property
    def used(self) -> Array:
        """The points, with NaN for what an evaluation did not read."""
        xs = self.xs.copy()
        for row, tell in enumerate(self.record.tells):
            xs[row, list(tell.outcome.unused)] = np.nan
        return xs

    @cached_property
    def is_pruned(self) -> Mask:
        return np.array([tell.outcome.pruned for tell in self.record.tells])

    @cached_property
    def is_measured(self) -> Mask:
        return np.array([not tell.outcome.failed for tell in self.record.tells]) & ~self.is_pruned

    @cached_property
    def is_feasible(self) -> Mask:
        admitted = [self.record.settings.space.admits(tell.trial.x) for tell in self.record.tells]
        return self.is_measured & admitted & ~(self.constraints > 0).any(axis=1)

    @property
    def is_design(self) -> bool:
        return name_of(self.record.settings.method) == Planned.__name__

    @cached_property
    def is_known(self) -> Mask:
        return np.array([tell.outcome.origin is Origin.KNOWN for tell in self.record.tells])

    @cached_property
    def is_unchecked(self) -> Mask:
        """The known rows, if all lie outside the problem, so that no evaluation could bear their table out."""
        rows = self.xs[self.is_known & self.is_measured]
        return self.is_known & (not any(map(self.record.settings.space.admits, rows)))

    @cached_property
    def outputs(self) -> Array:
        """A column for each objective. A fit has one, its loss."""
        goal = self.record.settings.goal
        return self._table(lambda outcome: outcome.values if goal.is_front else [goal.value(outcome)])

    @cached_property
    def constraints(self) -> Array:
        return self._table(lambda outcome: outcome.constraints)

    @property
    def values(self) -> Array:
        return self.outputs[:, self.objective]

    @cached_property
    def guesses(self) -> Array:
        """What each pruned trial would have reached, and NaN for any other."""
        values = np.full(len(self.xs), np.nan)
        for row in np.flatnonzero(self.is_pruned):  # One without a report has a single NaN.
            values[row] = self.record.tells[row].outcome.values.take(self.objective, mode="clip")
        return values

    @cached_property
    def forecasts(self) -> Array:
        """Those, but none beats the best point, and none is infinite."""
        worst = max(np.nanmax(self.values), self.guesses[np.isfinite(self.guesses)].max(initial=-np.inf))
        return np.clip(self.guesses, self.values[self.best], worst)

    @cached_property
    def forecast_errors(self) -> Array:
        """Of those, and NaN for any other trial."""
        errors = (tell.outcome.errors for tell in self.record.tells)
        return np.where(self.is_pruned, [each[self.objective] if each.size else 0.0 for each in errors], np.nan)

    @cached_property
    def answer(self) -> Best:
        """Of a front, it is the end that is best in this one."""
        result = self.result
        x = result.x
        value = result.get("cost", result.fun)
        error = result.fun_error
        noise = result.noise
        if np.ndim(x) == 2 and len(x):
            end = int(value[:, self.objective].argmin())
            x = x[end]
            value = value[end, self.objective]
            error = error[end, self.objective]
            noise = np.broadcast_to(noise, self.outputs.shape[1])[self.objective]
        is_there = self.is_measured & (self.xs == x).all(axis=1) if np.ndim(x) == 1 else np.zeros(len(self.xs), bool)
        if is_there.any() and np.isfinite(value):
            if noise > 0 and self.is_pruned.any():  # A pruner lets the lucky draws through.
                noise = max(noise, self._scatter_with_forecasts(x))
                error = math.hypot(error, SELECTION * noise * self.is_pruned.mean())
            return Best(int(is_there.argmax()), float(value), float(error), float(noise))
        violations = np.where(self.is_measured, self.constraints.max(axis=1, initial=0.0), np.inf)
        row = int(np.lexsort([self.values, ~self.is_feasible, violations])[0])
        unmeasured = 0.0 if np.all(result.noise == 0) else math.nan
        return Best(row, float(self.values[row]), unmeasured, unmeasured)

    @property
    def best(self) -> int:
        return self.answer.row

    def named(self, x: Array) -> dict[str, Any]:
        used: dict[str, int | Block] = {name: i for name, i in self.columns.items() if not np.isnan(x[i])}
        return {name: self.domain.value(part, x) for name, part in (used | self.blocks).items()}

    def point(self, params: Any) -> Array:
        """From a vector, or from a dict that leaves out what is as at the best point."""
        if not isinstance(params, Mapping):
            return as_point(params, "params", len(self.domain))
        params = dict(entry for name, value in params.items() for entry in self._entries(name, value))
        for name in params:
            check_choice("parameter", name, [*self.columns, *self.blocks])
        if self.blocks and not self.domain.gives_dicts:
            return self.domain.blocks[0].variable.encode(params["x"]) if params else self.xs[self.best]
        return self.domain.from_dict(params, "params", self.xs[self.best])

    def _entries(self, name: str, value: Any) -> Iterable[tuple[str, Any]]:
        """An array, as Nevergrad has them, is a parameter for each entry."""
        indices = np.ravel(self.domain.symbols.get(name, ()))
        if name in self.factors or not indices.size or indices.size != np.size(value):
            return [(name, value)]
        return zip((self.domain.names[i] for i in indices), np.ravel(value).tolist(), strict=True)

    def _scatter_with_forecasts(self, x: Array) -> float:
        """Of all trials at this point, the pruned ones too."""
        draws = np.where(self.is_pruned, self.guesses, self.values)[np.isclose(self.xs, x).all(axis=1)]
        return float(draws[np.isfinite(draws)].std())

    def _table(self, read: Any) -> Array:
        rows = [read(tell.outcome) for tell, has in zip(self.record.tells, self.is_measured, strict=True) if has]
        table = np.full((len(self.xs), len(rows[0])), np.nan)
        table[self.is_measured] = rows
        return table
