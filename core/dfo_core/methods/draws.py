"""Further draws at a point. What they show of the noise is read from the archive, by the evidence."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.evaluations.archive import Point
from dfo_core.evidence.failures import RELAPSES
from dfo_core.evidence.places import NUDGE, magnitude
from dfo_core.evidence.repeats import CUSP, HARMLESS
from dfo_core.methods.protocol import Context, Draw, Steps, evaluate, evaluate_all, labelled
from dfo_core.tools.arrays import Array, Mask

NOISE_TEST = "noise test"  # the label of the draws that are spent to find out whether there is noise
SPARE_DRAWS = 8  # that idle workers make beside a repeat, so that no further round is needed for the size of the noise
DRAWS_TO_MEASURE = 4  # at one place: they give the noise to within a factor of about 1.5


def beside(context: Context, x: Array, draw: int = 0, unused: Mask | None = None) -> Array:
    """As good as x, and new for each `draw`."""
    return nudged(context.region, x, np.random.default_rng([context.status.evaluations, draw]), unused)


def nudged(region: Region, x: Array, rng: np.random.Generator, unused: Mask | None) -> Array:
    """It is x itself where all the variables that are used lie on grids."""
    is_held = region.discrete
    if unused is not None and unused.size == region.n:
        is_held = is_held | unused
    nudge = NUDGE * magnitude(x) * rng.standard_normal(region.n) * ~is_held
    return x + region.step_along(x, nudge)


def draw_all(context: Context, xs: Iterable[Array | Draw], spare: Iterable[Array | Draw] = ()) -> Steps[list[Point]]:
    """A new evaluation for each of these, also where the archive holds the point or another of them is the same."""
    began = context.status.evaluations
    draws: list[Point] = []
    taken: set[int] = set()
    for point in (yield from evaluate_all(xs, spare)):
        if 0 <= point.number < began or point.number in taken:
            point = yield from evaluate(point.x, repeat=True)
        taken |= {point.number} - {-1}
        draws.append(point)
    return draws


def draw_again(context: Context, point: Point, count: int = 1) -> Steps[list[Point]]:
    xs = [beside(context, point.x, draw, point.unused) for draw in range(count + SPARE_DRAWS)]
    return draw_all(context, xs[:count], xs[count:] if context.evidence.is_noisy else ())


def measure_noise(context: Context, point: Point) -> Steps[list[Point]]:
    """Enough draws to tell the size of the noise there, and at least one."""
    return draw_again(context, point, max(1, DRAWS_TO_MEASURE - len(context.evidence.draws_at(point))))


def test_for_noise(context: Context, point: Point) -> Steps[None]:
    """One draw, if the objective is exact there. The best of the run's own points stands in for a known one."""
    if point.is_known:
        point = context.archive.own_best
        if point.failed:
            return
    yield from labelled(NOISE_TEST, _test(context, point))


def _test(context: Context, point: Point) -> Steps[None]:
    """A nudged draw may differ or fail for its nudge, as at a cusp or a wall. An exact repeat then decides."""
    repeats = context.evidence.repeats
    is_first = repeats.is_untested
    second = point
    if not (is_first and repeats.degrees):  # Otherwise one has differed already.
        (second,) = yield from draw_again(context, point)
        if is_first:
            is_settled = not repeats.is_untested
        else:
            is_settled = second.is_measured and not repeats.differ(point, second, HARMLESS)
        if is_settled or repeats.is_noisy:
            return
    for _ in range(RELAPSES - 1):
        spare = [beside(context, point.x, draw, point.unused) for draw in range(1, SPARE_DRAWS + 1)]
        if not (yield from evaluate(point.x, spare, repeat=True)).failed:
            break
    if second.is_measured and not repeats.is_noisy and repeats.differ(point, second, CUSP):
        yield from evaluate(second.x, repeat=True)  # Values that come in steps, such as counts, may agree by chance.
        if not repeats.is_noisy:
            yield from draw_again(context, point)  # Noise that a cache or a hash of x has frozen differs once more.
