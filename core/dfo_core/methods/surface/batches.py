"""What a response surface evaluates between two fits."""

from __future__ import annotations

from dataclasses import dataclass

from dfo_core.methods.draws import beside
from dfo_core.methods.protocol import Context, Draw
from dfo_core.methods.surface.design import Design
from dfo_core.methods.surface.surface import Surface
from dfo_core.tools.arrays import Array

LEAST_SIZE = 4  # points in a batch: two mirrored pairs
SIZE_PER_VARIABLE = 0.6  # times n + 1. The window holds several batches, so that one need not settle a slope
FEWEST_BATCHES = 8  # of the evaluations to plan for: a small budget gets smaller batches
MOST_BATCHES = 30  # of the evaluations to plan for: a large budget gets larger batches, as each is one more fit
LEADER_DRAWS = 2  # their difference follows the noise as the design moves
POINTS_PER_SEED = 4  # two mirrored pairs, whose lengths differ, so that a seed's offset does not hide the curvature
LAST_LADDER_SHARE = 0.7  # of a batch at a noisy limit, when the budget is spent: draws where the answer will be
RUNGS = -0.25, 0.25, 0.5, 1.0  # of the way from the leader to the safer point. The last fit chooses among them
FINAL_DRAWS = 2  # of the budget are kept for the last fit's leader, since the answer must be an evaluated point


@dataclass(frozen=True)
class Batch:
    at_leader: list[Array]
    ladder: list[Array]
    around: list[Draw]
    spare: list[Draw]

    @classmethod
    def of(cls, context: Context, design: Design, surface: Surface, planned: int) -> Batch:
        first = context.status.evaluations
        draws, rungs, count = _counts(context, surface, max(planned, first))
        leader = surface.leader
        at_leader = [beside(context, leader, draw) if draw else leader for draw in range(draws)]
        shares = [RUNGS[(first + rung) % len(RUNGS)] for rung in range(rungs)]
        ladder = [beside(context, leader + t * (surface.safer - leader), draws + i) for i, t in enumerate(shares)]
        count = max(count, context.status.workers - draws - rungs)
        points = design.draw(max(count, 1), context.rng)
        seeded = [Draw(x, first + i // POINTS_PER_SEED) for i, x in enumerate(points)]
        return cls(at_leader, ladder, seeded[:count], seeded[count:])


def _counts(context: Context, surface: Surface, planned: int) -> tuple[int, int, int]:
    """Of the draws at the leader, on the ladder, and around."""
    usual = min(SIZE_PER_VARIABLE * (context.n + 1), planned / FEWEST_BATCHES)
    size = int(max(LEAST_SIZE, usual, planned / MOST_BATCHES))
    draws = LEADER_DRAWS if context.evidence.is_noisy else 1
    rungs = round(LAST_LADDER_SHARE * context.share_spent * size) if surface.is_at_noisy_limit else 0
    block = POINTS_PER_SEED if context.is_seeded else 2
    count = block * max(1, round((size - rungs) / block))
    left = context.status.budget - context.status.evaluations
    if not (context.evidence.is_noisy and 0 < left < draws + rungs + count + FINAL_DRAWS):
        return draws, rungs, count
    room = int(left) - FINAL_DRAWS - draws
    if room <= 0:
        return int(left), 0, 0
    return draws, min(rungs, room), max(room - rungs, 0)
