"""Work for a worker whom the method has no point for."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dfo_core.engine.book import Ask, Book
from dfo_core.engine.gate import Gate
from dfo_core.methods.protocol import Draw, Standing, Status
from dfo_core.tools.arrays import Array

DRAWS = 300  # this many that give no new point mean that a finite space is used up
LONGEST = 1e6  # in first steps, also while a run diverges
DRAWS_WHEN_USED_UP = 10  # enough to find a point that is not open
WIDE = 3.0  # in first steps: from this size on, points are drawn from the whole window


class Spares:
    def __init__(self, gate: Gate, book: Book, status: Status, standing: Standing, seed: int) -> None:
        self.repeats = 0  # points that were handed out again, as every point of the space had been
        self._gate = gate
        self._book = book
        self._status = status
        self._standing = standing
        self._seed = seed

    def first_new(self, points: Iterable[Array | Draw], label: str) -> Ask | None:
        asks = (self._gate.admit(draw.x, label, draw.seed) for draw in map(Draw.of, points))
        return next((ask for ask in asks if ask and self._book.is_new(ask.trial)), None)

    def scattered(self, centre: Array, label: str) -> Ask:
        """A new random point: within a step of the centre if there is one, and else ever farther away.

        If none is left, an old one serves, and the best one first.
        """
        space = self._gate.space
        book = self._book
        rng = np.random.default_rng([self._seed, self._status.evaluations, len(book.open_trials)])
        size = min(self._standing.step, LONGEST)
        repeat = Ask(self._gate.trial(space.start), np.zeros(space.n), label)
        for attempt in range(DRAWS_WHEN_USED_UP if self.repeats else DRAWS):
            if size < WIDE and not self.repeats:
                u = centre + size * rng.standard_normal(space.n) / math.sqrt(max(space.n, 1))
                u = np.where(space.categorical, centre, u)
            else:
                lower, upper = space.region.window(centre, size + attempt)
                u = rng.uniform(lower - 0.5 * space.discrete, upper + 0.5 * space.discrete)
            ask = self._gate.admit(u, label)
            if ask:
                if book.is_new(ask.trial):
                    return ask
                if not book.is_open(ask.trial) and (book.is_open(repeat.trial) or not book.answers[ask.trial].failed):
                    repeat = ask
            size = min(2 * size + 1e-12, WIDE)
        self.repeats += 1
        best = self._gate.admit(self._gate.anchor, label) if self.repeats == 1 else None
        repeat = best if best and not book.is_open(best.trial) else repeat
        return replace(repeat, trial=self._gate.trial(repeat.trial.x, draw=self.repeats))
