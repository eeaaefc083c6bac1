"""For more variables than evaluations: block coordinate descent, which steps long before a whole gradient is known."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context, Steps, Turn, evaluate, evaluate_all, offer
from dfo_core.tools.arrays import TINY, Array, Indices, axis

FIRST_BLOCK = 2  # coordinates
KEPT = 2  # evaluations of the budget: for the last block's step, and for the test for noise
ALIKE = 1.5  # curvatures within this factor of each other stand for the rest, whose slopes then cost one evaluation
LONGEST_MOVE = 3.0  # of a coordinate, in its own steps
PAYS = 0.5  # of the predicted gain: the block doubles after a step that achieves this, and else halves
EXACT = 0.5  # a ratio of actual to predicted gain this near to 1 needs no second trial along the line
SHRINK = 0.4  # on the step of a coordinate that has stayed where it was
SPARE_SHARES = 0.5, 0.25, 1.5  # of a move: what idle workers try along its line
SHARE_LIMITS = 0.05, 2.0  # of a move: for the second trial along its line


@dataclass(frozen=True)
class BlockDescent:
    """Probes a block of coordinates, and moves all of them at once to the vertices of their parabolas.

    It offers to end its turn after each sweep through all coordinates. It needs a box.
    """

    max_variables: ClassVar[int] = 100_000

    def run(self, context: Context) -> Steps[None]:
        yield from context.start()
        sweeps = _Sweeps(context)
        while context.continues(float(np.median(sweeps.steps))):
            yield from sweeps.sweep()
            yield from offer(Turn.SAMPLED)


class _Sweeps:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.steps = np.full(context.n, context.initial_step)
        self._size = FIRST_BLOCK
        self._curvature = 0.0  # that all coordinates seem to share, if any

    def sweep(self) -> Steps[None]:
        context = self._context
        start = context.best
        order = context.rng.permutation(context.n)
        self._curvature = 0.0
        while order.size:
            cost = 1 if self._curvature else 2
            size = max(1, min(max(self._size, context.status.workers // cost), (context.remaining - KEPT) // cost))
            yield from self._descend(order[:size])
            order = order[size:]
        yield from evaluate(2 * context.best.x - start.x)

    def _descend(self, block: Indices) -> Steps[None]:
        context = self._context
        centre = context.best
        slopes, curvatures = yield from self._parabolas(centre, block)
        longest = LONGEST_MOVE * self.steps[block]
        is_convex = curvatures > 0
        moves = np.where(is_convex, -slopes / np.where(is_convex, curvatures, 1.0), -np.sign(slopes) * longest / 2)
        move = np.zeros(context.n)
        move[block] = np.clip(moves, -longest, longest)
        move = context.region.project(centre.x + move) - centre.x
        slope = float(slopes @ move[block])
        predicted = -slope - 0.5 * float(curvatures @ move[block] ** 2)
        ratio = 0.0
        if predicted > 0:
            trial = yield from evaluate(centre.x + move, [centre.x + share * move for share in SPARE_SHARES])
            ratio = (centre.value - trial.value) / predicted
            bend = trial.value - centre.value - slope
            if abs(ratio - 1) > EXACT:
                share = np.clip(-slope / (2 * bend), *SHARE_LIMITS) if bend > 0 else 2.0
                yield from evaluate(centre.x + share * move)
        self._size = min(2 * self._size, context.n) if ratio > PAYS else max(FIRST_BLOCK, self._size // 2)
        self._curvature *= ratio > PAYS
        moved = np.abs(context.best.x - centre.x)[block]
        self.steps[block] = np.maximum(SHRINK * self.steps[block], 0.5 * moved)

    def _parabolas(self, centre: Point, block: Indices) -> Steps[tuple[Array, Array]]:
        """The slope and the curvature along each coordinate. A failed probe leaves it flat."""
        context = self._context
        above = (context.region.upper - centre.x)[block]
        below = (centre.x - context.region.lower)[block]
        steps = self.steps[block]
        ahead = np.where(above >= np.minimum(steps, below), np.minimum(steps, above), -np.minimum(steps, below))
        back = np.where(np.minimum(above, below) >= steps / 2, -np.minimum(np.abs(ahead), below), ahead / 2)
        offsets = np.array([ahead] if self._curvature else [ahead, back])
        probes = (centre.x + axis(context.n, i, size) for row in offsets for i, size in zip(block, row, strict=True))
        values = np.reshape([point.value for point in (yield from evaluate_all(probes))], offsets.shape)
        quotients = (values - centre.value) / offsets
        if self._curvature:
            curvatures = np.full(block.size, self._curvature)
        else:
            curvatures = 2 * (quotients[0] - quotients[1]) / (offsets[0] - offsets[1] + TINY)
            if block.size > 1 and 0 < curvatures.max() < ALIKE * curvatures.min():
                self._curvature = float(curvatures.mean())
        slopes = quotients[0] - 0.5 * curvatures * offsets[0]
        is_known = np.isfinite(slopes)
        return np.where(is_known, slopes, 0.0), np.where(is_known, curvatures, 0.0)
