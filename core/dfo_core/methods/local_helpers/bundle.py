"""For kinks: a trust region on the largest of several linear models, each from differences within one smooth piece.

This is a bundle method (Schramm and Zowe, 1992) with gradients taken as Kiwiel (2010) takes them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.geometry.gradients import simplex_gradient
from dfo_core.geometry.spanning import random_direction
from dfo_core.geometry.stencils import linear_stencil
from dfo_core.methods.protocol import Context, Steps, evaluate, evaluate_all
from dfo_core.methods.relaxation import restore
from dfo_core.models.minimax import Minimax
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.vector import Quadratics
from dfo_core.tools.arrays import LOST_IN_ROUNDING, TINY, Array, length, row_lengths

ASIDE = 1e-3  # in steps: a step ends on the kinks that are known, so its gradient is taken this far away
DIFFERENCE = 1e-3  # of the distance aside, so that all the differences lie in one piece
KEPT = 4  # times n + 1: the latest cuts
LOCALITY = 0.1  # of its slope times its distance: the least by which a cut above the centre is lowered
GOOD = 0.5  # a step with a lower ratio of actual to predicted decrease has crossed a kink, and gets a new cut
LARGEST_MARGIN = 0.01  # of a step: by which the next one aims inside the constraints
COLLAPSE = 0.1  # on the radius, when the cuts promise nothing
SHRINK_AFTER_RISE = 0.7  # on a failed step that has given a cut, if the merit rose by more than it should have fallen
SHRINK_AFTER_CUT = 0.95  # on any other failed step that has given a cut
FASTEST_FALL = 0.3  # of the radius, in one step
LEAST_ASIDE = 1e-7  # in first steps, so that the differences outlast rounding
FIRST_PENALTY = 3.0  # with unit slopes, a multiplier is about 1, and an exact penalty must exceed it
PENALTY_RAISES = 6  # in one step, until it restores enough
RESTORES = 0.9  # of the violation: the most that a step may leave
LARGEST_PENALTY = 1e6  # beyond, the objective would be lost in rounding


@dataclass(frozen=True)
class _Cut:
    x: Array
    outputs: Array  # the objective and the constraints
    slopes: Array  # a row for each


@dataclass(frozen=True)
class Bundle:
    def run(self, context: Context) -> Steps[None]:
        yield from context.start()
        yield from _Descent(context).run()


class _Descent:
    """Steps are judged by the merit f + penalty max(0, c / scales)."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._centre = context.best
        self._radius = context.initial_step
        self._cuts: list[_Cut] = []
        self._margin = 0.0

    def run(self) -> Steps[None]:
        context = self._context
        if not (yield from self._cut(self._centre.x, self._radius)):
            return
        sizes = row_lengths(self._cuts[0].slopes)
        self._scales = np.where(sizes > 0, sizes, 1.0)
        self._penalty = FIRST_PENALTY
        while context.continues(self._radius):
            step, predicted = self._step()
            size = self._radius * length(step)
            ratio = -1.0
            if predicted > LOST_IN_ROUNDING * abs(self._merit(self._centre)) and size > 0:
                trial = yield from evaluate(self._centre.x + self._radius * step)
                ratio = (self._merit(self._centre) - self._merit(trial)) / predicted
                self._margin = min(0.5 * self._margin + self._violation(trial), LARGEST_MARGIN * size)
                self._centre = trial if ratio > 0 else self._centre
                has_cut = ratio < GOOD and not trial.failed and (yield from self._cut(trial.x, size))
                self._resize(ratio, size, has_cut)
            else:
                self._radius *= COLLAPSE
                yield from self._cut(self._centre.x, self._radius)
        yield from restore(context, self._centre, self._scales[1:])

    def _resize(self, ratio: float, size: float, has_cut: bool) -> None:
        """A new cut mends the model, so that the radius need hardly shrink."""
        if ratio > GOOD:
            self._radius = max(self._radius, 2 * size)
        elif ratio <= 0:
            factor = 0.5 if not has_cut else SHRINK_AFTER_RISE if ratio < -1 else SHRINK_AFTER_CUT
            self._radius = max(FASTEST_FALL * self._radius, factor * size)

    def _cut(self, x: Array, size: float) -> Steps[bool]:
        context = self._context
        aside = max(ASIDE * size, LEAST_ASIDE * max(1.0, length(x)))
        x = x + context.region.step_along(x, aside * random_direction(context.n, context.rng))
        points = yield from evaluate_all([x, *linear_stencil(context.region, x, DIFFERENCE * aside)])
        if any(point.failed for point in points):
            return False
        outputs = np.array([_outputs(point) for point in points])
        cut = _Cut(points[0].x, outputs[0], simplex_gradient([point.x for point in points], outputs).T)
        self._cuts = [*self._cuts[1 - KEPT * (context.n + 1) :], cut]
        return True

    def _step(self) -> tuple[Array, float]:
        """In radii, with its predicted decrease of the merit."""
        n = self._context.n
        centre = self._centre
        radius = self._radius
        slopes = np.array([cut.slopes for cut in self._cuts]) / self._scales[:, None]
        offsets = centre.x - np.array([cut.x for cut in self._cuts])
        here = _outputs(centre) / self._scales
        values = np.array([cut.outputs for cut in self._cuts]) / self._scales + np.einsum("jkn,jn->jk", slopes, offsets)
        # Without convexity, a cut may pass above the centre. It is then lowered by as much, and more if it is far.
        far = np.maximum(row_lengths(offsets) - radius, 0)[:, None] * np.sqrt((slopes**2).sum(axis=2))
        errors = np.maximum(np.abs(here - values), LOCALITY * far * (values > here))
        errors -= errors.min(axis=0)
        unit = radius * max(np.sqrt((slopes[:, 0] ** 2).sum(axis=1))[errors[:, 0].argmin()], TINY)
        region = self._context.region.around(centre.x, radius * np.eye(n))
        flat = Quadratic.zero(n)
        for _ in range(PENALTY_RAISES):
            weights = np.append(1.0, np.full(here.size - 1, self._penalty)) / unit
            constants = (np.append(0.0, here[1:] + self._margin + 1e-10) - errors) * weights
            pieces = Quadratics(
                np.append(constants, 0.0),
                np.vstack([(radius * slopes * weights[:, None]).reshape(-1, n), np.zeros(n)]),
                np.zeros((constants.size + 1, n, n)),
            )
            is_objective = np.arange(constants.size + 1) % here.size == 0
            is_objective[-1] = False
            step = Minimax(flat, pieces, 1 - is_objective, Quadratics.none(n), region).solve(np.zeros(n), 1e-10)
            after = pieces(step)
            before = pieces(np.zeros(n))
            restores = after[~is_objective].max() <= RESTORES * before[~is_objective].max() + 1e-8
            if restores or self._penalty > LARGEST_PENALTY:
                break
            self._penalty *= 4
        gain = before[is_objective].max() - after[is_objective].max()
        return step, unit * (gain + before[~is_objective].max() - after[~is_objective].max())

    def _violation(self, point: Point) -> float:
        return float((point.constraints / self._scales[1:]).max(initial=0.0)) if point.violation else 0.0

    def _merit(self, point: Point) -> float:
        return math.inf if point.failed else point.value / self._scales[0] + self._penalty * self._violation(point)


def _outputs(point: Point) -> Array:
    return np.append(point.value, point.constraints)
