"""The map between the user's variables x and the reduced, scaled coordinates u in which methods work."""

from __future__ import annotations

import copy

import numpy as np
from scipy.linalg import null_space

from dfo_core.constraints.cheap import Cheap
from dfo_core.constraints.lattice import FIRST_NODES, LEAST_SIZE, Lattice
from dfo_core.constraints.linear import LinearSystem
from dfo_core.constraints.reduction import affine_hull
from dfo_core.constraints.region import Region
from dfo_core.constraints.scaling import BOX_SHARE, NO_BOUND, first_steps, least_steps
from dfo_core.domain.domain import Domain
from dfo_core.domain.variables import ON_GRID
from dfo_core.tools.arrays import EMPTY, SMALLEST, UNDERFLOW, Array, Indices, Mask, row_lengths, unit_rows

WIDEST_LOG = 1e290  # a bound of a log scale beyond this, or its reciprocal, stands for none
NO_WIDTH = 1e-15  # of a bound: a box that is narrower holds a single double
REDUNDANT = 1e-12  # an equality that adds a smaller singular value repeats the others
PARALLEL = 1e-11  # an inequality with a shorter row lies along the equalities, and cuts nothing off
OUT_OF_REACH = 1e100  # in first steps: a face beyond is left out
ON_PLANE = 1e-9  # in first steps: a point that is farther from the equalities has no coordinates
ABSENT = 1e-9  # in first steps: a smaller amount is rounding
ON_EQUALITY = 1e-13  # in first steps: a start that is nearer needs no projection


