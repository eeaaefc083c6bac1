"""Real variables that may be 0, under a limit on how many are not."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dfo_core.constraints.lattice import Lattice
from dfo_core.constraints.space import ABSENT, Space
from dfo_core.tools.arrays import Array, Mask

TRACE = 1e-2  # in first steps: an amount that any such limit counts, and that hardly any other limit forbids
TRIES = 24  # points with all of them about the start, which may just lie on the edge of a smooth constraint


class Ingredients:
    """The limit may be a function, or switches with linear constraints. It shows only in what it admits."""

    def __init__(self, space: Space) -> None:
        domain = space.domain
        self._space = space
        self._may_be_absent = (domain.step == 0) & (domain.lower <= 0) & (domain.upper > 0)
        self._program = space.lattice or (Lattice(domain, space.system, space.unit) if space.system.labels else None)

    @property
    def are_limited(self) -> bool:
        """Whether the start has no room for a trace of each one that it lacks, nor has any point that is tried."""
        space = self._space
        absent = self.absent(space.start)
        if not (absent.any() and self._may_be_absent.sum() > 1 and (space.cheap or space.lattice)):
            return False
        moves = np.random.default_rng(0).standard_normal((TRIES, absent.size)) * space.unit * self._may_be_absent
        xs = np.where(absent, TRACE * space.unit, space.start + moves * np.linspace(0, 1, TRIES)[:, None])
        return all(self._with(x) is None for x in xs)

    def absent(self, x: Array) -> Mask:
        return np.asarray(self._may_be_absent & (np.abs(x) <= ABSENT * self._space.unit))

    def recipe(self, x: Array) -> bytes:
        """A key for its ingredients, whatever their amounts."""
        return self.absent(x).tobytes()

    def exchanges(self, x: Array, doses: Array) -> Iterator[Array]:
        """Feasible points with a new ingredient: beside the others if there is room, and else in place of each.

        `doses` has an amount for each, or NaN.
        """
        domain = self._space.domain
        absent = self.absent(x)
        x = np.where(absent, 0.0, x)
        is_mixed = self._space.system.in_equalities
        usual = np.where(np.isfinite(domain.upper), domain.upper / 2, self._space.unit)
        doses = np.where(np.isnan(doses), usual, doses)
        for entering in np.eye(x.size, dtype=bool)[absent]:
            beside = self._with(np.where(entering, np.where(is_mixed, self._space.unit, doses), x))
            if beside is not None:
                yield beside
                continue
            for leaving in np.eye(x.size, dtype=bool)[self._may_be_absent & ~absent]:
                dose = x[leaving] if is_mixed[entering | leaving].all() else doses
                instead = self._with(np.where(entering, dose, x * ~leaving))
                if instead is not None:
                    yield instead

    def shuffled(self, x: Array, rng: np.random.Generator) -> Array:
        """A feasible point with the amounts of x for random ingredients, or else x."""
        other = x.copy()
        other[self._may_be_absent] = rng.permutation(x[self._may_be_absent])
        found = self._with(other)
        return x if found is None else found

    def _with(self, x: Array) -> Array | None:
        """The nearest feasible point that has the same ingredients, if only in traces."""
        space = self._space
        absent = self.absent(x)
        traces = np.sign(x) * np.minimum(TRACE * space.unit, np.abs(x)) * ~absent
        lower = np.where(self._may_be_absent & (traces >= 0), traces, space.domain.lower)
        upper = np.where(self._may_be_absent & (traces <= 0), traces, space.domain.upper)
        x = np.clip(x, lower, upper)
        found = self._program.nearest(x, x, (lower, upper)) if self._program and not self._program.holds(x) else x
        return found if found is not None and space.admits(found) else None
