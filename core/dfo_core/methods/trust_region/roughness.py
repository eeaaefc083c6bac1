"""When a fit has come down to the error of its own residuals, such as that of an adaptive integrator.

That error repeats, so no second draw shows it. The model interpolates it, most steps fail, and the radius falls as
slowly as at a kink. But at a kink the residuals' scatter about a plane falls with the region, and here it stays.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from dfo_core.evidence.shape import CLOSER, Roughness
from dfo_core.methods.trust_region.descent import Descent
from dfo_core.methods.trust_region.radius import RadiusRule
from dfo_core.tools.arrays import Array, Indices, length, row_lengths

# Chosen on integrators, quadrature, bisection, 3 to 6 printed digits and single precision, against NIST's and Moré and
# Wild's smooth fits and against fits with kinks.
STAYS = 0.5, 4.0  # of the scatter over a region `CLOSER` times as wide. A kink keeps 1/8, and much more is a new edge
SWAMPS = 0.3  # of the changes among the nearest points: with less scatter, the model still tells where to go
SHARES = 1e-9, 2e-2  # of a first step's change: less is the rounding of doubles, and more is a jump of the model's own
ALONE = 0.95  # of the scatter: one residual that has so much may have a cusp, which takes `CLOSER` squared to rule out


class _Look:
    """At the nearest points. Most looks are never read, so each figure waits until it is."""

    def __init__(self, descent: Descent, points: Array, rows: Indices) -> None:
        self._archive = descent.context.archive
        self._centre = descent.centre
        self._points = points
        self._rows = rows
        self._radius = descent.frame.radius

    @cached_property
    def extents(self) -> Array:
        """Of their region: in the trust region's metric, which changes, and in first steps."""
        moves = self._archive.xs[self._rows] - self._centre.x
        return np.array([self._radius * row_lengths(self._points).max(), row_lengths(moves).max()])

    @property
    def change(self) -> float:
        """Of the residuals from the centre."""
        return length(self._changes.ravel()) / math.sqrt(len(self._rows))

    @property
    def scatter(self) -> float:
        """Of the residuals about a plane."""
        return length(self._misfits) / math.sqrt(len(self._rows) - self._centre.x.size)

    @property
    def is_alone(self) -> bool:
        """Whether one residual has nearly all of the scatter."""
        return bool(self._misfits.max() > ALONE * length(self._misfits))

    @cached_property
    def _changes(self) -> Array:
        return np.vstack([self._centre.outputs, self._archive.outputs(self._rows)]) - self._centre.outputs

    @cached_property
    def _misfits(self) -> Array:
        points = np.vstack([np.zeros(self._centre.x.size), self._points])
        plane = np.linalg.qr(np.column_stack([np.ones(len(points)), points]))[0]
        return row_lengths((self._changes - plane @ (plane.T @ self._changes)).T)


class RoughnessWatch:
    """It looks after each failed step, and spends no evaluation."""

    def __init__(self) -> None:
        self._looks: list[_Look] = []

    def has_reached_error(self, descent: Descent) -> bool:
        """If so at the run's best point, the evidence keeps the error's size."""
        context = descent.context
        evidence = context.evidence
        best = context.best
        if not descent.loss or descent.ratio >= RadiusRule.ACCEPTABLE or evidence.is_noisy or best.violation:
            return False
        count = 2 * (context.n + 1)  # twice as many points as a plane takes
        points, rows = descent.neighbours()
        if len(rows) < count:
            return False
        look = _Look(descent, points[:count], rows[:count])
        self._looks.append(look)
        keeps_failing = descent.rule.is_patient or context.status.workers > 1  # With help, failures are not counted.
        if not (keeps_failing and look.scatter > SWAMPS * look.change and self._has_stayed(look)):
            return False
        around = [point for point in context.archive.around(best.x, context.n + 1) if point.is_measured]
        usual = float(np.median([length(point.outputs - best.outputs) for point in around] or [0.0]))
        if not SHARES[0] * usual < look.scatter < SHARES[1] * usual:
            return False
        if best.number == evidence.archive.best.number:
            evidence.shape.roughness = Roughness.at(
                evidence.archive.best, descent.loss, look.scatter, look.scatter / usual
            )
        return True

    def _has_stayed(self, look: _Look) -> bool:
        factor = CLOSER**2 if look.is_alone else CLOSER
        for wide in reversed(self._looks):
            if (wide.extents >= factor * look.extents).all():
                return STAYS[0] * wide.scatter < look.scatter < STAYS[1] * wide.scatter
        return False
