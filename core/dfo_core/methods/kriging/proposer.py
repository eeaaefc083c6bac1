"""Chooses the next points of a global search.

A proposal depends only on the archive, the pending points and the seed. So workers can each ask for one, and a
replay can skip them all.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, cached_property
from itertools import chain, islice

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from dfo_core.evaluations.archive import Point
from dfo_core.methods.kriging.acquisition import Acquisition
from dfo_core.methods.kriging.conditions import Conditions
from dfo_core.methods.kriging.designs import DesignAcquisition
from dfo_core.methods.kriging.encoding import Encoding
from dfo_core.methods.kriging.kernels import RecentKernels
from dfo_core.methods.kriging.sample import Sampler
from dfo_core.methods.kriging.trainings import TrainingAcquisition
from dfo_core.methods.kriging.transfer import Transfer
from dfo_core.methods.kriging.volume import HypervolumeAcquisition
from dfo_core.methods.protocol import Context
from dfo_core.tools.arrays import EMPTY, SEEDS, Array

DESIGN = 5  # points before the first model, and twice as many while a category is untried
SPREAD = 0.4  # in widths: of the first design around the start. The edges of a range are seldom best
CHEAP_SPREAD = 0.2  # the same where evaluations have a cost, as the start is then a cheap one
MOST_REDRAWN = 2  # variables of a candidate on the axes. Parts of a design can often be improved one at a time
OFFERED = 50  # of the best candidates, of which the solver takes the first that is new
REPAIRED = 2  # offered candidates may break a cheap constraint. A repair is slow, and often leads to a known point
REPAIR_EVERY = 4  # proposals for a front. The others meet the cheap constraints as they are
MOST_TESTED = 150  # candidates in a round, in the search for leaders that meet them
AROUND = 0.15  # in widths: of the first draws around the best points
LEADERS = 5  # the best candidates, on which each round closes in
CAREFUL = 0.25  # of the proposals among trainings: they go by the forecast values, which show finer differences
LONG_RUN = 200  # evaluations, after which one proposal counts for little, and several share a ranking
SHARED = 6  # evaluations that do, for each `LONG_RUN` so far
MOST_SHARED = 24  # so that the model never lags far behind the run
SHARED_APART = 0.1  # in widths: between two proposals from one ranking
MOST_OUTSIDE = 60  # known rows beyond the bounds that are modelled. The nearest to the best come last
DESIGN_POINTS = 64  # a power of 2, beyond what any number of workers needs at the start


def _acquisition_of(context: Context) -> type[Acquisition]:
    if context.goal.is_front:
        return HypervolumeAcquisition
    has_logs = context.space is not None and context.space.domain.log.any()
    is_training = has_logs or context.source or context.curves or context.best.cost
    return Acquisition if is_training else DesignAcquisition


class Proposer:
    def __init__(
        self, context: Context, encoding: Encoding | None = None, acquisition: type[Acquisition] | None = None
    ) -> None:
        self._context = context
        self._encoding = encoding or Encoding(context)
        self._acquisition = acquisition or _acquisition_of(context)
        self._seed = int(context.rng.integers(SEEDS))
        self._start = context.best.x
        self._now = Sampler(context.archive, self._encoding, context.goal.is_front)
        then = Sampler(context.archive, self._encoding, context.goal.is_front)
        self._kernels = RecentKernels(then, lambda sample, _: self._of(sample + self._outside))
        self._shared = 0, EMPTY  # a count of evaluations, and the ranking after them
        self._outside = context.evidence.outside[-MOST_OUTSIDE:]

    def __call__(self, pending: list[Array]) -> Iterator[Array]:
        archive = self._context.archive
        encoding = self._encoding
        if len(archive) >= LONG_RUN + SHARED and not (self._context.curves or self._context.goal.is_front):
            yield from self._from_shared_ranking(pending)
        rng = np.random.default_rng([self._seed, len(archive), len(pending)])
        sample = self._now.first(len(archive)) + self._outside
        waiting = np.reshape(pending, (-1, encoding.n))
        if self._transfer and len(sample) + len(pending) <= len(self._transfer.leads):
            leads = np.array(self._transfer.leads)
            yield from encoding.admissible(np.where(np.isnan(leads), self._start, leads), self._start)
        if len(sample) < 2 * DESIGN:
            tried = np.vstack([*(point.blanked for point in sample), waiting])
            if len(sample) < 2 or len(tried) < DESIGN * (2 if self._has_untried(tried) and not self._transfer else 1):
                yield self._design(tried, rng)
        if len(sample) >= 2:
            ranked = self._ranked(self._acquisition_for(sample, rng), len(archive), archive.best.x, waiting, rng)
            first = 0 if self._is_kept_inside(len(archive)) else REPAIRED
            offered = chain(ranked[:first], filter(self._needs_no_repair, ranked[first:]), ranked[first:REPAIRED])
            yield from islice(offered, OFFERED)

    def _from_shared_ranking(self, pending: list[Array]) -> Iterator[Array]:
        """It is of the archive as it was a few evaluations ago, so its points keep away from those since."""
        archive = self._context.archive
        count = len(archive) - len(archive) % min(SHARED * (len(archive) // LONG_RUN), MOST_SHARED)
        if self._shared[0] != count:
            sample = self._now.first(count) + self._outside
            rng = np.random.default_rng([self._seed, count])
            ranked = self._ranked(self._of(sample), count, sample[0].x, archive.xs[:0], rng)
            self._shared = count, ranked[list(map(self._needs_no_repair, ranked))]
        ranked = self._shared[1]
        others = np.vstack([archive.xs[count:], *pending])
        distances = cdist(ranked / self._encoding.width, others / self._encoding.width)
        yield from ranked[(distances > SHARED_APART).all(axis=1)][:OFFERED]

    def _acquisition_for(self, sample: list[Point], rng: np.random.Generator) -> Acquisition:
        context = self._context
        is_bold = context.archive.pruned and not self._transfer and rng.random() > CAREFUL
        outlook = context.curves().outlook() if context.curves and is_bold else None
        if outlook and context.space:
            return TrainingAcquisition(self._encoding, sample, context.space, outlook, rng)
        return self._of(sample)

    def _of(self, sample: list[Point]) -> Acquisition:
        return self._acquisition(self._acquisition.features.of(self._encoding, sample), sample, self._transfer)

    def _is_kept_inside(self, count: int) -> bool:
        """Whether a proposal heeds the cheap constraints, as repairs alone would all end in about the same place.

        With one objective, the descent moves along them.
        """
        space = self._context.space
        return bool(space and space.cheap) and self._context.goal.is_front and count % REPAIR_EVERY != 0

    def _needs_no_repair(self, u: Array) -> bool:
        space = self._context.space
        return not (space and space.cheap) or space.cheap.holds(space.point(u))

    def _ranked(
        self, acquisition: Acquisition, count: int, best: Array, waiting: Array, rng: np.random.Generator
    ) -> Array:
        """Candidates, after so many evaluations."""
        encoding = self._encoding
        whole = np.array([point.pruned or not point.failed for point in acquisition.sample])
        conditions = Conditions(acquisition.xs[whole], encoding.discrete, encoding.categorical)
        window = encoding.window(best)
        many = acquisition.candidates
        is_near = acquisition.nearby > 0 and count % 2 == 1
        reach = np.where(is_near & ~encoding.categorical, acquisition.nearby * encoding.width, np.inf)
        acquisition.fit(self._kernels.at(count), conditions.blanked(waiting))
        if self._context.goal.is_front and self._context.evidence.repeats.noisy_constraints.any():
            acquisition.heed_noise()

        def anywhere(rows: int) -> Array:
            return rng.uniform(*window, (rows, encoding.n))

        def around(parents: Array, rows: int, size: float) -> Array:
            return encoding.moved(parents[rng.integers(len(parents), size=rows)], anywhere(rows), size, rng)

        def scored(points: Array) -> tuple[Array, Array]:
            points = encoding.admissible(np.clip(points, best - reach, best + reach), best)
            return points, np.nan_to_num(acquisition(conditions.blanked(points)), nan=-np.inf)

        near = around(acquisition.parents(), many, AROUND)
        turns = rng.random((many, encoding.n)).argsort(axis=1)
        kept = around(acquisition.parents(), many, 0.0) if self._context.goal.is_front else best
        redrawn = np.where(turns <= rng.integers(MOST_REDRAWN, size=(many, 1)), anywhere(many), kept)
        points, scores = scored(np.vstack([anywhere(many), near, redrawn]))
        is_inside = cache(lambda row: self._needs_no_repair(points[row]))
        for size in acquisition.rounds:
            rows = np.argsort(-scores).tolist()
            inside = filter(is_inside, rows[:MOST_TESTED] if self._is_kept_inside(count) else ())
            more, theirs = scored(around(points[[*islice(inside, LEADERS)] or rows[:LEADERS]], many // 2, size))
            points = np.vstack([points, more])
            scores = np.append(scores, theirs)
        return points[np.argsort(-scores)]

    def _design(self, tried: Array, rng: np.random.Generator) -> Array:
        """A Sobol point near the start, with the categories that have been tried least."""
        encoding = self._encoding
        spread = CHEAP_SPREAD if self._context.best.cost else SPREAD
        x = self._start + spread * encoding.width * (2 * self._sobol[(len(tried) - 1) % len(self._sobol)] - 1)
        for i, counts in self._counts(tried):
            x[i] = encoding.region.lower[i] + np.argmin(counts + rng.random(counts.size))
        return encoding.admissible(x[None], self._start)[0]

    def _has_untried(self, tried: Array) -> bool:
        """Among trainings an option gets two tries, as one poor start would otherwise rule it out."""
        least = 2 if self._context.curves else 1
        return any(counts.min() < least for _, counts in self._counts(tried))

    def _counts(self, tried: Array) -> Iterator[tuple[int, Array]]:
        region = self._encoding.region
        for i in np.flatnonzero(self._encoding.categorical).tolist():
            labels = np.round(tried[:, i, None] - region.lower[i])
            yield i, (labels == np.arange(round(self._encoding.width[i]))).sum(axis=0)

    @cached_property
    def _transfer(self) -> Transfer | None:
        source = self._context.source
        return Transfer(self._encoding, source) if source else None

    @cached_property
    def _sobol(self) -> Array:
        return qmc.Sobol(self._encoding.n, seed=self._seed).random(DESIGN_POINTS)