class Space:
    """u = 0 is the start, and a unit of u is a first step.

    Fixed variables have no coordinate. A variable in no equality (`plain`) keeps one of its own; the others
    (`tied`) share the null space of the equalities, which fills the last coordinates.
    """

    def __init__(
        self,
        domain: Domain,
        system: LinearSystem,
        x0: Array | None,
        unit: Array | None,
        cheap: Cheap | None = None,
    ) -> None:
        self.cheap = cheap or Cheap()
        self.domain = domain
        self.system = system
        lower = domain.lower
        upper = domain.upper
        self._sides = lower, upper
        self._grid = np.flatnonzero(domain.step)
        # Only an equality still names a log scale here. It is not linear in logarithms: see `Balance`.
        self._log = np.flatnonzero(domain.log & ~system.matrix.any(axis=0))
        no_width = np.maximum(NO_WIDTH * np.abs(np.where(lower > -np.inf, lower, 0)), UNDERFLOW)
        self._fixed = upper / 2 - lower / 2 <= no_width

        self.start = self.domain.snap(self._choose_start() if x0 is None else x0)
        self.unit = self._choose_unit(x0) if unit is None or np.isnan(unit).any() else unit
        if unit is not None:
            self.unit = np.where(domain.categorical, 1.0, np.where(np.isnan(unit), self.unit, unit))
        self._plain = np.flatnonzero(~self._fixed)
        self._tied = np.empty(0, int)
        self._basis = np.empty((0, 0))
        rows = np.empty((0, self._plain.size))
        limits = EMPTY
        self.has_grid = bool((domain.step > 0)[~self._fixed].any())
        self.lattice: Lattice | None = None  # if a linear constraint names a variable that has a grid
        if system.matrix[:, (domain.step > 0) & ~self._fixed].any():
            self.lattice = Lattice(domain, system, self.unit)
            self.start = self._start_on(self.lattice)
        if system.labels:
            rows, limits = self._remove_equalities()
        self._origin = self._warp(self.start)
        free = np.full(self._basis.shape[1], np.inf)
        with np.errstate(over="ignore"):
            low, high = (((self._warp(side) - self._origin) / self.unit)[self._plain] for side in (lower, upper))
        is_log = np.isin(self._plain, self._log)  # Their bounds may be just those of the doubles.
        low[is_log & (lower[self._plain] < 1 / WIDEST_LOG)] = -np.inf
        high[is_log & (upper[self._plain] > WIDEST_LOG)] = np.inf
        self.region = Region(np.append(low, -free), np.append(high, free), rows, limits)
        self.n = self.region.n
        self.categorical: Mask = np.append(domain.categorical[self._plain], np.zeros(free.size, bool))
        self.discrete: Mask = np.append(domain.step[self._plain] > 0, np.zeros(free.size, bool))
        self.region.with_kinds(self.discrete, self.categorical)
        is_choice = domain.categorical | domain.ordered | (domain.upper - domain.lower == domain.step)
        self.choices: Mask = self.discrete & np.append(is_choice[self._plain], np.zeros(free.size, bool))
        self._cobasis = self._basis  # coordinates are products with it; it differs once the basis is stretched
        self.stretches = 0  # how many times the units were corrected
        self.is_for_tuning = self.has_grid or bool(domain.log[~self._fixed].any())
        self._moves_all = self._plain.size == len(domain)

    def point(self, u: Array) -> Array:
        """The user's point: on its grid, and exactly within its bounds."""
        return self._rounded(self.unrounded(u))

    def _rounded(self, x: Array) -> Array:
        if self.cheap or self.lattice:  # A constraint, or the objective, may count the variables that are not 0.
            x[(np.abs(x) < ON_EQUALITY * self.unit) & ~self.domain.log] = 0.0
        if self.lattice:  # A switch that is off admits traces, within the tolerance of its row.
            is_trace = (x != 0) & (np.abs(x) < ABSENT * self.unit) & ~self.domain.log
            if is_trace.any() and self.lattice.holds(self.domain.snap(x * ~is_trace)):
                x[is_trace] = 0.0
        rounded = self.domain.snap(x)
        if self.lattice and np.isfinite(x).all() and not self.lattice.holds(rounded):
            found = self.lattice.beside(x, rounded)
            return rounded if found is None else self.domain.snap(found)
        return rounded

    def coordinates(self, x: Array) -> Array:
        """Of a point, or of each row."""
        move = (self._warp(x) - self._origin) / self.unit
        return np.concatenate([move[..., self._plain], move[..., self._tied] @ self._cobasis], axis=-1)

    def in_first_steps(self, x: Array, to: Array) -> Array:
        """The move of each variable between two of the user's points."""
        return (self._warp(to) - self._warp(x)) / np.where(self._fixed, np.abs(to) + SMALLEST, self.unit)

    def stretched(self, factors: Array) -> Space:
        """The same space, with each coordinate's unit multiplied by a factor."""
        space = copy.copy(self)
        count = self._plain.size
        space.unit = self.unit.copy()
        space.unit[self._plain] *= factors[:count]
        space._basis = self._basis * factors[count:]
        space._cobasis = self._cobasis / factors[count:]
        space.region = self.region.stretched(factors)
        space.stretches += 1
        return space

    def slopes_to_user(self, slopes: Array, x: Array) -> Array:
        """Rows of derivatives in the coordinates as derivatives at x. Across an equality they are taken to be 0."""
        user = np.zeros((len(slopes), x.size))
        user[:, self._plain] = slopes[:, : self._plain.size] / self.unit[self._plain]
        if self._basis.size:
            user[:, self._tied] = slopes[:, self._plain.size :] @ np.linalg.pinv(
                self.unit[self._tied, None] * self._basis
            )
        user[:, self._log] /= x[self._log]
        return user

    def moves(self, units: Array) -> Array:
        """Columns, orthonormal in these units, that span the moves which keep the equalities. A unit of 0 holds."""
        system = self.system
        equalities = system.matrix[system.lower == system.upper] * units
        equalities = equalities[equalities.any(axis=1)]
        is_tied = equalities.any(axis=0)
        axes = np.diag(units)
        along = null_space(unit_rows(equalities[:, is_tied]), REDUNDANT) if is_tied.any() else np.empty((0, 0))
        return np.hstack([axes[:, (units > 0) & ~is_tied], axes[:, is_tied] @ along])

    def filled(self, x: Array) -> Array:
        """A point or rows of them, in which the variables that follow from log scales are computed anew."""
        return x

    def proportional_moves(self, xs: Array, variable: int) -> Array | None:
        """If it is a part of a total on log scales: rows that raise it by 1, and lower the others in proportion."""
        return None

    def ratios(self) -> Array:
        """Of each coordinate's upper bound to its lower one, where both are positive. For the others, 1."""
        lower, upper = self.domain.lower[self._plain], self.domain.upper[self._plain]
        ratios = np.ones(self.n)
        np.divide(upper, lower, out=ratios[: lower.size], where=(lower > 0) & (upper / NO_BOUND < lower))
        return ratios

    def is_log(self, variable: int) -> bool:
        return variable in self._log

    def coordinates_of(self, variables: tuple[int, ...]) -> Mask:
        """Which coordinates are these variables' own."""
        return np.append(np.isin(self._plain, variables), np.zeros(self.n - self._plain.size, bool))

    def pattern(self, sparsity: Mask) -> Mask:
        """Rows that say which variables a function depends on, as rows that say so of the coordinates."""
        is_tied = sparsity[:, self._tied].any(axis=1, keepdims=True)
        return np.hstack([sparsity[:, self._plain], np.repeat(is_tied, self.n - self._plain.size, axis=1)])

    def admits(self, x: Array) -> bool:
        """Whether x is finite and meets the bounds, the grids, and the linear and the cheap constraints."""
        domain = self.domain
        if not (np.isfinite(x).all() and (domain.lower <= x).all() and (x <= domain.upper).all()):
            return False
        on_grid = not self._grid.size or (np.abs(self.domain.snap(x) - x) <= ON_GRID * domain.step)[self._grid].all()
        return bool(on_grid) and self.system.holds(x, np.minimum(LEAST_SIZE * self.unit, 1.0)) and self.cheap.holds(x)

    def spans(self, x: Array) -> bool:
        """Whether x has coordinates, though it may be beyond the bounds. It must keep the equalities for that."""
        back = self.unrounded_rows(self.coordinates(x[None]))[0]
        return bool(np.allclose(back, x, ON_PLANE, ON_PLANE * self.unit * ~self.domain.log))

    def keep_rows(self, xs: Array) -> Mask:
        """Which of these points meet the linear constraints."""
        return self.system.each_holds(xs, np.minimum(LEAST_SIZE * self.unit, 1.0))

    def shifted(self, u: Array, coordinate: int, count: int) -> Array:
        """u, with a discrete coordinate moved by `count` places on its grid, as far as its bounds allow."""
        x = self.point(u)
        variable = self._plain[coordinate]
        moved = u.copy()
        x[variable] += count * self.domain.step[variable]
        moved[coordinate] = self.coordinates(self.domain.snap(x))[coordinate]
        return moved

    def snapped(self, points: Array) -> Array:
        """Rows of coordinates, with the discrete ones rounded to their grids."""
        which = self._plain[self.discrete[: self._plain.size]]
        origin = self._origin[which]
        unit = self.unit[which]
        log = np.isin(which, self._log)
        x = origin + unit * points[:, self.discrete]
        x[:, log] = np.exp(x[:, log])
        x = self.domain.snap(x, which)
        x[:, log] = np.log(x[:, log])
        points = points.copy()
        points[:, self.discrete] = (x - origin) / unit
        return points

    def on_lattice(self, points: Array) -> Array:
        """Rows of coordinates with their integers rounded, without those that then break a linear constraint."""
        assert self.lattice
        moves = (self.lattice.rounded(self._warped_rows(points), self._origin) - self._origin) / self.unit
        return np.hstack([moves[:, self._plain], moves[:, self._tied] @ self._cobasis])

    def places(self, coordinates: Indices) -> Array:
        """For each of these discrete coordinates, a row with the places of its grid, padded with inf."""
        which = self._plain[coordinates]
        domain = self.domain
        counts = np.round((domain.upper - domain.lower)[which] / domain.step[which]).astype(int) + 1
        index = np.arange(counts.max())
        x = domain.lower[which, None] + domain.step[which, None] * index
        is_log = np.isin(which, self._log)
        x[is_log] = np.log(x[is_log])
        return np.where(index < counts[:, None], (x - self._origin[which, None]) / self.unit[which, None], np.inf)

    def spacing(self, u: Array) -> Array:
        """The distance from u to the next place on each coordinate's grid; 0 where there is no grid."""
        x = self.domain.snap(self.unrounded(u))
        return np.where(self.discrete, self.coordinates(x + self.domain.step) - self.coordinates(x), 0.0)

    def unrounded(self, u: Array) -> Array:
        if self._moves_all:
            x = self._origin + self.unit * u
        else:
            move = np.zeros(self.start.size)
            move[self._plain] = u[: self._plain.size]
            move[self._tied] = self._basis @ u[self._plain.size :]
            x = self._origin + self.unit * move
        if self._log.size:
            unmoved = x[self._log] == self._origin[self._log]
            x[self._log] = np.where(unmoved, self.start[self._log], np.exp(x[self._log]))
        if self.region.has_bounds:  # Rounding must not leave a point that is on a bound just beside it.
            for on_bound, side in zip((u <= self.region.lower, u >= self.region.upper), self._sides, strict=True):
                which = self._plain[on_bound[: self._plain.size]]
                x[which] = side[which]
        return x

    def unrounded_rows(self, points: Array) -> Array:
        """The user's points for many rows of coordinates, nearly enough for a model."""
        xs = self._warped_rows(points)
        xs[:, self._log] = np.exp(xs[:, self._log])
        return xs

    def _warped_rows(self, points: Array) -> Array:
        moves = np.zeros((len(points), self.start.size))
        moves[:, self._plain] = points[:, : self._plain.size]
        moves[:, self._tied] = points[:, self._plain.size :] @ self._basis.T
        return self._origin + self.unit * moves

    def _warp(self, x: Array) -> Array:
        if not self._log.size:
            return x
        warped = x.copy()
        warped[..., self._log] = np.log(np.maximum(x[..., self._log], SMALLEST))
        return warped

    def _choose_start(self) -> Array:
        domain = self.domain
        with np.errstate(invalid="ignore"):
            middle = self._warp(domain.lower) / 2 + self._warp(domain.upper) / 2
        middle[self._log] = np.exp(middle[self._log])
        start = np.where(np.isnan(domain.default), middle, domain.default)
        for i in np.flatnonzero(~np.isfinite(start)):
            raise ValueError(f"x0 is needed, because the bounds of {domain.names[i]} are not finite")
        return start

    def _start_on(self, lattice: Lattice) -> Array:
        if lattice.holds(self.start):
            return self.start
        start = lattice.nearest(self.start, self.start, nodes=FIRST_NODES)
        if start is None:
            affine_hull(*self._inequalities())  # It names the constraints that conflict even for real numbers.
            names = ", ".join(dict.fromkeys(self.system.labels))
            raise ValueError(f"the feasible set is empty: no point with its integers on their grid meets {names}")
        return self.domain.snap(start)

    def _choose_unit(self, x0: Array | None) -> Array:
        domain = self.domain
        start = self._warp(self.start)
        lower = self._warp(domain.lower)
        upper = self._warp(domain.upper)
        spread = np.where(domain.log, np.nan, domain.spread)
        spread[self._log] = np.nan_to_num(domain.spread[self._log], nan=1.0)
        box_step = 2 * BOX_SHARE * (upper / 2 - lower / 2)
        if x0 is None:  # The middle of a box says nothing that the box does not.
            spread = np.where(np.isnan(domain.default), box_step, spread)
        # The range of a count or of a log scale was chosen to be searched, wherever in it the start lies.
        is_searched = ((domain.step > 0) | domain.log) & (upper / 2 - lower / 2 < NO_BOUND)
        spread = np.where(is_searched & np.isnan(domain.spread), box_step, spread)
        unit = np.maximum(first_steps(start, lower, upper, spread), self._warp(self.start + domain.step) - start)
        equalities = self.system.matrix[self.system.lower == self.system.upper]
        least = least_steps(equalities, np.where(self._fixed, 0.0, unit))
        unit = np.where(np.isnan(spread), np.maximum(unit, np.minimum(least, box_step)), unit)
        return np.where(self._fixed | domain.categorical, 1.0, unit)

    def _inequalities(self) -> tuple[Array, Array, Mask, list[str]]:
        """Rows, and the bounds of the variables in them, as unit rows on (x - start) / unit."""
        system = self.system
        domain = self.domain
        involved = np.flatnonzero(system.matrix.any(axis=0) & ~self._fixed)
        matrix = np.vstack([system.matrix, involved[:, None] == np.arange(len(domain))])
        lower = np.append(system.lower, domain.lower[involved])
        upper = np.append(system.upper, domain.upper[involved])
        labels = [*system.labels, *(f"the bounds of {domain.names[i]}" for i in involved)] * 2
        values = matrix @ self.start
        scaled = matrix * np.where(self._fixed, 0.0, self.unit)
        sizes = np.where(scaled.any(axis=1), row_lengths(scaled), np.maximum(np.abs(values), 1.0))
        rows = np.vstack([scaled, -scaled]) / np.tile(sizes, 2)[:, None]
        with np.errstate(over="ignore"):
            limits = np.append(upper - values, values - lower) / np.tile(sizes, 2)
        equal = lower == upper
        keep = (limits < OUT_OF_REACH) & np.append(np.ones_like(equal), ~equal)
        return rows[keep], limits[keep], np.tile(equal, 2)[keep], [labels[i] for i in np.flatnonzero(keep)]

    def _remove_equalities(self) -> tuple[Array, Array]:
        """Sets the plain and tied variables and a feasible start; returns the inequalities that are left, on u."""
        rows, limits, equal, labels = self._inequalities()
        inside, equal = affine_hull(rows, limits, equal, labels)
        tied = rows[equal].any(axis=0)
        self._plain = np.flatnonzero(~tied & ~self._fixed)
        self._tied = np.flatnonzero(tied)
        basis = np.eye(tied.size)[:, self._plain]
        if tied.any():
            inside -= np.linalg.lstsq(rows[equal], rows[equal] @ inside - limits[equal], rcond=REDUNDANT)[0]
            self._basis = null_space(rows[equal][:, tied], rcond=REDUNDANT)
            basis = np.hstack([basis, np.eye(tied.size)[:, tied] @ self._basis])
        # The bounds of plain variables are the region's own box, and need no row.
        own_bound = np.array([label not in self.system.labels for label in labels], bool) & ~rows[:, tied].any(axis=1)
        cutting = ~equal & (row_lengths(rows @ basis) > PARALLEL)
        if not self.system.holds(self.start, np.zeros(tied.size)) or self._is_off(limits[equal]):
            about_inside = Region.of_rows(rows[cutting] @ basis, np.maximum(limits - rows @ inside, 0)[cutting])
            move = inside + basis @ about_inside.project(-inside @ basis)
            self.start = self.domain.snap(self.start + self.unit * move)
            limits = limits - rows @ move
        left = Region.of_rows(rows[cutting & ~own_bound] @ basis, np.maximum(limits[cutting & ~own_bound], 0))
        return left.rows, left.limits

    @staticmethod
    def _is_off(residuals: Array) -> bool:
        """Every point inherits the start's residual in the equalities, so it must be mere rounding."""
        return bool(np.abs(residuals).max(initial=0.0) > ON_EQUALITY)
