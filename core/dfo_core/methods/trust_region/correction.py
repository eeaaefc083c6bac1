"""The trust region's model where there is a coarse one: a multiple of that, plus a fit to the difference.

This is the additive correction of Alexandrov, Dennis, Lewis and Torczon (1998), from values alone.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from dfo_core.evaluations.archive import Archive, Point
from dfo_core.evaluations.coarse import CoarseModel
from dfo_core.methods.protocol import Context
from dfo_core.methods.trust_region.frame import Frame
from dfo_core.models.local import neighbour_count
from dfo_core.models.taylor import TaylorFit, TaylorSample
from dfo_core.models.vector import VectorModel
from dfo_core.tools.arrays import TINY, Array, Indices, row_lengths, unit_rows

MOST_POINTS = 300  # in a fit to the coarse model
SPREAD = 0.6  # in radii: of its new points about the centre
NEAR = 1.5  # in radii: its earlier points within this serve again
LEAST_DISTANCE = 1e-3  # in radii
ORDER_RATIO = 0.04  # of its fit: so near the centre, it is nearly a quadratic
FEWEST_TO_JUDGE = 2  # points beyond those of a plane: with fewer, the coarse model is taken at its word
EXPLAINS = 0.5  # of the variance that a plane leaves: a coarse output that explains less is not used


class Correction:
    """It keeps the coarse model's points. `levels` gives the outputs of a point that are to be modelled."""

    def __init__(self, context: Context, coarse: CoarseModel, frame: Frame, levels: Callable[[Point], Array]) -> None:
        self._frame = frame
        self._context = context
        self._coarse = coarse
        self._levels = levels
        self._archive = Archive(context.n)
        self._rng = context.rng.spawn(1)[0]

    def prior(
        self, centre: Point, sample: TaylorSample, rows: Indices, changes: Array
    ) -> tuple[Array, VectorModel] | None:
        """What the coarse model explains of the changes at these points, and its model. None if that is nothing."""
        own = [self._at(x) for x in (centre.x, *self._context.archive.xs[rows])]
        if any(point.failed for point in own):
            return None
        level = self._levels(own[0])
        theirs = np.array([self._levels(point) for point in own[1:]]) - level
        factors = _factors(TaylorFit(sample, np.hstack([changes, theirs]), ORDER_RATIO), centre.outputs.size or 1)
        if not factors.any():
            return None
        nearby, rows = self._around(centre.x)
        if rows.size <= self._context.n:
            return None
        outputs = factors * (np.array([self._levels(self._archive.points[row]) for row in rows]) - level)
        fit = TaylorFit(self._frame.sample(nearby), outputs, ORDER_RATIO)
        return factors * theirs, fit.vector(slice(None), np.zeros(level.size))

    def _around(self, centre: Array) -> tuple[Array, Indices]:
        frame = self._frame
        n = self._context.n
        count = neighbour_count(n, MOST_POINTS)
        near = np.count_nonzero(row_lengths(frame.nearest(self._archive, centre, count, LEAST_DISTANCE)[0]) < NEAR)
        for direction in unit_rows(self._rng.standard_normal((max(count - int(near), n), n))):
            move = SPREAD * self._rng.uniform(0.5, 1) * frame.matrix @ direction
            self._archive.add(self._at(centre + self._context.region.step_along(centre, move)))
        return frame.nearest(self._archive, centre, count, LEAST_DISTANCE)

    def _at(self, u: Array) -> Point:
        """The constraints that it does not model are 0."""
        context = self._context
        x = context.to_user(u)
        outcome = self._coarse(x)
        if outcome.failed:
            return Point(u)
        missing = context.archive.constraint_count - outcome.constraints.size
        size = context.best.outputs.size or 1
        if outcome.values.size != size or missing < 0:
            raise ValueError(
                f"coarse must return what the objective does, but it gave {outcome.values.size} values for {size}, "
                f"and {outcome.constraints.size} constraints for {context.archive.constraint_count}"
            )
        constraints = np.append(outcome.constraints, np.zeros(missing))
        value = context.goal.value(outcome)
        return Point(context.from_user(x), value, constraints, number=len(self._archive), outputs=outcome.values)


def _factors(both: TaylorFit, pooled: int) -> Array:
    """For each output, its regression on the coarse one. The first `pooled`, which are residuals, share one."""
    fine, coarse = np.hsplit(both.misfits, 2)
    if both.spare < FEWEST_TO_JUDGE:
        return np.ones(fine.shape[1])
    products = np.array([(fine * coarse).sum(axis=0), (coarse**2).sum(axis=0), (fine**2).sum(axis=0)])
    products[:, :pooled] = products[:, :pooled].sum(axis=1, keepdims=True)
    cross, theirs, ours = products + TINY
    return np.where(cross > np.sqrt(EXPLAINS * theirs * ours), cross / theirs, 0.0)
