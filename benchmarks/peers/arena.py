"""The arena's peers from outside Nevergrad."""

from __future__ import annotations

from collections.abc import Callable

import nevergrad as ng
import numpy as np
import scipy.optimize
from nevergrad.functions import ExperimentFunction

from benchmarks.problems.arena import Setting
from benchmarks.runs import Finished


class Plain:
    """A setting as a function of a vector, for solvers outside Nevergrad. Idle workers cost evaluations."""

    def __init__(self, function: ExperimentFunction, setting: Setting, seed: int, loss: Callable) -> None:
        self.space = function.parametrization
        self.budget = setting.budget
        self.workers = setting.workers
        self.seed = seed
        self.leaf = ng.p.helpers.list_data(self.space)[0]
        self.x0 = np.ravel(self.leaf.value).astype(float)
        self.noisy = not self.space.function.deterministic
        sides = zip(self.leaf.bounds, (-np.inf, np.inf), strict=False)
        self.lower, self.upper = (
            np.broadcast_to(far if side is None else side, np.shape(self.leaf.value)).ravel() for side, far in sides
        )
        self.spent = 0
        self.best = self.x0
        self.lowest = np.inf
        self._loss = loss

    def __call__(self, x: np.ndarray) -> float:
        if self.spent >= self.budget:
            raise Finished
        self.spent += 1
        value = self._loss(np.reshape(x, np.shape(self.leaf.value)))
        if value < self.lowest:
            self.best = np.array(x)
            self.lowest = value
        return value if np.isfinite(value) else 1e20

    def candidate(self, x: np.ndarray) -> ng.p.Parameter:
        candidate = self.space.spawn_child()
        ng.p.helpers.list_data(candidate)[0].value = np.reshape(x, np.shape(self.leaf.value))
        return candidate


def lq_cma(f: Plain) -> None:
    """Hansen (2019), the best of COCO's entries at 100 n evaluations; in units of a fifth of the box."""
    import cma

    unit = np.where(np.isfinite(f.upper - f.lower), 0.2 * (f.upper - f.lower), 1.0)
    options = {"verbose": -9, "seed": f.seed, "bounds": [list((f.lower - f.x0) / unit), list((f.upper - f.x0) / unit)]}
    cma.fmin_lq_surr2(
        lambda u: f(np.clip(f.x0 + unit * u, f.lower, f.upper)), np.zeros(f.x0.size), 1.0, options, restarts=9
    )


def dual_annealing(f: Plain) -> None:
    scipy.optimize.dual_annealing(f, list(zip(f.lower, f.upper, strict=False)), x0=f.x0, seed=f.seed, maxiter=10**6)


def lbfgsb(f: Plain) -> None:
    rng = np.random.default_rng(f.seed)
    x = f.x0
    while True:
        scipy.optimize.minimize(f, x, method="L-BFGS-B", options={"ftol": 0, "gtol": 0, "maxfun": 10**6})
        x = f.best + rng.standard_normal(x.size)


OUTSIDE = {"lq-cma-es": lq_cma, "dual-annealing": dual_annealing, "lbfgsb-fd": lbfgsb}
