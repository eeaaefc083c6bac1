"""Direct multisearch with a trust-region step in place of the poll. docs/tuned-methods.md gives the recipe."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.geometry.stencils import linear_stencil
from dfo_core.methods.fronts.aims import Aim, Scaled, random_rays
from dfo_core.methods.fronts.growth import Growth
from dfo_core.methods.fronts.jumps import NEW, Jumps
from dfo_core.methods.fronts.models import Models
from dfo_core.methods.protocol import Context, Steps, evaluate, evaluate_all
from dfo_core.methods.trust_region.frame import Frame
from dfo_core.tools.arrays import EMPTY, TINY, Array, length, row_lengths

RADIUS = 1.5  # in first steps, at the start
LARGEST_RADIUS = 3.5  # in first steps
TRIES = 5  # steps that are planned for each one that is evaluated
RAYS = 1000  # along which the gaps of the front are sounded
ENDS = 0.3  # the share of steps that push one objective alone, while that works
POORLY_POISED = 4.0  # the uncertainty of the slopes, above which a poor step is blamed on the sample
CORRECTIONS = 3  # steps back to the feasible set, after one that would have gained but for a constraint
LARGEST_MARGIN = 0.05  # by which a step aims inside a constraint, in units of its change across the radius
GOOD = 0.7  # a ratio of real to predicted gain, above which the radius grows
ACCEPTABLE = 0.1  # a ratio of real to predicted gain, below which the radius shrinks
GREED = 1.2  # the power of a gap's depth in its chance to be aimed at
DEMOTION = 0.55  # on a point's chance to be picked, after a step from it has disappointed
SHRINK = 0.5  # on a point's radius, after a step from it has disappointed
SHRINK_POORLY_POISED = 0.8  # on a point's radius, after a poor step for which the sample may be to blame
MOST_PLANNED = 1000  # moves ahead, for idle workers
LEAST_GAIN = 1e-12  # in hypervolume: a move that promises less is not made
FEWEST_RAYS = 100  # however many members the front has
MANY_MEMBERS = 100  # on a larger front, fewer rays keep the time bounded
OUTCLASSED = 0.3  # of the best planned gain: a point whose move promises less loses priority
OUTCLASSED_DEMOTION = 0.6  # on the priority of an outclassed point
SHRINK_ALONE = 0.7  # on the radius of a point that has no neighbour to fit
LEAST_MARGIN = 1e-7  # by which a step aims inside a constraint
RESTORING_MARGIN = 1e-3  # by which a step aims inside a constraint, while no point is feasible
OLD_ERRORS = 0.7  # the weight of the models' earlier errors in the margin
NEW_ERROR = 0.3  # the weight of the models' latest error in the margin
END_GAIN = 3e-3  # of the front's size: an end that moves less loses priority
END_DEMOTION = 0.85  # on the priority of an end that has hardly moved
LEAST_END_PRIORITY = 0.1  # so that no end is given up
SHRINK_NEW = 0.6  # on the radius of a new point whose step was poor
FAR_SHARE = 0.2  # of its distance from the start: far out, the largest radius grows
SHORTEST_CORRECTED = 0.1  # in radii: the least length that a correction allows for
WORTH_CORRECTING = 0.1  # of the gain that the first step promised
SHRINK_CORRECTED = 0.8  # on the radius of a point whose step needed a correction
LEAST_FOREIGN_RADIUS = 1e-3  # in first steps, for a point from elsewhere
RECENT = 1000  # points, among which a new one must be new


@dataclass
class Move:
    x: Array
    radius: float
    models: Models | None = None  # None for a point that only explores
    aim: Aim | None = None  # None while no point is feasible
    step: Array = field(default_factory=lambda: EMPTY)  # on the models
    gain: float = 0.0  # predicted
    corrections: int = 0


class FrontSearch:
    """Each point has a radius, and a priority that falls whenever a step from it disappoints."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._growth = Growth(context)
        self._rng = context.rng.spawn(1)[0]
        self._frame = Frame(context.n, 1.0)
        self._planned = deque[Move]()
        self._radii: dict[int, float] = {}
        self._jumps = Jumps(context, self._rng, RADIUS)
        self._priorities = defaultdict[int, float](lambda: 1.0)
        self._end_priorities = defaultdict[int, float](lambda: 1.0)
        self._errors = np.zeros(context.archive.constraint_count)  # of the constraints' models, over their slopes

    def span(self) -> Steps[None]:
        context = self._context
        centre = yield from context.start()
        radius = RADIUS * context.initial_step
        for point in [centre, *(yield from evaluate_all(linear_stencil(context.region, centre.x, radius)))]:
            self._radii[point.number] = radius

    def converge(self) -> Steps[None]:
        self._growth.begin_again()
        while not self._growth.has_stalled():
            if not self._planned:
                self._plan()
            move = self._planned[0]
            self._context.standing.step = move.radius
            point = yield from evaluate(move.x, self._ahead())
            self._judge(self._planned.popleft(), point)

    def _ahead(self) -> Iterator[Array]:
        """For idle workers: further moves, each planned as if those before it had gone as predicted."""
        for index in range(1, MOST_PLANNED):
            if index == len(self._planned):
                self._plan()
            yield self._planned[index].x

    def _plan(self) -> None:
        count = len(self._planned)
        for _ in range(0 if self._jumps.is_due() else 4):
            move = self._best_move()
            if move.models is None or (move.gain > LEAST_GAIN and self._is_new(move.x)):
                self._planned.append(move)
            elif not count:
                self._disappoint(move.models)
            if len(self._planned) > count:
                return
        self._planned.append(Move(*self._jumps.next(self._growth.members(), self._distance)))

    def _best_move(self) -> Move:
        growth = self._growth
        rng = self._rng
        members = growth.members()
        if not members:
            return self._move(self._context.best, None)
        expected = [move.models.objectives(move.step) for move in self._planned if move.models and move.aim]
        front = Scaled(np.vstack([growth.front.objectives, *expected]), growth.spread)
        count = front.low.size
        end = int(rng.integers(count))
        if rng.random() < ENDS * self._end_priorities[end]:
            aim = Aim(front, np.eye(count)[end])
            return self._move(members[int(aim.levels(front.points[: len(members)]).argmin())], aim)
        rays = random_rays(max(FEWEST_RAYS, min(RAYS, MANY_MEMBERS * RAYS // len(members))), count, rng)
        owners, depths = front.gaps(rays)
        odds = depths / np.sqrt(np.bincount(owners)[owners])
        for extra in range(len(members), len(front.points)):  # A planned point's rays go to the member nearest to it.
            owners[owners == extra] = row_lengths(front.points[: len(members)] - front.points[extra]).argmin()
        odds *= [self._priorities[members[owner].number] for owner in owners.tolist()]
        odds = (odds / (odds.max() or 1.0)) ** GREED + TINY
        fitted: dict[Point, Models] = {}
        picks = rng.choice(odds.size, TRIES, p=odds / odds.sum())
        moves = [self._move(members[owners[k]], Aim(front, rays[k]), fitted) for k in picks]
        best = max(moves, key=lambda move: move.gain)
        for move in moves:
            if move.models and move.gain <= OUTCLASSED * best.gain:
                self._priorities[move.models.centre.number] *= OUTCLASSED_DEMOTION
        return best

    def _move(self, centre: Point, aim: Aim | None, fitted: dict[Point, Models] | None = None) -> Move:
        fitted = {} if fitted is None else fitted
        radius = self._radius(centre)
        self._frame.radius = radius
        models = fitted[centre] = fitted.get(centre) or Models(self._context, centre, self._frame)
        if models.is_empty:
            self._radii[centre.number] = SHRINK_ALONE * radius
            return Move(centre.x + radius * self._rng.standard_normal(centre.x.size), radius)
        step = (
            models.step(aim, self._errors + LEAST_MARGIN)
            if aim
            else models.towards_feasible(self._errors + RESTORING_MARGIN)
        )
        gain = aim.gain(models.objectives(step)) if aim else 1.0
        return Move(centre.x + models.matrix @ step, radius, models, aim, step, gain)

    def _judge(self, move: Move, point: Point) -> None:
        """The ratio test, on the real gain over the predicted one."""
        self._radii.setdefault(point.number, move.radius)
        if move.aim and not move.aim.is_end:
            self._jumps.note(move.gain)
        models = move.models
        if not models:
            return
        centre = models.centre
        aim = move.aim
        size = length(move.step)
        gain = 0.0
        ratio = -1.0
        if not point.failed:
            errors = np.abs(point.constraints - models.constraints(move.step)) / models.slopes
            self._errors = np.minimum(OLD_ERRORS * self._errors + NEW_ERROR * errors, LARGEST_MARGIN)
            gain = aim.gain(point.outputs) if aim else 1 - point.violation / centre.violation
            ratio = gain / move.gain
        if aim and aim.is_end:
            end = int(aim.ray.argmax())
            self._end_priorities[end] = (
                1.0 if gain > END_GAIN else max(END_DEMOTION * self._end_priorities[end], LEAST_END_PRIORITY)
            )
            if point.violation and self._context.goal.ref_point:  # The useful part ends here.
                self._end_priorities[end] = LEAST_END_PRIORITY
                self._disappoint(models)
                return
        if aim and point.violation:
            if ratio > ACCEPTABLE and move.corrections < CORRECTIONS and self._correct(move, point):
                return
            ratio = -1.0
        factor = max(1.0, 2 * size) if ratio > GOOD else 1.0 if ratio > ACCEPTABLE else SHRINK_NEW
        self._radii[point.number] = min(factor * move.radius, LARGEST_RADIUS * max(1.0, FAR_SHARE * length(point.x)))
        if ratio > GOOD:
            self._radii[centre.number] = self._radii[point.number]
        elif ratio < ACCEPTABLE:
            self._disappoint(models)

    def _correct(self, move: Move, point: Point) -> bool:
        assert move.models
        self._radii[point.number] = 0.5 * move.radius * max(length(move.step), SHORTEST_CORRECTED)
        again = self._move(point, move.aim)
        is_worth = again.gain > WORTH_CORRECTING * move.gain and self._is_new(again.x)
        if is_worth:
            again.corrections = move.corrections + 1
            self._planned.append(again)
            self._radii[move.models.centre.number] = SHRINK_CORRECTED * move.radius
        return is_worth

    def _disappoint(self, models: Models) -> None:
        centre = models.centre
        deviation, direction = models.slope_uncertainty()
        factor = SHRINK_POORLY_POISED if deviation > POORLY_POISED else SHRINK
        radius = self._radii[centre.number] = max(factor * self._radius(centre), self._context.tolerance)
        self._priorities[centre.number] *= DEMOTION
        if deviation > POORLY_POISED:
            ends = [
                self._context.region.project(centre.x + sign * factor * models.matrix @ direction) for sign in (1, -1)
            ]
            x = max(ends, key=self._distance)
            if self._is_new(x):
                self._planned.append(Move(x, radius))

    def _radius(self, point: Point) -> float:
        """A point from elsewhere gets a radius from the distance to its neighbours."""
        if point.number not in self._radii:
            distances = np.sort(row_lengths(self._context.archive.xs - point.x))[:4]
            self._radii[point.number] = min(max(2 * distances[-1], LEAST_FOREIGN_RADIUS), RADIUS)
        return self._radii[point.number]

    def _distance(self, x: Array) -> float:
        xs = self._context.archive.xs[-RECENT:]
        return float(row_lengths(np.vstack([xs, *(move.x for move in self._planned)]) - x).min())

    def _is_new(self, x: Array) -> bool:
        return self._distance(x) > NEW
