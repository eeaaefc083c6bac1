"""Chooses the next moves, by the expected gain that kriging gives them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.kriging.acquisition import PARENTS, Acquisition
from dfo_core.methods.kriging.encoding import Encoding
from dfo_core.methods.kriging.kernels import RecentKernels
from dfo_core.methods.kriging.proposer import AROUND
from dfo_core.methods.kriging.sample import Sampler
from dfo_core.methods.kriging.volume import HypervolumeAcquisition
from dfo_core.methods.moves.features import MoveFeatures
from dfo_core.methods.moves.neighbourhood import Neighbourhood
from dfo_core.methods.protocol import Context
from dfo_core.tools.arrays import SEEDS, Array

MOST = 240  # points in the model. It has few parameters to fit, and much to remember
DESIGN = 4  # points before the first model
CANDIDATES = 150  # in each round
ROUNDS = 3  # in which the best candidates make one more move
LEADERS = 3  # the candidates that do
ANYWHERE = 20  # candidates that are no moves


class MoveProposer:
    def __init__(self, context: Context) -> None:
        assert context.space
        self._context = context
        self._space = context.space
        self.neighbourhood = Neighbourhood(context.space, context.archive.constraint_count > 0)
        self._features = MoveFeatures(context.space, self.neighbourhood)
        self._encoding = Encoding(context)
        self._seed = int(context.rng.integers(SEEDS))
        self._sampler = Sampler(context.archive, self._encoding, context.goal.is_front, MOST)
        self._kernels = RecentKernels(Sampler(context.archive, self._encoding, context.goal.is_front, MOST), self._of)

    def __call__(self, pending: list[Array]) -> Iterator[Array]:
        context = self._context
        space = self._space
        rng = np.random.default_rng([self._seed, len(context.archive), len(pending)])
        best = space.point(context.best.x)
        anywhere = self.neighbourhood.shuffled(best, ANYWHERE, rng)
        if len(context.archive) < DESIGN:
            xs = np.vstack([anywhere, rng.permutation(self.neighbourhood.some(best, CANDIDATES, rng))])
        else:
            xs = self._ranked(self._fitted(pending), anywhere, rng)
        return (space.coordinates(x) for x in xs if space.cheap.holds(x))

    def in_order(self, xs: Array) -> Array:
        """These points, the most promising first."""
        acquisition = self._fitted([])
        batches = np.array_split(xs, len(xs) // CANDIDATES + 1)
        return xs[np.argsort(-np.concatenate([self._scores(acquisition, batch) for batch in batches]))]

    def likely_best(self) -> Point:
        """By the model, which a lucky draw misleads less."""
        return self._leaders(self._fitted([]))[0]

    def _leaders(self, acquisition: Acquisition) -> list[Point]:
        return acquisition.by_belief() if self._context.evidence.is_noisy else acquisition.sample

    def _ranked(self, acquisition: Acquisition, anywhere: Array, rng: np.random.Generator) -> Array:
        space = self._space
        if self._context.goal.is_front:
            parents = rng.permutation(acquisition.parents())[:PARENTS]
            anywhere = np.vstack([anywhere, self._with_other_numbers(parents, rng)])
        else:
            parents = np.array([point.x for point in self._leaders(acquisition)[:1]])
        leaders = np.array([space.point(np.nan_to_num(parent)) for parent in parents])
        xs = anywhere
        scores = self._scores(acquisition, xs)
        for _ in range(ROUNDS + 1):
            more = np.vstack([self.neighbourhood.some(x, CANDIDATES // len(leaders), rng) for x in leaders])
            xs = np.vstack([xs, more])
            scores = np.append(scores, self._scores(acquisition, more))
            leaders = xs[np.argsort(-scores)[:LEADERS]] if len(xs) else leaders
        return xs[np.argsort(-scores)]

    def _with_other_numbers(self, parents: Array, rng: np.random.Generator) -> Array:
        """On a front, no descent moves the other variables."""
        encoding = self._encoding
        is_other = ~self._space.coordinates_of(tuple(np.flatnonzero(self.neighbourhood.is_moved)))
        parents = np.nan_to_num(np.resize(parents, (CANDIDATES * is_other.any(), encoding.n)))
        moved = encoding.moved(parents, rng.uniform(*encoding.window(self._context.best.x), parents.shape), AROUND, rng)
        points = encoding.admissible(np.where(is_other, moved, parents), self._context.best.x)
        return self._space.domain.snap(self._space.unrounded_rows(points))

    def _scores(self, acquisition: Acquisition, xs: Array) -> Array:
        return np.nan_to_num(acquisition(self._space.coordinates(xs)), nan=-np.inf) if len(xs) else np.empty(0)

    def _fitted(self, pending: list[Array]) -> Acquisition:
        count = len(self._context.archive)
        acquisition = self._of(self._sampler.first(count), count)
        acquisition.fit(self._kernels.at(count), np.reshape(pending, (-1, self._encoding.n)))
        return acquisition

    def _of(self, sample: list[Point], count: int) -> Acquisition:
        """Of the first `count` evaluations. Each point stands for the mean of its draws."""
        context = self._context
        if context.goal.is_front:
            return HypervolumeAcquisition(self._features, sample)
        if context.evidence.is_noisy:
            last = context.archive.points[count - 1].number
            sample = [_averaged(point, context.evidence.draws_at(point), last) for point in sample]
        return MoveAcquisition(self._features, sample)


class MoveAcquisition(Acquisition):
    least_distance = 0.0  # Any move may count.


def _averaged(point: Point, draws: list[Point], last: int) -> Point:
    values = [draw.value for draw in draws if draw.number <= last]
    return replace(point, value=float(np.mean(values))) if values else point
