"""One iteration of the tuned trust region, on an objective that repeats its values."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.evaluations.archive import Point
from dfo_core.geometry.spanning import random_rotation
from dfo_core.methods.fitting import tamed, tamed_rows
from dfo_core.methods.protocol import Context, Steps, evaluate
from dfo_core.methods.trust_region.correction import Correction
from dfo_core.methods.trust_region.frame import Frame
from dfo_core.methods.trust_region.grid import has_grid, steps_on_grid
from dfo_core.methods.trust_region.radius import AT_THE_EDGE, RadiusRule
from dfo_core.methods.trust_region.ratios import RatioTrials
from dfo_core.methods.trust_region.wall import MEMORY, MEMORY_ROUNDS, Wall
from dfo_core.models.local import neighbour_count
from dfo_core.models.loss import LossModel
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.subproblem import feasible_step
from dfo_core.models.taylor import TaylorFit, TaylorSample
from dfo_core.models.vector import Quadratics
from dfo_core.models.warps import POWERS, warp, warped
from dfo_core.tools.arrays import EMPTY, LOST_IN_ROUNDING, TINY, Array, Indices, Mask, length

MOST_VARIABLES = 300  # beyond, one fit takes longer than many a simulation
MOST_NEIGHBOURS = 400  # in one fit, whose cost grows with their cube
POORLY_POISED = 0.5  # the standard deviation of the gradient, under a unit prior variance
POORLY_POISED_RESIDUALS = 6.0  # in place of POORLY_POISED, where the slopes of residuals give the curvature
ORDER_RATIOS = 2e-3, 10.0  # below, the fit is singular; above, the Hessian is lost in higher terms
FIRST_ORDER_RATIO = 0.04  # nearly a quadratic, until the likelihood says otherwise
FIRST_RADIUS = 1.75  # in first steps: the points of the start are spread over more than one
NEAR_FACE = 2.1  # in first steps: 0 is two of them from a positive start
WARP_HANDICAP = 2.0  # in deviance, as for one more parameter
TELLING_GAIN = 1e-11  # of the value: the ratio for a smaller one says more about rounding than about the model
SHORTEST_STEP = 1e-10  # in radii
LEAST_DISTANCE = 1e-6  # in radii: the difference to a nearer point is mostly rounding
AGREES = 0.25  # the ratio above which SciPy lets a small gain end a fit
SHRINK_AFTER_FAILURES = 0.1  # on the radius, when every point of the start has failed
FASTEST_FALL_WITH_HELP = 0.3  # of the radius, when a worker's point sets it
SHORT_AT_A_WALL = 0.1  # in radii
CURVED_AT_A_WALL = 0.03  # of the slope, across the radius: with less curvature, the wall's own shape matters more
ON_FACE = 1e-6  # in radii
SHORTEST_EXPLORATION = 1e-3  # in radii: a step that faces leave shorter would not improve the sample
PROBE_CENTRE = 0.7  # of the step: about where idle workers probe the slope
PROBE_SIZE = 0.25  # of the step's length
SPARE_RADII = 2.5, 0.4, 6.0  # times the radius: the other steps that idle workers try
TOO_NEAR_FACE = 0.2  # in first steps: a move to a nearer face would teach little
MODEST = 10  # the longest vector of weights with which the sample's rows may cover a direction
COVERED = 0.1  # of a unit direction: what a combination that covers it may miss

Model = Quadratic | LossModel


@dataclass(frozen=True)
class Proposal:
    model: Model  # of the objective
    step: Array
    local: Quadratic  # whose curvature the metric should follow
    predicted: float  # the decrease in merit


class Descent:
    """The state of a descent. Its model is fitted afresh in each iteration, to the nearest points of the archive."""

    def __init__(self, context: Context, frame: Frame) -> None:
        n = context.n
        self.context = context
        self.frame = frame
        self.rule = RadiusRule(n)
        self.centre = context.best
        self.neighbour_count = neighbour_count(n, MOST_NEIGHBOURS)
        self.loss = context.goal.loss if self.centre.outputs.size else None  # if there are residuals to model
        self.width = self.centre.outputs.size if self.loss else 1  # how many outputs make the objective
        self.least_distance = LEAST_DISTANCE  # of a neighbour, in radii
        self.order_ratio = FIRST_ORDER_RATIO
        self.trials = RatioTrials()
        self.power = 1.0  # the model is of the objective to this power
        self.iteration = 0
        self._known = 0  # points, when the iteration began
        self.ratio = 1.0  # of the last step
        self.stalled = False
        self.is_free = True  # whether nonlinear constraints are absent, or too far away to matter
        self.has_met_tolerance = False  # SciPy's ftol or gtol, by the model
        self.wall: Wall | None = None  # between the centre and the failures near it
        self._correction = context.coarse and Correction(context, context.coarse, frame, self.levels)

    def span(self) -> Steps[None]:
        """Steps along each axis that the points nearby do not cover yet, each time from the best point.

        Variables tend to be alike, so the sign of a step that went down is kept, and that of one that went up is not.
        """
        context = self.context
        n = self.context.n
        sign = 1.0
        axes = random_rotation(n, context.rng) if context.restarts else np.eye(n)
        for i, direction in enumerate(axes):
            self.recentre()
            if len(context.archive) > i + 1 and _covers(self.neighbours()[0], direction, i + 1):
                continue
            before = context.best
            move = self._first_move(sign * direction)
            later = self._probes(self.centre.x, sign * axes[i + 1 :], 1.0)
            if (yield from self.take(move, later)).failed:
                yield from self.take(-move, later)
            sign = -sign if context.best is before else sign
        if not self.iteration:
            self.frame.radius *= FIRST_RADIUS

    def iterate(self) -> Steps[None]:
        self.iteration += 1
        self._known = len(self.context.archive)
        self.recentre()
        points, rows = self.neighbours()
        if not points.any():  # Every point of the start has failed.
            self.resize(SHRINK_AFTER_FAILURES)
            return (yield from self.span())
        self.survey(points, rows)
        fit = self.fit(self.frame.sample(points), rows)
        self.wall = self.find_wall()
        model = yield from self.move(fit)
        is_curved = not self.wall or np.abs(model.spectrum[0]).max() > CURVED_AT_A_WALL * length(model.gradient)
        if fit.spare > 0 and is_curved:  # Until then, the Hessian's shape is mere rounding.
            self.frame.adapt(model)

    def survey(self, points: Array, rows: Indices) -> None:
        """Looks at the neighbours before they are fitted."""

    def move(self, fit: TaylorFit) -> Steps[Quadratic]:
        """Takes a step and sets the radius. Returns the model whose curvature the metric should follow."""
        proposal = self.propose(fit)
        yield from self.try_step(fit, proposal)
        return proposal.local

    def propose(self, fit: TaylorFit) -> Proposal:
        model = self.model(fit)
        step, local = self.step(model, self.region())
        if has_grid(self.context):
            steps = self.on_grid(step, local, local.hessian, Quadratics.none(step.size))
            step = max(steps, key=model.decrease)
        return Proposal(model, step, local, model.decrease(step))

    def on_grid(self, step: Array, local: Quadratic, hessian: Array, constraints: Quadratics) -> list[Array]:
        """Steps that may take this one's place, or else none at all. `hessian` is the Lagrangian's."""
        lagrangian = Quadratic(0.0, local.gradient + local.hessian @ step, hessian)
        constraints = constraints.joined(self.wall.constraint) if self.wall else constraints
        return steps_on_grid(self.context, self.centre.x, self.frame, step, lagrangian, constraints) or [0 * step]

    def judged(self, proposal: Proposal, spare: Iterator[Array]) -> Steps[float]:
        """Takes the step, and returns the ratio of the real gain to the predicted one."""
        value = self.centre.value + proposal.model.constant
        trial = yield from self.take(proposal.step, spare)
        ratio = -warp(trial.value - value, value, self.power) / proposal.predicted
        if ratio > 0:
            self.centre = trial
        return ratio

    def try_step(self, fit: TaylorFit, proposal: Proposal) -> Steps[None]:
        model = proposal.model
        predicted = proposal.predicted
        value = self.centre.value + model.constant
        size = length(proposal.step)
        ratio = -1.0
        if predicted > LOST_IN_ROUNDING * abs(value) and size > SHORTEST_STEP:
            ratio = yield from self.judged(proposal, self.spare(fit, model, proposal.step))
        if self.loss:
            self.has_met_tolerance = ratio > AGREES and self._meets_tolerance(proposal, ratio * predicted, value)
        is_telling = predicted > TELLING_GAIN * abs(value) and ratio > -math.inf
        yield from self.adjust(fit, model, ratio, size, telling=is_telling)

    def merit(self, point: Point) -> float:
        return point.value

    def _meets_tolerance(self, proposal: Proposal, gain: float, value: float) -> bool:
        goal = self.context.goal
        space = self.context.space
        if gain < goal.ftol * value and length(proposal.step) < AT_THE_EDGE:
            return True
        if not (goal.gtol and space):
            return False
        gradient = proposal.model.gradient @ self.frame.to_local(np.eye(self.context.n)).T
        return bool(np.abs(space.slopes_to_user(gradient[None], space.point(self.centre.x))).max() < goal.gtol)

    def model(self, fit: TaylorFit) -> Model:
        if not self.loss:
            return fit.model
        return LossModel.of(fit.vector(slice(self.width), self.centre.outputs), self.loss, self.centre.value)

    def step(self, model: Model, region: Region) -> tuple[Array, Quadratic]:
        """The minimizer, and the quadratic that describes the model near it."""
        solve = partial(self.wall.step if self.wall else feasible_step, region=region)
        if isinstance(model, Quadratic):
            return solve(model), model
        return model.minimize(solve, region, self.wall.constraint if self.wall else None)

    def adjust(self, fit: TaylorFit, model: Model, ratio: float, step_length: float, *, telling: bool) -> Steps[None]:
        """A `telling` step says something about the model: it did not fail, and was not lost in rounding."""
        self.ratio = ratio
        step_length = min(step_length, 1.0) if has_grid(self.context) else step_length
        has_help = len(self.context.archive) > self._known + 2  # Workers have improved the sample.
        is_poor = ratio < RadiusRule.ACCEPTABLE
        deviation, direction = self.slope_uncertainty(fit, model) if is_poor and not has_help else (0.0, EMPTY)
        poorly_poised = deviation > (POORLY_POISED_RESIDUALS if self.loss else POORLY_POISED)
        if self.wall and (not -math.inf < ratio < RadiusRule.ACCEPTABLE or self.wall.holds_back(step_length)):
            yield from self.learn(self.wall, step_length, has_help)
        else:
            factor = self.rule.factor(ratio, step_length, poorly_poised, telling and not has_help)
            if has_help and is_poor and self.context.best is not self.centre:
                # A worker's point did better than the step, and its distance is the radius that serves.
                factor = min(
                    factor,
                    max(FASTEST_FALL_WITH_HELP, length(self.frame.to_local(self.context.best.x - self.centre.x))),
                )
            self.resize(factor)
        if poorly_poised:
            yield from self.explore(direction, self._probes(self.centre.x, np.eye(self.context.n), 0.5))

    def learn(self, wall: Wall, step_length: float, has_help: bool) -> Steps[None]:
        """After a step at a wall: places it more exactly, unless workers have, and moves the radius only slowly."""
        if self.ratio == -math.inf and not has_help:
            blocked = self.frame.to_local(self.context.archive.points[-1].x - self.centre.x)
            yield from self.take(wall.pulled_in(blocked), iter(()))
        is_short = wall.holds_back(step_length)
        if is_short and not has_help:
            yield from self.take(wall.probe(self.region(), self.context.rng), iter(()))
        self.resize(
            self.rule.factor_at_wall(self.ratio >= RadiusRule.ACCEPTABLE, is_short or step_length < SHORT_AT_A_WALL)
        )

    def slope_uncertainty(self, fit: TaylorFit, model: Model) -> tuple[float, Array]:
        region = self.region()
        return fit.slope_uncertainty(
            model.gradient, region.rows[(region.limits < ON_FACE) & (fit.variances.size == 1 and not self.loss)]
        )

    def recentre(self) -> None:
        self.centre = self.context.best

    def resize(self, factor: float) -> None:
        self.frame.radius *= factor
        self.order_ratio = min(max(self.order_ratio * factor**2, ORDER_RATIOS[0]), ORDER_RATIOS[1])

    def region(self) -> Region:
        """Where the bounds and the linear constraints let a step in z go."""
        return self.context.region.around(self.centre.x, self.frame.matrix)

    def blocked(self, first: int) -> Mask:
        """Which of the archive's points, from this row on, lie behind a constraint that only says yes or no."""
        return self.context.archive.values[first:] == math.inf

    def find_wall(self) -> Wall | None:
        context = self.context
        first = max(0, len(context.archive) - max(MEMORY * (context.n + 1), MEMORY_ROUNDS * context.status.workers))
        is_blocked = self.blocked(first)
        if np.count_nonzero(is_blocked) < 2:
            return None
        return Wall.between(self.frame.to_local(self.context.archive.xs[first:] - self.centre.x), is_blocked)

    def take(self, step: Array, spare: Iterator[Array]) -> Steps[Point]:
        return evaluate(self.centre.x + self.frame.matrix @ step, spare)

    def explore(self, direction: Array, spare: Iterator[Array]) -> Steps[None]:
        """A step that is meant to improve the sample. At a wall it leans away from it."""
        direction = self.wall.leaning_away(direction) if self.wall else direction
        step = self.region().step_along(np.zeros(direction.size), direction)
        if length(step) > SHORTEST_EXPLORATION:
            yield from self.take(step, spare)

    def neighbours(self) -> tuple[Array, Indices]:
        return self.frame.nearest(self.context.archive, self.centre.x, self.neighbour_count, self.least_distance)

    def outputs(self, rows: Indices) -> Array:
        """The functions to model, as columns of differences from the centre."""
        if self.loss:
            return tamed_rows(self.context.archive.outputs(rows) - self.centre.outputs)
        return tamed(self.context.archive.values[rows] - self.centre.value)[:, None]

    def levels(self, point: Point) -> Array:
        """The same functions at one point."""
        return point.outputs if self.loss else np.array([point.value])

    def fit(self, sample: TaylorSample, rows: Indices) -> TaylorFit:
        """Of a positive objective, fits the most likely power. Now and then it tries another order ratio too."""
        outputs = self.outputs(rows)
        handicaps = np.zeros(1)
        spare = rows.size - self.context.n - 1
        prior = self._correction.prior(self.centre, sample, rows, outputs) if self._correction else None
        if prior:
            outputs = outputs - prior[0]
        elif outputs.shape[1] == 1 and not self.loss and spare > 1 and self.centre.value > TINY:
            outputs, slopes = warped(outputs[:, 0], self.centre.value)
            handicaps = (POWERS != 1) * (WARP_HANDICAP / spare) - 2 * slopes
        ratios = [self.order_ratio]
        if spare > 1 and self.trials.is_due():
            ratios.append(self.order_ratio * self.trials.factor)
        fits = [TaylorFit(sample, outputs, ratio, pooled=self.width) for ratio in ratios]
        powers = [POWERS[fit.keep_likeliest(handicaps)] if handicaps.size > 1 else 1.0 for fit in fits]
        better = int(len(fits) > 1 and self.trials.note(fits[1].deviance() < fits[0].deviance()))
        self.order_ratio = ratios[better]
        self.power = powers[better]
        fits[better].prior = prior[1] if prior else None
        return fits[better]

    def spare(self, fit: TaylorFit, model: Model, step: Array) -> Iterator[Array]:
        """For idle workers: steps of other sizes, and probes near the trial point where the slope is least known."""
        centre = self.centre.x
        matrix = self.frame.matrix
        size = length(step)
        if self.wall and self.wall.constraint(step)[0] > -SHORT_AT_A_WALL:
            trials = self.wall.trials(step, np.random.default_rng(self.iteration))
            yield from (centre + matrix @ trial for trial in trials)
        probes = self._probes(
            centre + PROBE_CENTRE * matrix @ step, fit.uncertain_directions(model.gradient), PROBE_SIZE * size
        )
        for factor in SPARE_RADII if size > AT_THE_EDGE and self.is_free else ():  # They ignore constraints.
            region = self.context.region.around(centre, factor * matrix)
            yield centre + factor * matrix @ self.step(model.scaled(factor), region)[0]
            yield from islice(probes, 3)
        yield from probes

    def _first_move(self, direction: Array) -> Array:
        """A face that is near the start is often active at the end, so the move goes to it.

        Within a range, a leap of more than one step would often cross into another basin.
        """
        far = 1.0 if self.context.region.is_ranged[direction != 0].all() else NEAR_FACE
        region = self.context.region.around(self.centre.x, far * self.frame.matrix)
        origin = np.zeros(direction.size)
        moves = [region.reach(origin, sign * direction) * far * sign for sign in (1, -1)]
        towards = [move for move in moves if TOO_NEAR_FACE < abs(move) < far]
        if towards and not self.context.restarts:
            return min(towards, key=abs) * direction
        return region.step_along(origin, direction / far) * far

    def _probes(self, x: Array, axes: Array, size: float) -> Iterator[Array]:
        matrix = self.frame.matrix
        return (
            x + self.context.region.step_along(x, sign * size * (matrix @ axis)) for sign in (1, -1) for axis in axes
        )


def _covers(sample: Array, direction: Array, least_count: int) -> bool:
    """Whether a modest combination of the sample's nearer rows gives the direction."""
    sample = sample[(sample**2).sum(axis=1) < 4 * direction.size]
    if len(sample) < least_count:
        return False
    weights = np.linalg.lstsq(sample.T, direction, rcond=LEAST_DISTANCE)[0]
    return length(weights) < MODEST and length(weights @ sample - direction) < COVERED
