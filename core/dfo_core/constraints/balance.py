"""An equality that names a log scale is not linear in what is searched. So one of its variables is the balance: it is
computed from the others, as the solvent of a recipe is, and they keep their scales."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfo_core.constraints.cheap import Cheap
from dfo_core.constraints.linear import LinearSystem
from dfo_core.constraints.space import Space
from dfo_core.domain.domain import Domain
from dfo_core.tools.arrays import Array

CANCELLED = 1e-12  # of the terms of a difference: a smaller one is what rounding has left of 0


@dataclass(frozen=True, eq=False)
class Balance:
    variables: list[int]
    slopes: Array  # a row for each of them, in all the other variables
    levels: Array
    rest: LinearSystem  # the other constraints and these variables' bounds, in the other variables

    @classmethod
    def of(cls, system: LinearSystem, domain: Domain, start: Array) -> Balance | None:
        """By elimination. The balance is on no log scale if that can be, and has the largest term, or the last."""
        is_free = domain.lower < domain.upper
        is_log = domain.log & is_free
        names_log = system.matrix[system.lower == system.upper][:, is_log].any()
        if not names_log or domain.blocks or system.matrix[:, domain.step > 0].any():
            return None
        n = len(domain)
        count = len(system.labels)
        rows = np.vstack([system.matrix, np.eye(n)])  # Each is a function of x, plus its level.
        levels = np.zeros(len(rows))
        variables: list[int] = []
        equalities = np.flatnonzero(system.lower == system.upper)
        while (row := next((i for i in equalities if rows[i, is_log].any()), None)) is not None:
            named = np.flatnonzero((rows[row] != 0) & is_free).tolist()
            variable = max(named, key=lambda i: (not is_log[i], np.float32(abs(rows[row, i] * start[i])), i))
            factors = rows[:, variable] / rows[row, variable]
            levels += factors * (system.upper[row] - levels[row])
            change = np.outer(factors, rows[row])
            rows = np.where(np.abs(rows - change) > CANCELLED * np.abs(change), rows - change, 0.0)
            variables.append(variable)
        own = count + np.array(variables)
        kept = np.append(np.arange(count), own)
        lower = np.append(system.lower, domain.lower)[kept] - levels[kept]
        upper = np.append(system.upper, domain.upper)[kept] - levels[kept]
        labels = (*system.labels, *(f"the bounds of {domain.names[i]}" for i in variables))
        rest = LinearSystem(rows[kept], lower, upper, labels)
        is_limit = rest.matrix[:, is_free].any(axis=1) & (np.isfinite(lower) | np.isfinite(upper))
        return cls(variables, rows[own], levels[own], rest.rows(is_limit))

    def filled(self, x: Array) -> Array:
        """A point or rows of them, with the balance that the other variables leave."""
        x = x.copy()
        x[..., self.variables] = x @ self.slopes.T + self.levels
        return x


class BalancedSpace(Space):
    """The balance has no coordinate. `linear` is the space of the same problem without those log scales."""

    def __init__(
        self,
        linear: Space,
        balance: Balance,
        system: LinearSystem,
        x0: Array,
        unit: Array | None,
        cheap: Cheap | None,
    ) -> None:
        self._balance = balance
        held = linear.domain.holding({i: x0[i] for i in balance.variables})
        super().__init__(held, system, x0, unit, cheap)
        self.domain = linear.domain
        self.system = linear.system
        self.unit = self.unit.copy()
        self.unit[balance.variables] = linear.unit[balance.variables]
        self._log = np.setdiff1d(self._log, balance.variables)
        self._origin = self._warp(self.start)

    def unrounded(self, u: Array) -> Array:
        return self._balance.filled(super().unrounded(u))

    def unrounded_rows(self, points: Array) -> Array:
        return self._balance.filled(super().unrounded_rows(points))
