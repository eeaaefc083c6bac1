"""Chooses the next points of a global search.

A proposal depends only on the archive, the pending points and the seed. So workers can each ask for one, and a
replay can skip them all.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, cached_property

import numpy as np
from scipy.stats import qmc

from dfo_core.methods.kriging.chart import Chart
from dfo_core.methods.kriging.conditions import Conditions
from dfo_core.methods.kriging.promise import Promise
from dfo_core.methods.kriging.sample import Sampler, blanked
from dfo_core.methods.kriging.volume import VolumePromise
from dfo_core.methods.protocol import Context
from dfo_core.models.kriging import Kernel
from dfo_core.tools.arrays import Array

DESIGN = 5  # points before the first model, and twice as many while a category is untried
SPREAD = 0.4  # in widths: of those points around the start. The edges of a range are seldom best
CANDIDATES = 200  # drawn anywhere, and as many around the best points
ROUNDS = 0.1, 0.05, 0.02  # in widths: of the draws that close in on the best candidates
OFFERED = 50  # of the best candidates, of which the solver takes the first that is new
REFIT = 8  # the kernel is fitted again whenever the archive has grown by one part in about this many


class Proposer:
    def __init__(self, context: Context) -> None:
        self._context, self._chart = context, Chart(context)
        self._promise = VolumePromise if context.goal.is_front else Promise
        self._seed, self._start = int(context.rng.integers(2**32)), context.best.x
        self._now, self._then = (Sampler(context.archive, self._chart, context.goal.is_front) for _ in range(2))
        self._kernels: tuple[int, Callable[[str], Kernel | None]] = 0, lambda name: None

    def __call__(self, pending: list[Array]) -> Iterator[Array]:
        archive, chart = self._context.archive, self._chart
        rng = np.random.default_rng([self._seed, len(archive), len(pending)])
        sample, waiting = self._now.first(len(archive)), np.reshape(pending, (-1, chart.n))
        if len(sample) < 2 * DESIGN:
            tried = np.vstack([*map(blanked, sample), waiting])
            if len(sample) < 2 or len(tried) < DESIGN * (2 if self._has_untried(tried) else 1):
                yield self._design(tried, rng)
        if len(sample) >= 2:
            yield from self._ranked(self._promise(chart, sample), waiting, rng)

    def _ranked(self, promise: Promise, waiting: Array, rng: np.random.Generator) -> Array:
        chart, best = self._chart, self._context.best.x
        whole = np.array([point.pruned or not point.failed for point in promise.sample])
        conditions, window = Conditions(promise.xs[whole], chart), chart.window(best)
        promise.fit(self._recent_kernels(), conditions.blanked(waiting))

        def anywhere(count: int) -> Array:
            return rng.uniform(*window, (count, chart.n))

        def around(parents: Array, count: int, size: float) -> Array:
            return chart.moved(parents[rng.integers(len(parents), size=count)], anywhere(count), size, rng)

        def scored(points: Array) -> tuple[Array, Array]:
            points = chart.admissible(points, best)
            return points, np.nan_to_num(promise(conditions.blanked(points)), nan=-np.inf)

        points, scores = scored(np.vstack([anywhere(CANDIDATES), around(promise.parents(), CANDIDATES, 0.15)]))
        for size in ROUNDS:
            more, theirs = scored(around(points[np.argsort(-scores)[:5]], CANDIDATES // 2, size))
            points, scores = np.vstack([points, more]), np.append(scores, theirs)
        return points[np.argsort(-scores)[:OFFERED]]

    def _recent_kernels(self) -> Callable[[str], Kernel | None]:
        count = len(self._context.archive)
        count -= count % min(2 ** max((count // REFIT).bit_length() - 1, 0), 32)
        if self._kernels[0] != count:
            self._kernels = count, cache(self._promise(self._chart, self._then.first(count)).kernel)
        return self._kernels[1]

    def _design(self, tried: Array, rng: np.random.Generator) -> Array:
        """A Sobol point near the start, with the categories that have been tried least."""
        chart = self._chart
        x = self._start + SPREAD * chart.width * (2 * self._sobol[(len(tried) - 1) % len(self._sobol)] - 1)
        for i, counts in self._counts(tried):
            x[i] = chart.region.lower[i] + np.argmin(counts + rng.random(counts.size))
        return chart.admissible(x[None], self._start)[0]

    def _has_untried(self, tried: Array) -> bool:
        return any(not counts.all() for _, counts in self._counts(tried))

    def _counts(self, tried: Array) -> Iterator[tuple[int, Array]]:
        region = self._chart.region
        for i in np.flatnonzero(self._chart.categorical).tolist():
            yield (
                i,
                (np.round(tried[:, i, None] - region.lower[i]) == np.arange(round(self._chart.width[i]))).sum(axis=0),
            )

    @cached_property
    def _sobol(self) -> Array:
        return qmc.Sobol(self._chart.n, seed=self._seed).random(64)
