"""DIRECT: dividing rectangles (Jones, Perttunen and Stuckman, 1993)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfo_core.methods.direct_search.loop import DirectSearch
from dfo_core.methods.direct_search.orders import Cyclic
from dfo_core.methods.direct_search.polling import Coordinates
from dfo_core.methods.direct_search.walk import Forcing
from dfo_core.methods.protocol import Context, Steps, evaluate, evaluate_all
from dfo_core.methods.subrun import from_best
from dfo_core.tools.arrays import Array, Indices, axis, row_lengths
from dfo_core.tools.checks import check_range, make_count

REACH = 5.0  # in first steps: half the side of the box, along a variable whose bounds are missing or very wide
FINISH = DirectSearch(Coordinates(), Forcing(1e-9), order=Cyclic(), search=None)
FINISHING_STEP = 0.1  # of the first step
NEAR_SIDE = 50  # a point within one part in so many of a side is at it


@dataclass(frozen=True)
class DividingRectangles:
    """Trisects each rectangle that could hold the least value under some Lipschitz constant.

    It stops after `patience` (n + 1) evaluations without a gain of `epsilon`, and a pattern search finishes.
    """

    epsilon: float = 1e-4  # of the gap between the median value and the best: the least gain worth a division
    patience: int = 40

    max_variables: ClassVar[int] = 50

    def __post_init__(self) -> None:
        check_range("epsilon", self.epsilon, 0, 1, closed=True)
        make_count(self, "patience")

    def run(self, context: Context) -> Steps[None]:
        step = context.initial_step
        if step >= 1:  # A wrapper that asks for shorter steps wants its best point refined.
            yield from self._divide(context)
            step *= FINISHING_STEP
        yield from from_best(FINISH, context, step).advance()

    def _divide(self, context: Context) -> Steps[None]:
        lower, upper = context.region.window(np.zeros(context.n) if context.origin is None else context.origin, REACH)
        centres = [lower / 2 + upper / 2]
        levels = [np.zeros(context.n, int)]  # A side is 3^−level of the box's.
        values = [(yield from evaluate(centres[0])).value]
        record = values[0]
        since = 0
        while len(values) - since < self.patience * (context.n + 1) and not is_leaving(context, lower, upper):
            known = np.array(values)[np.isfinite(values)]
            worth = self.epsilon * (np.median(known) - known.min()) if known.size else 0.0
            if known.size and known.min() < record - worth:
                record = known.min()
                since = len(values)
            sizes = row_lengths(3.0 ** -np.sort(levels, axis=1))
            for i in _promising(sizes, np.minimum(values, known.max() if known.size else 0.0), worth):
                longest = np.flatnonzero(levels[i] == levels[i].min())
                thirds = (upper - lower) * 3.0 ** -(levels[i] + 1)
                xs = [centres[i] + axis(context.n, j, sign * thirds[j]) for j in longest.tolist() for sign in (1, -1)]
                pairs = np.reshape([point.value for point in (yield from evaluate_all(xs))], (-1, 2))
                for k in np.argsort(pairs.min(axis=1), kind="stable"):  # The best points get the largest rectangles.
                    levels[i] = levels[i] + (np.arange(context.n) == longest[k])
                    centres += xs[2 * k : 2 * k + 2]
                    levels += [levels[i]] * 2
                    values += pairs[k].tolist()


def is_leaving(context: Context, lower: Array, upper: Array) -> bool:
    """Whether the best point is at or beyond a side of the box that is not a side of the region."""
    x = context.best.x
    margin = (upper - lower) / NEAR_SIDE
    least, most = context.region.extent
    return bool((((x < lower + margin) & (least < lower)) | ((x > upper - margin) & (most > upper))).any())


def _promising(sizes: Array, values: Array, worth: float) -> Indices:
    """The lower right of the convex hull of (size, value), without those that promise less than `worth`."""
    order = np.lexsort([values, sizes])
    rows = order[np.unique(sizes[order], return_index=True)[1]]
    size = sizes[rows]
    value = values[rows]
    slopes = (value[:, None] - value) / (size[:, None] - size + np.eye(rows.size))
    least = np.where(size[:, None] > size, slopes, 0.0).max(axis=1)
    most = np.where(size[:, None] < size, slopes, np.inf).min(axis=1)
    return rows[(least <= most) & (most > 0) & (value - most * size <= value.min() - worth)]
