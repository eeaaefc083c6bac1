"""Moves of several integers at once, with real variables that follow, from a model at the scale of the grid."""

from __future__ import annotations

from collections import Counter

import numpy as np

from dfo_core.evaluations.archive import RECENT
from dfo_core.methods.protocol import Context, Steps
from dfo_core.methods.trust_region.constrained import ConstrainedDescent
from dfo_core.methods.trust_region.descent import ORDER_RATIOS, TELLING_GAIN, Descent
from dfo_core.methods.trust_region.frame import Frame
from dfo_core.methods.trust_region.grid import NEW, has_grid
from dfo_core.tools.arrays import Array, Indices

PLACES = 2.0  # the first radius, along each integer
WIDEST_REAL = 0.5  # in first steps: the most that counts as a place along a real variable
WIDENINGS = 2  # of the radius, where the model sees no better point: the next one in a narrow valley may be far
WIDER = 3.0  # the factor of each
MISSES = 2  # in a row, plus the number of integers: each improves the model
LEAST_DISTANCE = 0.01  # in radii: a nearer point says nothing at this scale
PER_PLACE = 2  # points of the sample with the same integers; and at the centre's, as many for each real variable


def hop(context: Context) -> Steps[None]:
    """For when the trust region's own steps have become too short to change an integer."""
    if not has_grid(context):
        return
    assert context.spacing
    spacing = np.maximum(context.spacing(context.best.x), NEW)
    whole = context.region.discrete
    frame = Frame.of_axes(PLACES * np.where(whole, spacing, min(spacing[whole].mean(), WIDEST_REAL)))
    hops = (_ConstrainedHops if context.archive.constraint_count else _Hops)(context, frame)
    hops.order_ratio = ORDER_RATIOS[0]
    misses = 0
    widenings = 0
    while misses < MISSES + whole.sum() and widenings <= WIDENINGS:
        before = context.best
        if not (yield from hops.try_once()):
            widenings += 1
            frame.radius *= WIDER
        elif context.best is before:
            misses += 1 + widenings
        else:
            misses = 0


class _Hops(Descent):
    def try_once(self) -> Steps[bool]:
        """A step that moves an integer or restores feasibility, if the model promises one."""
        self.recentre()
        points, rows = self.neighbours()
        if rows.size <= self.context.n:
            return False
        self.survey(points, rows)
        proposal = self.propose(self.fit(self.frame.sample(points), rows))
        is_hop = np.abs(self.frame.matrix @ proposal.step)[self.context.region.discrete].max() > NEW
        is_restoring = self.centre.violation > 0 and proposal.step.any()
        if not (proposal.predicted > TELLING_GAIN * abs(self.centre.value) and (is_hop or is_restoring)):
            return False
        yield from self.judged(proposal, iter(()))
        return True

    def neighbours(self) -> tuple[Array, Indices]:
        """A descent among the real variables leaves a cluster, which must not fill the sample."""
        archive = self.context.archive
        whole = self.context.region.discrete
        points, rows = self.frame.nearest(archive, self.centre.x, RECENT, LEAST_DISTANCE)
        counts = Counter[bytes]()
        kept = []
        for index, moves in enumerate((archive.xs[rows] - self.centre.x)[:, whole].round(9) + 0.0):
            counts[moves.tobytes()] += 1
            if counts[moves.tobytes()] <= PER_PLACE * (1 if moves.any() else np.count_nonzero(~whole)):
                kept.append(index)
        return points[kept[: self.neighbour_count]], rows[kept[: self.neighbour_count]]


class _ConstrainedHops(_Hops, ConstrainedDescent):
    pass
