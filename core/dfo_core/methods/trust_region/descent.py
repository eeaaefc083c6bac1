"""One iteration of the tuned trust region, on an objective that repeats its values."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from dfo_core.archive import Point
from dfo_core.arrays import Array, length, row_lengths
from dfo_core.constraints.region import Region
from dfo_core.geometry.spanning import random_rotation
from dfo_core.methods.fitting import tamed
from dfo_core.methods.trust_region.frame import Frame
from dfo_core.methods.trust_region.wall import with_wall
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.subproblem import feasible_step
from dfo_core.models.taylor import TaylorFit
from dfo_core.models.warps import Warps
from dfo_core.protocol import Context, Steps, evaluate
from dfo_core.tuning import P

ACCEPTABLE, VERY_GOOD = 0.1, 0.7  # ratios of actual to predicted decrease
POORLY_POISED = 0.5  # the standard deviation of the gradient, under a unit prior variance
ORDER_RATIOS = 1e-3, 10.0  # below, the fit is singular; above, the Hessian is lost in higher terms
MOST_VARIABLES = 300
MOST_NEIGHBOURS = 400  # unless 4 n is more; the fit's cost grows with the cube


class Descent:
    """The state of a descent. Its model is fitted afresh in each iteration, to the nearest points of the archive."""

    def __init__(self, context: Context, frame: Frame) -> None:
        n = context.n
        self.context, self.frame = context, frame
        self.centre = context.best
        self.neighbour_count = max(4 * n, min(int(P('nb',.75) * (n + 1) * (n + 2)), MOST_NEIGHBOURS))
        self.order_ratio = P('t0',1e-2)
        self.iteration, self.misses = 0, 0.0
        self.warps, self.hessian, self.dg = None, None, P('dg',100) * n**P('dgn',0)
        self.ratio = 1.0  # of the last step

    def span(self) -> Steps[None]:
        """Steps along each axis that the points nearby do not cover yet, each time from the best point."""
        context, n = self.context, self.context.n
        axes = random_rotation(n, context.rng) if context.restarts else np.eye(n)
        for i, direction in enumerate(axes):
            self.recentre()
            sample = self.neighbours()[0]
            sample = sample[(sample**2).sum(axis=1) < 4 * n]
            if len(sample) > i and _covers(sample, direction):
                continue
            yield from self.explore(direction, self._probes(self.centre.x, axes[i + 1 :], 1.0))
        if not self.iteration:
            self.frame.radius *= P('r1',1.5) * n**P('r1n',0)

    def iterate(self) -> Steps[None]:
        self.iteration += 1
        self.recentre()
        sample, rows = self.neighbours()
        if not sample.any():  # Every point of the start has failed.
            self.resize(0.1)
            return (yield from self.span())
        fit = self.fit(sample, rows)
        model = yield from self.move(fit)
        if fit.spare > P('asp',0):  # Before, the Hessian's shape is mere rounding.
            self.frame.adapt(model)

    def move(self, fit: TaylorFit) -> Steps[Quadratic]:
        """Takes a step and sets the radius. Returns the model whose curvature the metric should follow."""
        model = fit.models[0]
        step = feasible_step(model, self.region())
        value, predicted = self.centre.value + model.constant, model.decrease(step)
        ratio = -1.0
        if predicted > 1e-15 * abs(value) and length(step) > 1e-10:
            trial = yield from self.take(step, self.spare(fit, step))
            change = trial.value - value
            if self.warps and fit.kept:
                change = self.warps(np.array([change]))[0][0, fit.kept]
            ratio = -change / predicted
            if ratio > 0:
                self.centre = trial
        yield from self.adjust(fit, ratio, length(step))
        return model

    def adjust(self, fit: TaylorFit, ratio: float, step_length: float) -> Steps[None]:
        self.ratio = ratio
        self.misses += P('mr',0.15) * ((ratio < ACCEPTABLE) - self.misses)
        n = self.context.n
        least = 0.0
        if P('fl',1.5) and self.misses > P('mth',-1) and step_length > P('fls',0) and self.frame.radius < P('flr',1e9):
            least = 0.5 ** (1 / (P('fl',1.5) * n**P('fln',1)))
        if abs(ratio - 1) < P('ex',0.05) and step_length > 0.9:
            self.resize(P('a9',5))
        elif ratio >= VERY_GOOD:
            self.resize(max(least, P('a1',0.5), P('a2',2.5) * step_length))
        elif ratio >= ACCEPTABLE:
            self.resize(max(least, P('a3',0.5), P('a4',1)*step_length))
        elif fit.doubt[0] <= P('pp',POORLY_POISED):
            self.resize(max(least, P('a5',0.1), P('a6',0.7) * step_length))
        else:
            self.resize(max(least, P('a7',0.5), P('a8',0.9) * step_length))
            yield from self.explore(P('gl',1)*fit.doubt[1], self._probes(self.centre.x, np.eye(self.context.n), 0.5))

    def recentre(self) -> None:
        self.centre = self.context.best

    def resize(self, factor: float) -> None:
        self.frame.radius *= factor
        self.order_ratio = min(max(self.order_ratio * factor**2, P('tlo',ORDER_RATIOS[0])), P('thi',ORDER_RATIOS[1]))

    def region(self) -> Region:
        """Where a step in z may go: within the constraints, and on this side of the failures nearby."""
        region = self.context.region.around(self.centre.x, self.frame.matrix)
        return with_wall(region, self.context.archive, self.centre.x, self.frame)

    def take(self, step: Array, spare: Iterator[Array]) -> Steps[Point]:
        return evaluate(self.centre.x + self.frame.matrix @ step, spare)

    def explore(self, direction: Array, spare: Iterator[Array]) -> Steps[None]:
        """A step that is meant to improve the sample."""
        step = self.context.region.around(self.centre.x, self.frame.matrix).step_along(np.zeros(direction.size), direction)
        if length(step) > 1e-3:
            yield from self.take(step, spare)

    def neighbours(self, least_distance: float = 1e-6) -> tuple[Array, Array]:
        """The nearest points that did not fail, in z, and their rows in the archive."""
        archive = self.context.archive
        first = archive.recent(self.neighbour_count)
        sample = self.frame.to_local(archive.xs[first:] - self.centre.x)
        squares = np.einsum("ij,ij->i", sample, sample)
        usable = np.flatnonzero((archive.values[first:] < math.inf) & (squares >= least_distance**2) & (squares < 1e40))
        nearest = usable[np.argsort(squares[usable], kind="stable")[: self.neighbour_count]]
        return sample[nearest], first + nearest

    def outputs(self, rows: Array) -> Array:
        """The functions to model, as columns of differences from the centre."""
        return tamed(self.context.archive.values[rows] - self.centre.value)[:, None]

    def fit(self, sample: Array, rows: Array) -> TaylorFit:
        """Now and then it tries another order ratio, up and down in turn, and keeps the more likely."""
        outputs, self.warps = self.outputs(rows), None
        spare = len(sample) - self.context.n - 1
        if outputs.shape[1] == 1 and spare >= P('wmin',2) and P('warp',1):
            self.warps = Warps.plausible(self.centre.value, outputs[:, 0])
            outputs, slopes = self.warps(outputs[:, 0])
            handicaps = -2 * slopes + (P('wh',2) / spare + P('wh0',0)) * (self.warps.powers != 1)
        axes = self.frame.metric / row_lengths(self.frame.metric)[:, None] if P('dg',100) else None
        n = self.context.n
        prior = None
        if P('old',0) and self.hessian is not None and n > P('oldn',1):
            prior = self.frame.metric.T @ self.hessian @ self.frame.metric
            prior = prior - np.eye(n) * np.trace(prior) / n
            prior = prior / np.abs(prior).max() if np.abs(prior).max() > 0 else None

        def fitted(ratio, dg):
            fit = TaylorFit(sample, outputs, ratio, axes=None if axes is None else axes * dg**0.25, prior=prior)
            fit.dg = dg
            if self.warps:
                fit.keep_likeliest(handicaps)
            return fit

        fit = fitted(self.order_ratio, self.dg)
        every = int(P('every',1))
        if fit.spare > 1 and self.iteration % every == 0:
            turn = self.iteration // every
            factor = P('tf',4.0) if turn % 2 else 1/P('tf',4.0)
            if P('dga',0) and turn % 4 >= 2:
                rival = fitted(self.order_ratio, min(max(self.dg * factor**P('dga',0), 0.1), P('dgmax',1e4)))
            else:
                rival = fitted(self.order_ratio * factor, self.dg)
            fit = min(fit, rival, key=TaylorFit.deviance)
            self.order_ratio, self.dg = fit.order_ratio, fit.dg
        if P('old',0):
            self.hessian = self.frame._inverse.T @ fit.models[0].hessian @ self.frame._inverse
        return fit

    def spare(self, fit: TaylorFit, step: Array) -> Iterator[Array]:
        """For idle workers: the gradient at the trial point, which the next model needs, and steps of other sizes."""
        centre, matrix, size = self.centre.x, self.frame.matrix, length(step)
        axes = np.vstack([fit.doubt[1], fit.models[0].spectrum[1].T[::-1]])
        probes = self._probes(centre + matrix @ step, axes, P('probe',0.3) * size)
        for factor in (2.5, 0.4 * size, 6.0) if size > 0.9 else (0.4 * size,):
            region = self.context.region.around(centre, factor * matrix)
            yield centre + factor * matrix @ feasible_step(fit.models[0].scaled(factor), region)
            yield from (x for _, x in zip(range(3), probes, strict=False))
        yield from probes

    def _probes(self, x: Array, axes: Array, size: float) -> Iterator[Array]:
        matrix = self.frame.matrix
        return (x + self.context.region.step_along(x, sign * size * (matrix @ axis)) for sign in (1, -1) for axis in axes)


def _covers(sample: Array, direction: Array) -> bool:
    """Whether a modest combination of the sample's rows gives the direction."""
    weights = np.linalg.lstsq(sample.T, direction, rcond=1e-6)[0]
    return length(weights) < 10 and length(weights @ sample - direction) < 0.1
