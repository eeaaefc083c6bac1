"""How promising a point is: the logarithm of its expected gain, times its chance to be feasible, over its cost."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from dfo_core.evaluations.archive import Point
from dfo_core.methods.kriging.costs import Costs
from dfo_core.methods.kriging.encoding import FeatureMap, Features
from dfo_core.methods.kriging.transfer import Transfer
from dfo_core.models.kernels import Matern52
from dfo_core.models.kriging import SLIGHT_NOISE, KrigingModel, Process, log_improvement
from dfo_core.models.warps import evened
from dfo_core.tools.arrays import Array, Mask

Target = tuple[Mask, Array]  # the points of a sample that have a value, and those values
Kernels = Callable[[str], Process[Matern52] | None]  # by the name of a model

PARENTS = 5  # the best points, around which candidates are drawn
NEAR_PENALTY = 1e3  # on the score of a candidate that is nearer than the least distance
TWIN_PENALTY = 1e6  # on the score of a candidate that repeats a point
MOST_LIMITS = 4  # constraints that get a model of their own, as each costs as much time as the objective's
SURE = 1.3  # deviations of a noisy limit's mean, inside which a point meets it nine times in ten
TWIN = 1e-6  # in widths: a nearer candidate repeats a point


class Acquisition:
    """Of one objective, whose gain is the expected improvement (Jones, Schonlau and Welch, 1998)."""

    least_distance = 0.03  # in widths: nearer points would teach little, and are the local method's work
    candidates = 200  # drawn anywhere; as many around the best points; and as many on the axes through the best one
    rounds: tuple[float, ...] = 0.1, 0.05, 0.02  # in widths: of the draws that close in on the best candidates
    caution = 10.0  # the further power of a chance below a half. Else a large gain draws the search to sure failures
    pessimism = 0.0  # in deviations: how much worse than its sample a model expects a far point to be (De Ath, 2020)
    nearby = 0.0  # in widths: if above 0, every other proposal stays so near to the best point
    features = Features
    noise = SLIGHT_NOISE

    def __init__(self, features: FeatureMap, sample: list[Point], transfer: Transfer | None = None) -> None:
        self.sample = sample
        self.xs = np.array([point.blanked for point in sample])
        self._features = features
        self._table = self._features(self.xs)
        self._feasible = np.array([point.is_measured and not point.violation for point in sample])
        self._models: dict[str, KrigingModel[Matern52]] = {}
        self._targets = self.objectives() if self._feasible.any() else {}
        self._margin = 0.0  # in deviations: by which a candidate is to keep inside the limits
        self._edges: dict[str, float] = {}  # of each model of a limit: the value above which it is broken
        self._transfer = transfer if "value" in self._targets else None
        if self._transfer:  # Kriging models what the trend leaves.
            rows, values = self._targets["value"]
            self._line = self._transfer.line(self.xs[rows], values)
            self._targets["value"] = rows, values - self._trend(self.xs[rows])
        if not all(point.pruned or point.rank[0] == 0 for point in sample):
            self._targets |= self._limits()

    def objectives(self) -> dict[str, Target]:
        """A pruned point is no better than the middle of the others."""
        values = np.array([point.value for point in self.sample])
        is_measured = np.array([point.is_measured for point in self.sample])
        is_pruned = [point.pruned for point in self.sample]
        values = np.where(is_pruned, np.maximum(values, np.median(values[is_measured])), values)
        has_value = np.isfinite(values)
        return {"value": (has_value, self.warped(values[has_value]) - self.pessimism)}

    def warped(self, values: Array) -> Array:
        return evened(values)

    def parents(self) -> Array:
        """The points around which candidates are drawn."""
        return np.vstack([self.xs[:PARENTS], *(self._transfer.leads if self._transfer else ())])

    def kernel(self, name: str) -> Process[Matern52] | None:
        if name not in self._targets:
            return None
        rows, values = self._targets[name]
        return Process.most_probable(self.prior(name), self._table[rows], values, self.noise)

    def prior(self, name: str) -> Matern52:
        return Matern52(self._features.groups)

    def fit(self, kernel: Kernels, pending: Array) -> None:
        """`kernel` may have one from fewer points. Pending points count as evaluated, with their predicted values."""
        self._pending = pending
        costs = np.array([point.cost for point in self.sample])
        is_paid = costs > 0
        self._costs = Costs(self._table[is_paid], self._features.groups, costs[is_paid]) if is_paid.any() else None
        for name, (rows, values) in self._targets.items():
            chosen = kernel(name) or self.kernel(name)
            others = np.vstack([self._table[~rows], self._features(pending)])
            assert chosen
            process = Process(chosen.kernel.over(self._features.groups), chosen.noise)  # a category may be new since
            self._models[name] = KrigingModel(process, self._table[rows], values, pending=others)

    def heed_noise(self) -> None:
        """Under noisy limits a draw may be lucky. A point counts as feasible if the models are sure enough of it."""
        is_sure = np.array([point.is_measured for point in self.sample])
        for name, edge in self._edges.items():
            mean, deviation, _ = self._models[name].predict(self._table)
            is_sure &= mean + SURE * deviation <= edge
        self._margin = SURE
        if is_sure.any() and self._feasible.any():
            self._feasible = is_sure

    def __call__(self, points: Array) -> Array:
        table = self._features(points)
        return self.score(points, table) - (self._costs.penalty(table) if self._costs else 0.0)

    def score(self, points: Array, table: Array) -> Array:
        """Whatever they cost. `table` has their features."""
        predictions = {name: _predicted(model, table) for name, model in self._models.items()}
        if self._transfer:
            mean, *others = predictions["value"]
            predictions["value"] = mean + self._trend(points), others[0], others[1]
        nearest = np.max([each[2] for each in predictions.values()], axis=0) if predictions else 1.0
        scores = np.zeros(len(points))
        scores -= NEAR_PENALTY * (nearest < self.least_distance)
        scores -= TWIN_PENALTY * (nearest < TWIN)
        for name, edge in self._edges.items():
            mean, deviation, _ = predictions.pop(name)
            chances = log_ndtr((edge - mean) / deviation - self._margin)
            scores += chances + self.caution * np.minimum(chances - np.log(0.5), 0)
        return scores + self.log_gain(predictions, scores) if predictions else scores

    def log_gain(self, predictions: dict[str, tuple[Array, Array, Array]], chances: Array) -> Array:
        """`chances` are the logarithms of those to be feasible."""
        mean, deviation, _ = predictions["value"]
        return log_improvement(mean, deviation, self.achieved("value").min())

    def achieved(self, name: str) -> Array:
        """The model's values at the feasible points, and at the pending ones."""
        rows = self._targets[name][0]
        fitted = self._models[name].fitted
        achieved = np.append(fitted[: rows.sum()][self._feasible[rows]], fitted[rows.size :])
        if self._transfer:
            achieved += self._trend(np.vstack([self.xs[rows & self._feasible], self._pending]))
        return achieved

    def by_belief(self) -> list[Point]:
        """The sample's feasible points in the order of the model's values, or all as they are if there are none."""
        if "value" not in self._models:
            return self.sample
        feasible = [point for point, is_feasible in zip(self.sample, self._feasible, strict=True) if is_feasible]
        return [feasible[row] for row in self.achieved("value")[: len(feasible)].argsort()]

    def _trend(self, points: Array) -> Array:
        assert self._transfer
        slope, level = self._line
        return slope * (self._transfer(points) - level)

    def _limits(self) -> dict[str, Target]:
        """The constraints that are most often broken get a model each. One more serves the others and the failures."""
        evaluated = np.array([not point.failed for point in self.sample])
        rest = np.where(evaluated | [point.pruned for point in self.sample], -1.0, 1.0)
        constraints = np.array([point.constraints for point in self.sample if not point.failed])
        limits = {}
        if constraints.size:
            scaled = _in_typical_sizes(constraints)
            breaks = np.count_nonzero(scaled > 0, axis=0)
            own = [i for i in np.argsort(-breaks, kind="stable")[:MOST_LIMITS] if breaks[i]]
            limits = {f"constraint {i}": (evaluated, scaled[:, i]) for i in own}
            others = np.delete(scaled, own, axis=1)
            rest[evaluated] = others.max(axis=1) if (others > 0).any() else -1.0
        if (rest > 0).any():
            limits["infeasibility"] = np.ones(rest.size, bool), rest
        for name, (rows, values) in limits.items():
            spread = values.std() or 1.0
            self._edges[name] = -values.mean() / spread - self.pessimism
            limits[name] = rows, values / spread + self._edges[name]
        return limits


def _in_typical_sizes(constraints: Array) -> Array:
    """A constraint that is 0 wherever it holds only says yes or no."""
    sizes = np.median(np.abs(constraints), axis=0)
    sizes = np.where(sizes > 0, sizes, np.abs(constraints).max(axis=0))
    return np.arcsinh(np.where(constraints == 0, -1.0, constraints / np.where(sizes > 0, sizes, 1.0)))


def _predicted(model: KrigingModel[Matern52], table: Array) -> tuple[Array, Array, Array]:
    """The mean, its deviation, and the distance to the nearest of the model's points."""
    mean, deviation, nearest = model.predict(table)
    return mean, deviation, model.kernel.distances(table - nearest)
