"""What to do when a run ends where it began, on a stretch in which the objective does not change."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from dfo_core.evaluations.archive import Archive
from dfo_core.methods.protocol import Context, Request, Steps
from dfo_core.tools.arrays import SEEDS, Array, row_lengths

SURVEY = 100  # times n + 1: the points spread over a box before a flat run counts as converged
BATCH = 10  # times n + 1: the first lower point is often barely lower, so the best of so many is taken
APART = 1e-2  # in first steps: nearer points have equal values by rounding
MOST_TESTED = 2000  # points, which bounds the time for their rank
THIN = 1e-3  # in first steps: a plateau is wider in every direction
FARTHEST = 10  # the logarithm of the largest reach
OFFERED = 10  # points, of which the solver takes the first that is new


def is_on_flat(archive: Archive) -> bool:
    """Whether the best value comes again in every direction, at distances that rounding does not explain."""
    best = archive.best
    n = archive.best.x.size
    if best.failed or not n or np.count_nonzero(archive.values == best.value) <= n + 1:
        return False
    offsets = archive.xs[archive.values == best.value] - best.x
    return (
        bool(np.linalg.matrix_rank(offsets[row_lengths(offsets) > APART][:MOST_TESTED], tol=THIN) == n)
        if row_lengths(offsets).max() > APART
        else False
    )


def has_flat_start(archive: Archive) -> bool:
    """Whether nothing has beaten the first value, and most points gave just that."""
    values = archive.values[np.isfinite(archive.values)]
    return bool(
        values.size and values[0] == archive.best.value and 2 * np.count_nonzero(values == values[0]) > values.size
    ) and is_on_flat(archive)


def look_further(context: Context) -> Steps[None]:
    """Spreads points over the box, or ever further out, until one is better. That may be never."""
    status = context.status
    level = context.best
    n = context.n
    is_boxed = np.less(*context.region.window(level.x, 0.0)).all()
    seed = int(context.rng.integers(SEEDS))
    began = status.evaluations
    status.flat = True
    status.step = context.initial_step

    def propose(pending: list[Array]) -> Iterator[Array]:
        count = status.evaluations - began + len(pending)
        rng = np.random.default_rng([seed, count])
        reach = 3 * math.exp(rng.random() * min(1 + count / (BATCH * (n + 1)), FARTHEST))
        yield from (rng.uniform(*context.region.window(level.x, reach)) for _ in range(OFFERED))

    while context.best is level:
        status.converged = not is_boxed or status.evaluations - began >= SURVEY * (n + 1)
        yield Request(None, propose=propose)
    status.flat = status.converged = False
    while status.evaluations - began < BATCH * (n + 1):
        yield Request(None, propose=propose)
