"""Linear constraints that name integer or stepped variables, and so would not survive rounding."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from dfo_core.constraints.linear import LinearSystem
from dfo_core.domain.domain import Domain
from dfo_core.tools.arrays import Array, row_lengths

NODES = 2000  # of a branch and bound, after which its best point serves; a time limit would make runs differ
FIRST_NODES = 1_000_000  # for the start, without which there is no run
MOST_ENUMERATED = 8  # integers
TIE_BREAK = 1e-4  # of a cost, so that the integer program has one solution
ON_GRID = 1e-6  # in places: a limit that is this near to a whole number allows it
POLISH_SCALE = 1e-5  # of the second solve, which makes the real variables meet the rows more exactly
LEAST_SIZE = 1e-2  # of its first step: a smaller entry counts as this large where a row is tested


class Lattice:
    """Finds feasible points on the grid with HiGHS. It measures a variable in steps, or else in its `unit`."""

    def __init__(self, domain: Domain, system: LinearSystem, unit: Array) -> None:
        self._domain = domain
        self._system = system
        self._floor = np.minimum(LEAST_SIZE * unit, 1.0)
        self._named = np.flatnonzero(system.matrix.any(axis=0))
        self._whole = domain.step[self._named] > 0
        self._scale = np.where(self._whole, domain.step[self._named], unit[self._named])
        self._costs = self._scale / unit[self._named] * (1 + TIE_BREAK * np.arange(self._named.size))

    def holds(self, x: Array) -> bool:
        return self._system.holds(x, self._floor)

    def rounded(self, xs: Array, origin: Array) -> Array:
        """Those rows that stay feasible when rounded to the grid through `origin`. It needs no search, so is cheap.

        The real variables take up what rounding does to the equalities.
        """
        system = self._system
        domain = self._domain
        xs = xs.copy()
        whole = self._named[self._whole]
        real = self._named[~self._whole]
        equal = system.lower == system.upper
        step = domain.step[whole]
        xs[:, whole] = origin[whole] + step * np.round((xs[:, whole] - origin[whole]) / step)
        if real.size and equal.any():
            errors = xs @ system.matrix[equal].T - system.lower[equal]
            xs[:, real] -= errors @ np.linalg.pinv(system.matrix[equal][:, real]).T
        inside = ((domain.lower <= xs) & (xs <= domain.upper))[:, self._named].all(axis=1)
        return xs[inside & system.each_holds(xs, self._floor)]

    def beside(self, x: Array, rounded: Array) -> Array | None:
        """A feasible point near x. Trying both neighbours of each integer is far quicker than an integer program."""
        whole = self._named[self._whole]
        if whole.size <= MOST_ENUMERATED:
            is_other = (np.arange(2**whole.size)[:, None] >> np.arange(whole.size)) & 1
            xs = np.tile(rounded, (len(is_other), 1))
            xs[:, whole] += is_other * np.where(x < rounded, -self._domain.step, self._domain.step)[whole]
            xs = self.rounded(xs, rounded)
            if len(xs):
                return xs[(np.abs(xs - x)[:, self._named] @ (self._costs / self._scale)).argmin()]
        return self.nearest(x, rounded)

    def nearest(
        self, x: Array, rounded: Array, bounds: tuple[Array, Array] | None = None, nodes: int = NODES
    ) -> Array | None:
        """The feasible point nearest to x in the sum of first steps, or None. `rounded` is x on its grid."""
        lower, upper = bounds or (self._domain.lower, self._domain.upper)
        found = self._solve(x, rounded, lower, upper, nodes)
        if found is not None and not self.holds(found):  # The real variables take up HiGHS's tolerance on the integers.
            whole = self._domain.step > 0
            found = self._solve(
                found, found, np.where(whole, found, lower), np.where(whole, found, upper), nodes, POLISH_SCALE
            )
        return found if found is not None and self.holds(found) else None

    def _solve(
        self, x: Array, rounded: Array, lower: Array, upper: Array, nodes: int, zoom: float = 1.0
    ) -> Array | None:
        """In y = (point − rounded) / scale, with d >= |y − target| at the least cost."""
        system = self._system
        named = self._named
        scale = np.where(self._whole, self._scale, zoom * self._scale)
        matrix = system.matrix[:, named] * scale
        values = system.matrix @ rounded
        target = (x - rounded)[named] / scale
        sizes = row_lengths(matrix[:, ~self._whole] if zoom < 1 else matrix)
        identity = sparse.identity(named.size)
        sizes = np.where(sizes > 0, sizes, 1.0)
        rows = sparse.bmat(
            [[sparse.csr_matrix(matrix / sizes[:, None]), None], [identity, identity], [-identity, identity]]
        )
        free = np.full(named.size, np.inf)
        lows, highs = ((side - rounded)[named] / scale for side in (lower, upper))
        solution = milp(
            np.append(np.zeros(named.size), self._costs),
            constraints=LinearConstraint(
                rows,
                np.concatenate([(system.lower - values) / sizes, target, -target]),
                np.concatenate([(system.upper - values) / sizes, free, free]),
            ),
            integrality=np.append(self._whole, np.zeros(named.size)),
            bounds=Bounds(
                np.append(np.where(self._whole, np.ceil(lows - ON_GRID), lows), -free),
                np.append(np.where(self._whole, np.floor(highs + ON_GRID), highs), free),
            ),
            options={"node_limit": nodes},
        )
        if solution.x is None:
            return None
        point = rounded.copy()
        moves = solution.x[: named.size]
        point[named] += scale * np.where(self._whole, moves.round(), moves)
        return np.clip(point, lower, upper)
