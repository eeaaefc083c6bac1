"""An equality that names a log scale is not linear in what is searched. These spaces keep both.

If the equality has a variable without such a scale, that is the balance: it is computed from the others, as the solvent
of a recipe is. If all are on log scales and add up to a total, their ratios are searched.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfo_core.constraints.cheap import Cheap
from dfo_core.constraints.linear import LinearSystem
from dfo_core.constraints.space import Space
from dfo_core.domain.domain import Domain
from dfo_core.domain.variables import Real
from dfo_core.tools.arrays import SMALLEST, Array, Indices

CANCELLED = 1e-12  # of the terms of a difference: a smaller one is what rounding has left of 0


@dataclass(frozen=True, eq=False)
class Balance:
    variables: list[int]
    slopes: Array  # a row for each of them, in all the other variables
    levels: Array
    rest: LinearSystem  # the other constraints and these variables' bounds, in the other variables

    @classmethod
    def of(cls, system: LinearSystem, domain: Domain, start: Array) -> Balance | None:
        """By elimination, of the variable with the largest term. There is none if that would have a log scale."""
        is_free = domain.lower < domain.upper
        is_log = domain.log & is_free
        if not _may_keep_logs(system, domain):
            return None
        n = len(domain)
        count = len(system.labels)
        rows = np.vstack([system.matrix, np.eye(n)])  # Each is a function of x, plus its level.
        levels = np.zeros(len(rows))
        variables: list[int] = []
        equalities = np.flatnonzero(system.lower == system.upper)
        while (row := next((i for i in equalities if rows[i, is_log].any()), None)) is not None:
            named = np.flatnonzero((rows[row] != 0) & is_free & ~is_log)
            if not named.size:
                return None
            variable = int(named[np.abs(rows[row] * start)[named].argmax()])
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


def _may_keep_logs(system: LinearSystem, domain: Domain) -> bool:
    """An integer program and the moves of an order need all rows to be linear."""
    names_log = (system.in_equalities & domain.log & (domain.lower < domain.upper)).any()
    return bool(names_log and not (domain.blocks or system.matrix[:, domain.step > 0].any()))


@dataclass(frozen=True, eq=False)
class Total:
    """The one equality that names log scales: weights @ x[variables] = total, with all of them positive."""

    variables: Indices
    weights: Array
    total: float
    rest: LinearSystem  # the other constraints, and these variables' bounds

    @classmethod
    def of(cls, system: LinearSystem, domain: Domain) -> Total | None:
        is_free = domain.lower < domain.upper
        is_chosen = (system.lower == system.upper) & system.matrix[:, domain.log & is_free].any(axis=1)
        if not _may_keep_logs(system, domain) or is_chosen.sum() > 1:
            return None
        row = system.matrix[is_chosen][0]
        variables = np.flatnonzero((row != 0) & is_free)
        total = system.upper[is_chosen][0] - row[~is_free] @ domain.lower[~is_free]
        if not (variables.size > 1 and domain.log[variables].all() and (row[variables] * total > 0).all()):
            return None
        others = system.rows(~is_chosen)
        may_bind = row[variables] * domain.upper[variables] / total < 1
        rest = LinearSystem(
            np.vstack([others.matrix, np.eye(len(domain))[variables]]),
            np.append(others.lower, domain.lower[variables]),
            np.append(others.upper, np.where(may_bind, domain.upper[variables], np.inf)),
            (*others.labels, *(f"the bounds of {domain.names[i]}" for i in variables)),
        )
        return cls(variables, row[variables], total, rest)

    def filled(self, x: Array) -> Array:
        """A point or rows of them, scaled to the total."""
        x = x.copy()
        x[..., self.variables] *= self.total / (x[..., self.variables] @ self.weights)[..., None]
        return x


class _FilledSpace(Space):
    """Some variables have no coordinate. `linear` is the space of the same problem without the log scales."""

    def _become(self, linear: Space, way: Balance | Total, held: list[int]) -> None:
        self._way = way
        self.domain = linear.domain
        self.system = linear.system
        self.unit = self.unit.copy()
        self.unit[held] = linear.unit[held]
        self._log = np.setdiff1d(self._log, held)
        self._origin = self._warp(self.start)

    def filled(self, x: Array) -> Array:
        return self._way.filled(x)

    def unrounded(self, u: Array) -> Array:
        return self.filled(super().unrounded(u))

    def unrounded_rows(self, points: Array) -> Array:
        return self.filled(super().unrounded_rows(points))

    def _along_equalities(self, slopes: Array) -> Array:
        moves = self.moves((self.domain.lower < self.domain.upper).astype(float))
        return slopes @ moves @ moves.T


class BalancedSpace(_FilledSpace):
    def __init__(
        self, linear: Space, balance: Balance, system: LinearSystem, x0: Array, unit: Array | None, cheap: Cheap
    ) -> None:
        super().__init__(linear.domain.holding({i: x0[i] for i in balance.variables}), system, x0, unit, cheap)
        self._become(linear, balance, balance.variables)

    def slopes_to_user(self, slopes: Array, x: Array) -> Array:
        return self._along_equalities(super().slopes_to_user(slopes, x))


class RatioSpace(_FilledSpace):
    """Its coordinates are the logarithms of the ratios to one of the variables (Aitchison, 1982)."""

    def __init__(
        self, linear: Space, total: Total, system: LinearSystem, x0: Array, unit: Array | None, cheap: Cheap
    ) -> None:
        domain = linear.domain
        self._parts = parts = total.variables
        self._weights = np.bincount(parts, total.weights, len(domain))
        most = np.minimum(domain.upper[parts], total.total / total.weights)
        which = int((domain.lower[parts] / most).argmax())  # The narrowest range widens the others least.
        self._base = base = int(parts[which])
        variables = list(domain.variables)
        for i, upper in zip(parts, most, strict=True):
            variables[i] = Real(
                domain.lower[i] * x0[base] / most[which], upper * x0[base] / domain.lower[base], log=True
            )
        super().__init__(replace(domain, variables=tuple(variables)).holding({base: x0[base]}), system, x0, unit, cheap)
        self._become(linear, total, [base])

    def _rounded(self, x: Array) -> Array:
        """The bounds of the parts are cheap constraints, which must see them broken."""
        rounded = super()._rounded(x.copy())
        rounded[self._parts] = x[self._parts]
        return rounded

    def proportional_moves(self, xs: Array, variable: int) -> Array | None:
        if variable not in self._parts:
            return None
        is_own = np.arange(xs.shape[1]) == variable
        others = xs * ((self._weights != 0) & ~is_own)
        return np.asarray(is_own - others * (self._weights[variable] / (others @ self._weights))[:, None])

    def coordinates(self, x: Array) -> Array:
        x = x.copy()
        x[..., self._parts] *= self.start[self._base] / np.maximum(x[..., [self._base]], SMALLEST)
        return super().coordinates(x)

    def slopes_to_user(self, slopes: Array, x: Array) -> Array:
        user = super().slopes_to_user(slopes, x)
        user[:, self._base] = -(user[:, self._parts] @ x[self._parts]) / x[self._base]
        return self._along_equalities(user)
