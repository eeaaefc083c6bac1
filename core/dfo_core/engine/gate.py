"""The one gate through which points leave: whatever a method asks for, only a feasible point passes."""

from __future__ import annotations

import zlib

import numpy as np

from dfo_core.constraints.repair import repaired
from dfo_core.constraints.space import Space
from dfo_core.domain.seeds import Seeds
from dfo_core.domain.trial import Trial
from dfo_core.engine.book import Ask
from dfo_core.engine.delivery import Delivery
from dfo_core.evaluations.archive import NO_SEED
from dfo_core.tools.arrays import Array


class Gate:
    """It turns the points of a method into trials."""

    def __init__(self, space: Space, seeds: Seeds | None, run_seed: int) -> None:
        self.space = space
        self.anchor = np.zeros(space.n)  # a feasible point, towards which one may be moved
        self.delivery = Delivery(space)
        self._seeds = seeds
        self._first_seed = zlib.crc32(str(run_seed).encode())  # so that two runs share no random numbers

    def admit(self, u: Array, label: str, seed: int | None = None, draw: int = 0) -> Ask | None:
        """The point, projected and rounded to its grid; None if that gives no feasible point.

        Without a `seed`, each point gets one of its own, and another for each `draw`.
        """
        space = self.space
        if not np.isfinite(u).all():
            return None
        u = space.region.project(u)
        if self.delivery.is_biased:
            u = space.region.project(space.coordinates(self.delivery.to_ask(space.point(u))))
        if space.cheap:
            u = repaired(space, u, self.anchor)
        x = space.point(u)
        if space.lattice and np.isfinite(x).all():  # An integer program's last digits must not tell two points apart.
            u = space.coordinates(x)
            x = space.point(u)
        if not (space.admits(x) if space.system.labels or space.cheap else np.isfinite(x).all()):
            return None
        if space.has_grid and not space.lattice:
            u = np.where(space.discrete, space.coordinates(x), u)
        return Ask(self.trial(x, seed, draw), u, label)

    def recall(self, trial: Trial, label: str) -> Ask:
        """A trial that has not come through here."""
        return Ask(trial, self.space.coordinates(trial.x), label)

    def trial(self, x: Array, seed: int | None = None, draw: int = 0) -> Trial:
        """At a design, on the seed with this number."""
        if not self._seeds:
            return Trial.of(x)
        seed = zlib.crc32(x.tobytes(), draw) if seed is None else seed
        return Trial.of(x, self._seeds.seed(self._first_seed + seed))

    def seed_number(self, trial: Trial) -> int:
        seeds = self._seeds
        seed = trial.conditions.seed
        return (seeds.number(seed) - self._first_seed) % seeds.count if seeds and seed is not None else NO_SEED
