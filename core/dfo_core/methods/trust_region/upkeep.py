"""Parts that look after the sample of a classical trust region."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.geometry.spanning import random_direction
from dfo_core.geometry.stencils import central_stencil, linear_stencil, quadratic_stencil
from dfo_core.methods.protocol import Steps
from dfo_core.methods.trust_region.ball import Ball
from dfo_core.models.poisedness import best_exchange, lagrange_polynomials
from dfo_core.models.polynomial import quadratic_size
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.radial import Radial
from dfo_core.models.subproblem import solve_subproblem
from dfo_core.tools.arrays import SMALLEST, Array, length, row_lengths
from dfo_core.tools.checks import check_range

LEAST_LAGRANGE = 1e-6  # an exchange with a smaller Lagrange value would make the sample singular
TURNS = 0.02, 1, 50  # the shares by which a step is turned out of the wedge: from, to, and how many
STALE = 100  # in radii: a point beyond is replaced, even by a geometry step
SPANNING_PART = 10  # of the reach, one part in so many: the points within must span the space
KEPT_WITHIN = 10.0  # in radii: the old points that give a random model its curvature


@dataclass(frozen=True)
class Upkeep:
    """The questions that the loop asks. As it stands, it gives each model a fresh, fully quadratic stencil."""

    def prepare(self, ball: Ball) -> Steps[None]:
        """Makes the sample ready for a model."""
        yield from ball.resample(quadratic_stencil(ball.context.region, ball.centre.x, ball.radius))

    def steer(self, ball: Ball, model: Quadratic | Radial, step: Array) -> Array:
        """The step to take in place of the model's minimizer."""
        return step

    def trial(self, ball: Ball, step: Array) -> Steps[Point]:
        return ball.visit(step)

    def absorb(self, ball: Ball, point: Point) -> bool:
        """Offers a trial point to the sample, once the centre is settled. Says whether that mended the geometry."""
        return False

    def mend(self, ball: Ball) -> Steps[bool]:
        """Improves the sample after a failure. Says whether it had to; if not, the radius is to blame."""
        yield from ()
        return False

    def catch_up(self, ball: Ball) -> None:
        if ball.context.best.value < ball.centre.value:
            ball.centre = ball.context.best
            self.absorb(ball, ball.centre)


@dataclass(frozen=True)
class Poised(Upkeep):
    """A full interpolation set, kept Λ-poised through its Lagrange polynomials (Conn, Scheinberg and Vicente, 2009)."""

    degree: int = 2
    limit: float = 100.0  # on Λ
    reach: float = 10.0  # in radii: a point beyond is replaced before the radius may shrink

    def __post_init__(self) -> None:
        if self.degree not in (1, 2):
            raise ValueError(f"degree must be 1 or 2, not {self.degree!r}")
        check_range("limit", self.limit, 1)
        check_range("reach", self.reach, 1.5)

    def prepare(self, ball: Ball) -> Steps[None]:
        if len(ball.points) <= ball.context.n:
            stencil = linear_stencil if self.degree == 1 else quadratic_stencil
            yield from ball.resample(stencil(ball.context.region, ball.centre.x, ball.radius))

    def absorb(self, ball: Ball, point: Point) -> bool:
        if point.failed or self._has_room(ball):
            return ball.add(point)
        sizes = self._sizes(ball, point)
        distances = row_lengths(ball.offsets)
        scores = sizes * np.maximum(distances, 1.0) ** 3
        if point is ball.centre or scores.max() > 1:
            ball.add(point, int(scores.argmax()))
        return False

    def mend(self, ball: Ball) -> Steps[bool]:
        if len(ball.points) < 2:
            return False
        centre = int(row_lengths(ball.offsets).argmin())
        exchange = best_exchange(ball.offsets, ball.region, self.limit, self.reach, keep=centre)
        return exchange is not None and ball.add((yield from ball.visit(exchange[1])), exchange[0])

    def _has_room(self, ball: Ball) -> bool:
        return len(ball.points) < (ball.context.n + 1 if self.degree == 1 else quadratic_size(ball.context.n))

    def _sizes(self, ball: Ball, point: Point) -> Array:
        """|ℓⱼ(point)|: the factor on the sample's volume if the point replaces the j-th. It is 0 for the centre."""
        offsets = ball.offsets
        z = (point.x - ball.centre.x) / ball.radius
        return np.array([abs(each(z)) for each in lagrange_polynomials(offsets)]) * offsets.any(axis=1)


@dataclass(frozen=True)
class SelfCorrecting(Poised):
    """Failed trial points mend the sample, which is rebuilt only at a critical point (Scheinberg and Toint, 2010)."""

    limit: float = 2.0
    reach: float = 2.0

    def absorb(self, ball: Ball, point: Point) -> bool:
        if point.failed or point is ball.centre or self._has_room(ball):
            return super().absorb(ball, point)
        sizes = self._sizes(ball, point)
        distances = row_lengths(ball.offsets)
        far = (distances > self.reach) & (sizes > LEAST_LAGRANGE)
        candidates = far if far.any() else sizes > self.limit
        return bool(candidates.any()) and ball.add(point, int((candidates * sizes * distances**2).argmax()))

    def mend(self, ball: Ball) -> Steps[bool]:
        return (yield from Poised(self.degree).mend(ball)) if ball.critical else False


