"""The algorithm: pymoo's life cycle as asks and tells."""

from __future__ import annotations

import math
from inspect import signature
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.result import Result
from pymoo.core.termination import TerminateIfAll, Termination
from pymoo.util.display.column import Column
from pymoo.util.display.single import SingleObjectiveOutput

from dfo_core.arrays import as_value
from dfo_core.checks import check_choice, check_count
from dfo_core.constraints.nonlinear import band
from dfo_core.methods.table import resolve
from dfo_core.minimize import DEFAULT_BUDGET
from dfo_core.protocol import Method
from dfo_core.run import Run
from dfo_core.settings import Settings
from dfo_plugins.pymoo.layout import to_design, to_point, variables_of

EQUALITY_TOLERANCE = 1e-4  # pymoo's own


class DFO(Algorithm):
    """A derivative-free local method as a pymoo algorithm. It models the problem's G and H along with F.

    Without a termination it stops at convergence. One that is given is run to its end, by restarts.

    Parameters
    ----------
    method : str or method object
        A key of `dfo_plugins.METHODS`, or an object such as `NelderMead(safeguard="restart")`.
    x0 : array_like, or dict for mixed variables, optional
        The start. The default is the middle of the bounds.
    constraints : str, `LinearConstraint` or a sequence of them
        Linear constraints, such as "x[0] + x[1] <= 1", that hold at every evaluation.
    batch_size : int
        How many points make one infill, for a parallel runner.
    **kwargs
        Those of pymoo's `Algorithm`.
    """

    def __init__(
        self,
        method: str | Method = "auto",
        *,
        x0: Any = None,
        constraints: Any = (),
        batch_size: int = 1,
        **kwargs: Any,
    ) -> None:
        resolve(method)
        for name in kwargs:
            check_choice("option", name, [*signature(Algorithm).parameters, "x0", "constraints", "batch_size"])
        super().__init__(**{"output": StepOutput()} | kwargs)
        self.method, self.x0, self.constraints = method, x0, constraints
        self.batch_size = check_count("batch_size", batch_size)
        self._best: Individual | None = None

    def setup(self, problem: Problem, **kwargs: Any) -> Algorithm:
        if problem.n_obj != 1:
            raise ValueError(
                f"DFO takes a single objective, but this is a multi-objective problem with {problem.n_obj}"
            )
        termination = kwargs.pop("termination", None) or self.termination or Convergence()
        return super().setup(problem, termination=termination, **{"verbose": self.verbose} | kwargs)

    def result(self) -> Result:
        result, ours = super().result(), self._run.result()
        result.success, result.message = not (np.isnan(ours.fun) or ours.maxcv > 0), ours.message
        if np.isnan(ours.fun):
            result.opt = result.X = result.F = result.CV = result.G = result.H = None
        elif ours.maxcv > 0:
            result.message = f"No feasible point was found; the least violation is {ours.maxcv:.3g}."
        return result

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        x0 = None if self.x0 is None else to_point(getattr(self.x0, "X", self.x0), problem, "x0")
        self._run = Run(
            Settings.read(
                x0,
                method=self.method,
                bounds=variables_of(problem),
                constraints=self.constraints,
                seed=self.random_state,
                workers=self.batch_size,
            )
        )
        self._best = None

    def _infill(self) -> Population:
        left = _evaluation_limit(self.termination) - self.evaluator.n_eval
        count = math.ceil(min(self.batch_size, left)) if left > 0 else self.batch_size
        return Population.create(*(Individual(X=to_design(self._run.ask(), self.problem)) for _ in range(count)))

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        self.pop = Population.create(infills) if isinstance(infills, Individual) else infills
        for each in self.pop:
            constraints = np.append(np.asarray(each.G, float), band(np.ravel(each.H), EQUALITY_TOLERANCE))
            self._run.tell(to_point(each.X, self.problem, "X"), as_value(each.F), constraints)
            engine = self._run.engine
            if self._best is None or engine.archive.best.number == engine.status.evaluations - 1:
                self._best = each
        # A caller who sets F by hand goes past the evaluator, and an `n_eval` limit would never be reached.
        self.evaluator.n_eval = max(self.evaluator.n_eval, self._run.engine.status.evaluations)

    _initialize_infill, _initialize_advance = _infill, _advance

    def _set_optimum(self) -> None:
        best = self._best
        if self._run.engine.status.estimates and not self._run.engine.archive.constraint_count:
            estimate = self._run.best()
            best = Individual(X=to_design(estimate.x, self.problem), F=np.array([estimate.fun]))
        self.opt = Population.create(best)


class Convergence(Termination):
    """Ends a run when its method has converged."""

    def _update(self, algorithm: DFO) -> float:
        run = algorithm._run
        budget = DEFAULT_BUDGET * (len(run.settings.variables) + 1)
        return 1.0 if run.converged or run.engine.exhausted else algorithm.evaluator.n_eval / budget


class StepOutput(SingleObjectiveOutput):
    """pymoo's table, with the step size as a share of the first step."""

    def initialize(self, algorithm: DFO) -> None:
        super().initialize(algorithm)
        self.step = Column("step")
        self.columns += [self.step]

    def update(self, algorithm: DFO) -> None:
        super().update(algorithm)
        self.step.set(float(algorithm._run.engine.status.step))


def _evaluation_limit(termination: Any) -> float:
    """pymoo checks its limits only between batches, so the last batch must be cut to fit."""
    inner = getattr(termination, "criteria", None) or getattr(termination, "terminations", ())
    limits = [_evaluation_limit(each) for each in inner] or [getattr(termination, "n_max_evals", None) or math.inf]
    return max(limits) if isinstance(termination, TerminateIfAll) else min(limits)
