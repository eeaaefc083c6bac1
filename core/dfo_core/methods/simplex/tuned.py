"""The safeguard of the tuned Nelder-Mead."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.methods.fitting import local_sample
from dfo_core.methods.protocol import Steps, evaluate
from dfo_core.methods.simplex.safeguards import Coefficients, Safeguard
from dfo_core.methods.simplex.simplex import Simplex, by_value
from dfo_core.models.local import nearest_rows, neighbour_count
from dfo_core.models.subproblem import feasible_step
from dfo_core.models.taylor import TaylorFit, TaylorSample
from dfo_core.tools.arrays import Array, length, unit_rows

MODEL_UP_TO = 30  # variables; beyond, a fit costs more than the iterations between two of them
STILL = 5  # times n + 1: iterations without a new best vertex, after which the simplex is rebuilt
THINNEST = 1e-3  # a leap's region is at least this share as wide as it is long
REACHES = 0.5, 4.0  # of a leap, in widths of the simplex
MOST_FITTED = 150  # points; the cost of a fit grows with the cube
ORDER_RATIO = 0.01  # nearly a quadratic
LEAST_DISTANCE = 1e-6  # in widths of the simplex: the difference to a nearer point is mostly rounding
SHORTEST_LEAP = 0.01  # in sizes of the simplex


class Adaptive(Safeguard):
    """Coefficients that adapt to n (Gao and Han, 2012), a rebuild when the best vertex stands still, and leaps.

    A leap tries the minimizer of a quadratic that is fitted in the simplex's own coordinates.
    """

    def __init__(self, simplex: Simplex) -> None:
        super().__init__(simplex)
        n = max(2.0, simplex.context.n / 2)  # Their formulas at n itself are too timid beside the leaps.
        self.coefficients = Coefficients(1 + 2 / n, 0.75 - 0.5 / n, 1 - 1 / n)
        self._lowest = math.inf
        self._still = 0
        self._wait = 0.0
        self._reach = 2.0

    def start(self) -> Steps[None]:
        """Each edge starts from the best point so far, so that building the simplex is a descent already."""
        context = self.context
        simplex = self.simplex
        first = yield from context.start()
        if not context.region.is_box:
            return (yield from simplex.build(first, context.initial_step))
        points = [first]
        edges = np.array(list(context.region.edges(first.x, context.initial_step)))
        for i, edge in enumerate(edges):
            x = min(points, key=by_value).x
            points.append((yield from evaluate(x + edge, map(x.__add__, edges[i:]))))
        simplex.set(points)

    def review(self) -> Steps[None]:
        simplex = self.simplex
        n = self.context.n
        self._wait -= 1
        if self._wait <= 0 and n <= MODEL_UP_TO:
            self._wait = 1 if (yield from self._leap()) else n / 2 + 1
        self._still = 0 if simplex.best.value < self._lowest else self._still + 1
        self._lowest = simplex.best.value
        if self._still > STILL * (n + 1):
            self._still = 0
            yield from simplex.build(simplex.best, simplex.radius() / 2)

    def _leap(self) -> Steps[bool]:
        simplex = self.simplex
        best = self.simplex.best
        move = self._model_step()
        if move is None:
            return False
        point = yield from simplex.evaluate(best.x + move)
        succeeded = point.value < best.value
        if succeeded:
            # Replacing a vertex multiplies the volume by the point's barycentric coordinate for it.
            weights = np.linalg.lstsq((simplex.xs[1:] - best.x).T, point.x - best.x, rcond=None)[0]
            factors = np.abs(np.append(1 - weights.sum(), weights))
            out = int(np.argmax(factors * np.linspace(1, 2, factors.size)))
            simplex.set([point, *simplex.vertices[:out], *simplex.vertices[out + 1 :]])
        self._reach = min(max(self._reach * (2.0 if succeeded else 0.5), REACHES[0]), REACHES[1])
        return succeeded

    def _model_step(self) -> Array | None:
        xs = self.simplex.xs
        n = self.context.n
        best = self.simplex.best
        _, widths, axes = np.linalg.svd(xs - xs.mean(axis=0), full_matrices=False)
        if not widths[0] > 0:
            return None
        widths = self._reach * np.maximum(widths, THINNEST * widths[0])
        count = neighbour_count(n, MOST_FITTED)
        offsets, values = local_sample(best, self.context.archive.points[-2 * count :], 1.0)
        sample = offsets @ axes.T / widths
        frame = axes.T * widths
        nearest = nearest_rows(sample, count, LEAST_DISTANCE)
        if len(nearest) <= n:
            return None
        model = TaylorFit(TaylorSample(sample[nearest], unit_rows(frame)), values[nearest, None], ORDER_RATIO).model
        step = feasible_step(model, self.context.region.around(best.x, frame))
        return frame @ step if length(step) > SHORTEST_LEAP else None
