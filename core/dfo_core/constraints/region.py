"""The feasible set as a method sees it: a polyhedron with an interior, and no equalities."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import daqp
import numpy as np
from scipy.optimize import linprog

from dfo_core.tools.arrays import EMPTY, Array, Mask, axis, length, row_lengths

ROUNDING = 1e-12  # how far a point may be outside a unit row and still count as feasible
VAST = 1e5  # in first steps: bounds that are further apart stand for none
INDEPENDENT = 1e-12  # of a move: with less outside the earlier ones, it adds no direction


class Region:
    """The set lower <= x <= upper, rows @ x <= limits. Rows have unit length, and the origin is feasible.

    Without rows, every operation but `around` takes O(n) time.
    """

    def __init__(self, lower: Array, upper: Array, rows: Array | None = None, limits: Array = EMPTY) -> None:
        self.n = lower.size
        self.lower = lower
        self.upper = upper
        self.discrete: Mask = np.zeros(self.n, bool)  # the coordinates that are rounded to a grid
        self.categorical: Mask = np.zeros(self.n, bool)  # those of them that index categories
        self.rows = np.empty((0, self.n)) if rows is None else rows
        self.limits = limits

    @classmethod
    def of_rows(cls, rows: Array, limits: Array) -> Region:
        sizes = row_lengths(rows)
        infinite = np.full(rows.shape[1], np.inf)
        return cls(-infinite, infinite, rows / sizes[:, None], limits / sizes)

    @classmethod
    def whole_space(cls, n: int) -> Region:
        return cls(np.full(n, -np.inf), np.full(n, np.inf))

    @cached_property
    def has_bounds(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @property
    def is_box(self) -> bool:
        return not self.limits.size

    @property
    def unconstrained(self) -> bool:
        return self.is_box and not self.has_bounds

    @cached_property
    def faces(self) -> tuple[Array, Array]:
        """All inequalities, the finite bounds among them, as rows and limits."""
        rows = np.vstack([np.eye(self.n), -np.eye(self.n)])
        limits = np.concatenate([self.upper, -self.lower])
        finite = np.isfinite(limits)
        return np.vstack([rows[finite], self.rows]), np.concatenate([limits[finite], self.limits])

    @cached_property
    def extent(self) -> tuple[Array, Array]:
        """The least box that holds the region; it may be infinite."""
        if self.is_box:
            return self.lower, self.upper
        sides = np.column_stack([self.lower, self.upper])

        def least(direction: Array) -> float:
            solution = linprog(direction, self.rows, self.limits, bounds=sides)
            return float(solution.fun) if solution.success else -np.inf

        return np.array([least(e) for e in np.eye(self.n)]), -np.array([least(-e) for e in np.eye(self.n)])

    def contains(self, x: Array) -> bool:
        if self.has_bounds and not ((self.lower <= x).all() and (x <= self.upper).all()):
            return False
        return self.is_box or bool((self.rows @ x <= self.limits + ROUNDING).all())

    def reach(self, x: Array, step: Array) -> float:
        """The largest share of the step, up to 1, that stays feasible from the feasible x."""
        if self.contains(x + step):
            return 1.0
        rate = np.concatenate([step, -step, self.rows @ step])
        room = np.maximum(np.concatenate([self.upper - x, x - self.lower, self.limits - self.rows @ x]), 0)
        blocked = rate > room + ROUNDING * min(1.0, 100 * length(step))
        return float(np.min(room[blocked] / rate[blocked], initial=1.0))

    def project(self, x: Array) -> Array:
        """The nearest feasible point."""
        clipped = np.minimum(np.maximum(x, self.lower), self.upper) if self.has_bounds else x
        if self.is_box or self.contains(clipped):
            return clipped
        return self.minimize(-x, np.eye(self.n))[0]

    def minimize(self, gradient: Array, hessian: Array) -> tuple[Array, Mask]:
        """The minimizer of a strictly convex quadratic and its active `faces`; the origin if the solver fails."""
        rows, limits = self.faces
        x, _, flag, details = daqp.solve(hessian, gradient, rows, limits, primal_tol=0.1 * ROUNDING)
        if flag < 1 or not np.isfinite(x).all():
            return np.zeros(self.n), np.zeros(limits.size, bool)
        x = np.clip(x, self.lower, self.upper)
        if (rows @ x - limits).max() > ROUNDING * max(1.0, length(x)):
            x = self.reach(np.zeros(self.n), x) * x
        return x, details["lam"] != 0

    def around(self, centre: Array, frame: Array) -> Region:
        """The region in z, where x = centre + frame @ z, with only the faces that cut the unit ball."""
        if self.unconstrained:
            return self
        rows, limits = self.faces
        slack = np.maximum(limits - rows @ centre, 0)
        rows = rows @ frame
        near = slack < row_lengths(rows)
        return Region.of_rows(rows[near], slack[near])

    def step_along(self, x: Array, step: Array) -> Array:
        """A feasible move along the step's line: forwards, unless backwards gets more than twice as far."""
        if self.contains(x + step):
            return step
        ahead = self.project(x + step) - x
        back = self.project(x - step) - x
        return back if -back @ step > 2 * ahead @ step else ahead

    def edges(self, x: Array, size: float) -> Iterator[Array]:
        """n independent feasible moves from x, of up to this size: along the axes where there is room."""
        if self.is_box:
            ahead = np.minimum(size, self.upper - x)
            back = np.minimum(size, x - self.lower)
            yield from (axis(self.n, i, move) for i, move in enumerate(np.where(back > 2 * ahead, -back, ahead)))
            return
        complement = np.eye(self.n)  # projects on what the moves so far do not span
        for _ in range(self.n):
            direction = complement[np.argmax(np.diag(complement))]
            move = self.step_along(x, size * direction / length(direction))
            new = complement @ move if length(complement @ move) > INDEPENDENT * size else direction
            complement = complement - np.outer(new, new) / (new @ new)
            yield move

    @cached_property
    def is_ranged(self) -> Mask:
        """The coordinates whose whole range is worth a search. Other bounds are missing, or a formality."""
        lower, upper = self.extent
        return (upper - lower < VAST) | self.categorical

    def window(self, centre: Array, radius: float) -> tuple[Array, Array]:
        """A finite box to draw from: the region's extent, or `radius` about the centre where that is vast."""
        lower, upper = self.extent
        return (
            np.where(self.is_ranged, lower, np.maximum(lower, centre - radius)),
            np.where(self.is_ranged, upper, np.minimum(upper, centre + radius)),
        )

    def section(self, free: Mask) -> Region:
        """The region in some coordinates alone. The others must appear in no row."""
        section = Region(self.lower[free], self.upper[free], self.rows[:, free], self.limits)
        return section.with_kinds(self.discrete[free], self.categorical[free])

    def stretched(self, factors: Array) -> Region:
        """The region with each coordinate's unit multiplied by a factor."""
        rows = self.rows * factors
        sizes = row_lengths(rows)
        region = Region(self.lower / factors, self.upper / factors, rows / sizes[:, None], self.limits / sizes)
        return region.with_kinds(self.discrete, self.categorical)

    def with_kinds(self, discrete: Mask, categorical: Mask) -> Region:
        self.discrete = discrete
        self.categorical = categorical
        return self