@dataclass(frozen=True)
class Underdetermined(Poised):
    """2n + 1 points, as in NEWUOA (Powell, 2006). It goes with the fit `Frobenius(least_change=True)`."""

    def prepare(self, ball: Ball) -> Steps[None]:
        if len(ball.points) <= ball.context.n:
            yield from ball.resample(central_stencil(ball.context.region, ball.centre.x, ball.radius))

    def _has_room(self, ball: Ball) -> bool:
        return len(ball.points) <= 2 * ball.context.n


@dataclass(frozen=True)
class Wedge(Poised):
    """The farthest point leaves, and the step is turned until its replacement keeps the sample poised.

    So no evaluation is spent on geometry alone, but at a critical point (Marazzi and Nocedal, 2002).
    """

    width: float = 0.4  # of the wedge: the share of the leaving point's largest Lagrange value that a step must reach

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("width", self.width, 0, 1)

    def steer(self, ball: Ball, model: Quadratic | Radial, step: Array) -> Array:
        if self._has_room(ball) or not step.any():
            return step
        size = length(step)
        region = ball.region
        leaving = lagrange_polynomials(ball.offsets)[int(row_lengths(ball.offsets).argmax())]
        ends = (region.project(solve_subproblem(each, size)[0]) for each in (leaving, -leaving))
        safest = max(ends, key=lambda end: abs(leaving(end)))
        turned = step
        for share in np.linspace(*TURNS):
            if abs(leaving(turned)) >= self.width * abs(leaving(safest)):
                break
            further = (1 - share) * step + share * safest
            further = region.project(further * size / max(length(further), SMALLEST))
            if model.decrease(further) < 0.5 * model.decrease(step):  # The wedge narrows rather than cost more.
                break
            turned = further
        return turned

    def absorb(self, ball: Ball, point: Point) -> bool:
        if point.failed or self._has_room(ball):
            return ball.add(point)
        distances = row_lengths(ball.offsets)
        if point is ball.centre or length(point.x - ball.centre.x) < ball.radius * distances.max():
            ball.add(point, int(distances.argmax()))
        return False

    def mend(self, ball: Ball) -> Steps[bool]:
        return (yield from super().mend(ball)) if ball.critical or row_lengths(ball.offsets).max() > STALE else False


@dataclass(frozen=True)
class Growing(Upkeep):
    """Starts with n + 1 points and takes in every trial; the farthest leave: DFO-TR (Bandeira et al., 2012).

    The sample grows to `size` times what determines a quadratic. Above 1, the fit is a regression.
    """

    size: float = 1.0
    reach: float = 100.0  # in radii: points beyond are dropped, and those within a tenth of it must span the space
    mends: bool = True  # False: as in DFO-TR, no geometry step follows a failure, but for one at a critical point

    def __post_init__(self) -> None:
        check_range("size", self.size, 0)
        check_range("reach", self.reach, 15)

    def prepare(self, ball: Ball) -> Steps[None]:
        if len(ball.points) == 1:
            yield from ball.resample(linear_stencil(ball.context.region, ball.centre.x, ball.radius))
        ball.drop_beyond(self.reach)

    def absorb(self, ball: Ball, point: Point) -> bool:
        ball.add(point)
        self._trim(ball, row_lengths(ball.offsets))
        return False

    def mend(self, ball: Ball) -> Steps[bool]:
        if not (self.mends or ball.critical or len(ball.points) <= ball.context.n):
            return False
        mended = yield from ball.span(self.reach / SPANNING_PART)
        if mended:
            self._trim(ball, row_lengths(ball.offsets)[:-1])
        return mended

    def _trim(self, ball: Ball, distances: Array) -> None:
        if len(ball.points) > max(ball.context.n + 2, self.size * quadratic_size(ball.context.n)):
            del ball.points[int(distances.argmax())]


@dataclass(frozen=True)
class RandomSample(Upkeep):
    """n new random points for each model, which is then fully linear with high probability (Bandeira et al., 2014).

    The points of the last sample that are still near give it curvature.
    """

    def prepare(self, ball: Ball) -> Steps[None]:
        context = ball.context
        x = ball.centre.x
        ball.drop_beyond(KEPT_WITHIN)
        old = sorted(ball.points, key=lambda point: -point.number)
        moves = [ball.radius * random_direction(context.n, context.rng) for _ in range(context.n)]
        yield from ball.resample([x + context.region.step_along(x, move) for move in moves])
        for point in old[: quadratic_size(context.n)]:
            ball.add(point)

    def absorb(self, ball: Ball, point: Point) -> bool:
        ball.add(point)
        return False


@dataclass(frozen=True)
class RandomQuadratic(Upkeep):
    """As many new points as determine a quadratic, uniform in the ball (Bandeira et al., 2014, section 5).

    Each model is then fully quadratic with high probability, whatever came before.
    """

    def prepare(self, ball: Ball) -> Steps[None]:
        context = ball.context
        x = ball.centre.x
        sizes = ball.radius * context.rng.random(quadratic_size(context.n) - 1) ** (1 / context.n)
        moves = [size * random_direction(context.n, context.rng) for size in sizes]
        yield from ball.resample([x + context.region.step_along(x, move) for move in moves])


@dataclass(frozen=True)
class Axes(Upkeep):
    """A fresh step along each axis for each model, which is then fully linear."""

    def prepare(self, ball: Ball) -> Steps[None]:
        yield from ball.resample(linear_stencil(ball.context.region, ball.centre.x, ball.radius))
