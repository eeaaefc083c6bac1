"""The safeguard of the tuned Nelder-Mead."""

from __future__ import annotations

import math

import numpy as np

from dfo_core.arrays import length
from dfo_core.methods.fitting import local_sample
from dfo_core.methods.simplex.safeguards import Coefficients, Safeguard
from dfo_core.methods.simplex.simplex import Simplex
from dfo_core.models.subproblem import feasible_step
from dfo_core.models.taylor import TaylorFit
from dfo_core.protocol import Steps, evaluate
from dfo_core.tuning import P

MODEL_UP_TO = 30  # variables; beyond, a fit costs more than the iterations between two of them


class Adaptive(Safeguard):
    """Coefficients that adapt to n (Gao and Han, 2012), a rebuild when the best vertex stands still, and leaps.

    A leap moves the worst vertex to the minimizer of a quadratic, fitted in the simplex's own coordinates.
    """

    def __init__(self, simplex: Simplex) -> None:
        super().__init__(simplex)
        n = max(2.0, P('gn',1) * simplex.context.n)
        self.coefficients = Coefficients(1 + 2 / n, 0.75 - 0.5 / n, 1 - 1 / n)
        self._lowest, self._still = math.inf, 0
        self._wait, self._reach = 0.0, 2.0

    def start(self) -> Steps[None]:
        """Each edge starts from the best point so far, so that building the simplex is a descent already."""
        context, simplex = self.context, self.simplex
        first = yield from context.start()
        if not context.region.is_box:
            return (yield from simplex.build(first, context.initial_step))
        points, edges = [first], list(context.region.edges(first.x, context.initial_step))
        for i, edge in enumerate(edges):
            x = min(points, key=lambda point: point.value).x
            points.append((yield from evaluate(x + edge, x + np.array(edges[i:]))))
        simplex.set(points)

    def review(self) -> Steps[None]:
        simplex, n = self.simplex, self.context.n
        self._wait -= 1
        if self._wait <= 0 and n <= MODEL_UP_TO:
            self._wait = 1 if (yield from self._leap()) else P('nw',0.5) * n + P('nw0',1)
        self._still = 0 if simplex.best.value < self._lowest else self._still + 1
        self._lowest = simplex.best.value
        if self._still > P('still',5) * (n + 1):
            self._still = 0
            yield from simplex.build(simplex.best, P('rb',0.5) * simplex.radius())

    def _leap(self) -> Steps[bool]:
        simplex, n, best = self.simplex, self.context.n, self.simplex.best
        _, widths, axes = np.linalg.svd(simplex.xs - simplex.xs.mean(axis=0), full_matrices=False)
        if not widths[0] > 0:
            return False
        frame = self._reach * axes.T * np.maximum(widths, P('thin',1e-3) * widths[0])
        count = min((n + 1) * (n + 2) * 3 // 4, 150)
        offsets, values = local_sample(best, self.context.archive.points[-2 * count :], 1.0)
        sample = np.linalg.solve(frame, offsets.T).T
        squares = (sample**2).sum(axis=1)
        nearest = [i for i in np.argsort(squares)[: count + 1] if 1e-12 < squares[i] < 1e12]
        if len(nearest) <= n:
            return False
        model = TaylorFit(sample[nearest], values[nearest, None], P('nt',0.1)).models[0]
        step = feasible_step(model, self.context.region.around(best.x, frame))
        if not length(step) > 0.01:
            return False
        point = yield from simplex.evaluate(best.x + frame @ step)
        if succeeded := point.value < best.value:
            simplex.replace_worst(point)
        self._reach = min(max(self._reach * (2.0 if succeeded else 0.5), P('rlo',0.5)), P('rhi',4))
        return succeeded
