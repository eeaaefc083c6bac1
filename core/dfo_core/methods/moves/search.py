"""A search by moves: swaps, insertions and reversals in an order, and exchanges in a subset."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.fronts.growth import Growth
from dfo_core.methods.moves.proposer import MoveProposer
from dfo_core.methods.protocol import Context, Request, Steps, Turn, evaluate

PATIENCE = 3  # times n: the model's own choices without a gain, before single moves are tried one by one
TESTED = 10  # of those in a row. Each batch is put in order anew, and is followed by as many of the model's choices
BETWEEN_REPEATS = 4  # under noise: new points, for each further draw at the likely best one


@dataclass(frozen=True)
class MoveSearch:
    """It has converged once every single move from the best point has been tried. Other variables stay as they are."""

    takes_constraints: ClassVar[bool] = True
    takes_discrete: ClassVar[bool] = True
    takes_objectives: ClassVar[bool] = True

    def run(self, context: Context) -> Steps[Turn]:
        yield from context.start()
        proposer = MoveProposer(context)
        request = Request(None, propose=proposer)
        if context.goal.is_front:
            growth = Growth(context)
            growth.begin_again()
            while not growth.has_stalled():
                yield request
            return Turn.STALLED
        while not (yield from _is_local_minimum(context, proposer, request)):
            pass
        return Turn.CONVERGED


def _is_local_minimum(context: Context, proposer: MoveProposer, request: Request) -> Steps[bool]:
    """Searches until another point is the best, or this one has no move left."""
    space = context.space
    assert space
    centre = _centre(context, proposer)
    if not (yield from _withstands(context, proposer, request, centre, PATIENCE * context.n)):
        return False
    xs = proposer.neighbourhood.whole(space.point(centre.x))
    xs = xs[[space.cheap.holds(x) for x in xs]]
    while len(xs := _untried(context, xs)):
        batch, xs = np.split(proposer.in_order(xs), [max(TESTED, len(xs) // TESTED)])
        for i, u in enumerate(space.coordinates(batch)):
            yield Request(u, islice(space.coordinates(batch), i + 1, None), propose=proposer)
            if _is_beaten(context, centre):
                return False
        if not (yield from _withstands(context, proposer, request, centre, TESTED)):
            return False
    return True


def _withstands(context: Context, proposer: MoveProposer, request: Request, centre: Point, count: int) -> Steps[bool]:
    """Whether it is still the best after so many of the model's choices."""
    for done in range(1, count + 1):
        yield request
        if context.evidence.is_noisy and not done % BETWEEN_REPEATS:
            lead = _centre(context, proposer)
            yield from evaluate(lead.x, repeat=True)
            if not np.array_equal(lead.x, centre.x):
                return False
        if _is_beaten(context, centre):
            return False
    return True


def _centre(context: Context, proposer: MoveProposer) -> Point:
    if not context.evidence.is_noisy:
        return context.best
    context.standing.lead = proposer.likely_best()
    return context.standing.lead


def _is_beaten(context: Context, centre: Point) -> bool:
    return not context.evidence.is_noisy and context.evidence.has_gained_on(centre)


def _untried(context: Context, xs: np.ndarray) -> np.ndarray:
    assert context.space
    tried = {context.space.point(point.x).tobytes() for point in context.archive.points}
    return xs[[x.tobytes() not in tried for x in xs]]
