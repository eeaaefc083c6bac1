"""The search distribution of CMA-ES, with a diagonal that learns apart from the rest (Akimoto and Hansen, 2020).

Comments give the symbols and equations of Hansen's tutorial (2016).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dfo_core.tools.arrays import TINY, Array, length, row_lengths
from dfo_core.tools.linalg import eigen

CORRELATIONS_UP_TO = 100  # variables; beyond, no budget that we plan for could learn them
LARGEST_LOSS = 0.75  # of the variance in any direction, in one update: the covariance stays positive definite
LEAST_VARIANCE = 1e-14  # of the correlation matrix, below which its eigenvalues are rounding


class Rates(NamedTuple):
    rank_one: float  # c_1
    rank_mu: float  # c_μ
    path: float  # c_c


class Distribution:
    """Points are mean + step · scales ∘ (z @ root), with z standard normal."""

    def __init__(self, mean: Array, step: float, scales: Array, population: int) -> None:
        n = mean.size
        self.mean = mean
        self.step = step
        self.scales = scales
        self.population = population
        self._generation = 0
        self._root: Array | None = None  # of the correlation matrix, once that is not the identity
        self._inverse: Array | None = None
        self._condition = 1.0  # of the root
        self._change = np.zeros((n, n) if n <= CORRELATIONS_UP_TO else 0)  # since the last decomposition
        self._step_path = np.zeros(n)
        self._full_path = np.zeros(n)
        self._diagonal_path = np.zeros(n)

        preferences = math.log((population + 1) / 2) - np.log(np.arange(1, population + 1))  # (49)
        good = preferences[preferences > 0]
        bad = preferences[preferences < 0]
        self._parents = good.sum() ** 2 / (good**2).sum()  # μ_eff
        self._step_rate = (self._parents + 2) / (n + self._parents + 5)  # c_σ (55)
        self._damping = 1 + self._step_rate + 2 * max(0, math.sqrt((self._parents - 1) / (n + 1)) - 1)  # d_σ (55)
        self._full_rates = self._rates(n * (n + 1) / 2)
        self._diagonal_rates = self._rates(n)
        bad_parents = bad.sum() ** 2 / (bad**2).sum()
        against = 1 + min(self._full_rates.rank_one / self._full_rates.rank_mu, 2 * bad_parents / (self._parents + 2))
        self._weights = np.where(preferences > 0, preferences / good.sum(), -against * preferences / bad.sum())  # (53)
        self._decompose_every = max(1, int(1 / (10 * n * (self._full_rates.rank_one + self._full_rates.rank_mu))))

    @property
    def width(self) -> float:
        """The largest standard deviation of a coordinate."""
        return float(self.step * self.scales.max())

    def points(self, z: Array) -> Array:
        return self.mean + self.step * self.scales * (z if self._root is None else z @ self._root)

    def whitened(self, points: Array) -> Array:
        return self._decorrelated((points - self.mean) / (self.step * self.scales))

    def update(self, ranked: Array) -> None:
        """From a generation as it was evaluated, best first. Repaired or injected steps are cut (Hansen, 2011)."""
        n = self.mean.size
        z = self.whitened(ranked)
        z *= np.minimum(1, (math.sqrt(n) + 2 * n / (n + 2)) / (row_lengths(z) + TINY))[:, None]
        shift = np.maximum(self._weights, 0) @ z
        move = (self.points(shift) - self.mean) / self.step
        self.mean = self.mean + self.step * move  # (42)
        self._generation += 1

        self._step_path = self._cumulated(self._step_path, shift, self._step_rate)  # (43)
        travel = length(self._step_path) / math.sqrt(1 - (1 - self._step_rate) ** (2 * self._generation))
        expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        self.step *= math.exp(min(1, self._step_rate / self._damping * (travel / expected - 1)))  # (44)
        move *= travel**2 < (2 + 4 / (n + 1)) * n  # h_σ
        self._full_path = self._cumulated(self._full_path, move, self._full_rates.path)  # (45)
        self._diagonal_path = self._cumulated(self._diagonal_path, move, self._diagonal_rates.path)

        z *= np.where(self._weights < 0, math.sqrt(n) / (row_lengths(z) + TINY), 1)[:, None]  # (46)
        full_path = self._decorrelated(self._full_path / self.scales)
        self._learn_diagonal(z, self._decorrelated(self._diagonal_path / self.scales))
        if self._change.size:
            self._learn_correlations(z, full_path)

    def _rates(self, unknowns: float) -> Rates:
        """For a covariance with this many unknowns (Akimoto and Hansen, 2020)."""
        n = self.mean.size
        rank_one = 1 / (2 * (unknowns / n + 1) * (n + 1) ** 0.75 + self._parents / 2)
        samples = self._parents + 1 / self._parents - 2 + self.population / (2 * self.population + 10)
        return Rates(rank_one, min(samples * rank_one, 1 - rank_one), math.sqrt(self._parents * rank_one) / 2)

    def _cumulated(self, path: Array, latest: Array, rate: float) -> Array:
        return (1 - rate) * path + math.sqrt(rate * (2 - rate) * self._parents) * latest

    def _decorrelated(self, moves: Array) -> Array:
        return moves if self._inverse is None else moves @ self._inverse

    def _learn_diagonal(self, z: Array, path: Array) -> None:
        """Strong correlations slow it, since a change of the diagonal would turn their axes."""
        rates = self._diagonal_rates
        growth = rates.rank_one * (path**2 - 1) + rates.rank_mu * self._weights @ (z**2 - 1)
        self.scales = self.scales * np.exp(growth / (2 * max(1, self._condition - 1)))

    def _learn_correlations(self, z: Array, path: Array) -> None:
        rates = self._full_rates
        identity = np.eye(path.size)
        self._change += rates.rank_one * (np.outer(path, path) - identity)  # (47)
        self._change += rates.rank_mu * ((z.T * self._weights) @ z - self._weights.sum() * identity)
        if self._generation % self._decompose_every:
            return
        change = self._change
        if length(change.ravel()) > LARGEST_LOSS:
            change *= min(1, LARGEST_LOSS / max(-eigen(change)[0][0], TINY))
        root = identity if self._root is None else self._root
        covariance = root @ (identity + change) @ root
        deviations = np.sqrt(covariance.diagonal())
        variances, axes = eigen(covariance / np.outer(deviations, deviations))
        sizes = np.sqrt(np.maximum(variances, LEAST_VARIANCE))
        self._root = (axes * sizes) @ axes.T
        self._inverse = (axes / sizes) @ axes.T
        self._condition = sizes[-1] / sizes[0]
        self.scales = self.scales * deviations
        self._change = np.zeros_like(change)
