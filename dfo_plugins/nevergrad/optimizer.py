"""The optimizer: Nevergrad's life cycle as asks and tells."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from nevergrad.common import errors
from nevergrad.optimization import base
from nevergrad.parametrization import parameter as p

from dfo_core.arrays import EMPTY, Array, as_floats
from dfo_core.methods.table import METHODS, resolve
from dfo_core.protocol import Method
from dfo_core.run import Run
from dfo_core.settings import Settings, read_seed
from dfo_plugins.nevergrad.layout import to_candidate, to_point, variables_of

FAILED = 5e20  # what Nevergrad makes of NaN and inf


class ConfiguredDFO(base.ConfiguredOptimizer):
    """A derivative-free local method as a Nevergrad optimizer. It starts at the parametrization's value.

    Parameters
    ----------
    method : str or method object
        A key of `dfo_plugins.METHODS`, or an object such as `NelderMead(safeguard="restart")`.
    constraints : str, `LinearConstraint` or a sequence of them
        Linear constraints on the values, such as "sum(x) == 1", that hold at every candidate.
    """

    def __init__(self, method: str | Method = "auto", *, constraints: Any = ()) -> None:
        resolve(method)
        super().__init__(DFOOptimizer, {"method": method, "constraints": constraints}, as_config=True)


class DFOOptimizer(base.Optimizer):
    def __init__(
        self, parametrization: Any, budget: int | None = None, num_workers: int = 1, *, config: ConfiguredDFO
    ) -> None:
        super().__init__(parametrization, budget=budget, num_workers=num_workers)
        bounds = variables_of(self.parametrization)
        self._run = Run(Settings.read(None, bounds=bounds, seed=0, workers=self.num_workers, **config.config()))
        self._seeded = False
        self._points: dict[str, Array] = {}  # of the open candidates, by uid
        self._violations = EMPTY  # of the candidate that is being told
        self._penalize_cheap_violations = True  # Makes `ask` report the points that a cheap constraint rejects.

    def tell(
        self, candidate: p.Parameter, loss: Any, constraint_violation: Any = None, penalty_style: Any = None
    ) -> None:
        if constraint_violation is not None:
            self._violations = as_floats(constraint_violation, "constraint_violation").ravel()
        try:
            super().tell(candidate, loss, constraint_violation, penalty_style)
        finally:
            self._violations = EMPTY

    def recommend(self) -> p.Parameter:
        best = self._run.best()
        if np.isnan(best.fun):
            return super().recommend()
        if best.maxcv > 0:
            message = f"no feasible point was found; the recommendation has the least violation, {best.maxcv:.3g}"
            warnings.warn(message, errors.FailedConstraintWarning, stacklevel=2)
        candidate = to_candidate(best.x, self.parametrization)
        candidate.loss = best.fun
        return candidate

    def _internal_ask_candidate(self) -> p.Parameter:
        if not self._seeded:  # Users may seed the parametrization after making the optimizer.
            self._run = Run(replace(self._run.settings, seed=read_seed(self._rng)), self._run.log)
            self._seeded = True
        x = self._run.ask()
        candidate = to_candidate(x, self.parametrization)
        self._points[candidate.uid] = x
        return candidate

    def _internal_tell_candidate(self, candidate: p.Parameter, loss: float) -> None:
        """`loss` may hold a penalty that changes over time, so the candidate's own is read."""
        x = self._points.pop(candidate.uid) if candidate.uid in self._points else to_point(candidate)
        value = FAILED if candidate.loss is None else float(candidate.loss)
        if value >= FAILED or not candidate.satisfies_constraints(self.parametrization):
            self._run.tell(x, np.nan)
            return
        self._run = self._run.with_constraints(self._violations.size)
        missing = self._run.engine.archive.constraint_count - self._violations.size
        self._run.tell(x, value, np.append(self._violations, np.zeros(max(missing, 0))))

    def _num_objectives_set_callback(self) -> None:
        if self.num_objectives > 1:
            raise ValueError(f"{self.name} takes a single loss, not {self.num_objectives}: it is not multi-objective")


def register_all() -> dict[str, base.ConfiguredOptimizer]:
    names = {"DFO" + method.title().replace("-", ""): method for method in METHODS} | {"DFO": "auto"}
    for name in names.keys() - base.registry.keys():
        ConfiguredDFO(names[name]).set_name(name, register=True)
    return {name: base.registry[name] for name in names}
