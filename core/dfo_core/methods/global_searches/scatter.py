"""For plateaus: random moves in all variables at once, whose size seeks the plateau's edge."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dfo_core.methods.protocol import Context, Request, Steps
from dfo_core.tools.arrays import SEEDS, Array

AFTER_TIE = 1.15  # on the size, which settles where about half of the moves tie
AFTER_LOSS = 0.85  # on the size, after a move that made the value worse
WIDEST = 1.0  # in first steps, as a standard deviation in each variable, once any move has changed the value
WIDEST_ON_FLAT = 1e4  # in first steps, while none has
SPREAD = 0.5  # of the logarithm of each move's own size
OFFERED = 10  # points, of which the solver takes the first that is new


@dataclass(frozen=True)
class Scatter:
    """An evolution strategy with one parent (Rechenberg, 1973), to which a tie means that the move was too short.

    A variable that a move would take out of its bounds is drawn anew between them, so long moves survey the box.
    """

    def run(self, context: Context) -> Steps[None]:
        yield from context.start()
        region = context.region
        size = context.initial_step
        seed = int(context.rng.integers(SEEDS))

        def moves(pending: list[Array]) -> Iterator[Array]:
            pair, side = divmod(context.status.evaluations + len(pending), 2)
            rng = np.random.default_rng([seed, pair])
            lower, upper = region.window(context.best.x, size)
            typical = size if pair % 2 else min(size, WIDEST * context.initial_step)  # Half of the moves stay near.
            for _ in range(OFFERED):
                x = context.best.x + (-1) ** side * typical * rng.lognormal(0, SPREAD) * rng.standard_normal(context.n)
                anywhere = rng.uniform(lower, upper, (2, context.n))[side]
                yield np.where(region.is_ranged & ((x < lower) | (x > upper)), anywhere, x)

        while context.continues(size):
            best = context.best
            point = yield Request(None, propose=moves)
            factor = AFTER_TIE if point.rank == best.rank else AFTER_LOSS if point.rank > best.rank else 1.0
            widest = WIDEST_ON_FLAT if context.evidence.is_flat else WIDEST
            size = min(size * factor ** (1 / math.sqrt(context.status.workers)), widest * context.initial_step)
