"""pymoo's terminations, for an algorithm whose infill may be a single point."""

from __future__ import annotations

import copy
import math
from inspect import signature
from typing import Any

from pymoo.core.termination import TerminateIfAll, Termination
from pymoo.termination.default import DefaultTermination
from pymoo.termination.delta import DeltaToleranceTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.termination.robust import RobustTermination

from dfo_core.solver.stops import DEFAULT_BUDGET

GENERATION = 2  # times n + 1: the evaluations that count as one generation where a termination looks for a stall
DEFAULT_GENERATIONS = signature(DefaultTermination).parameters["n_max_gen"].default


class Convergence(Termination):
    """Ends a run when its method has converged."""

    def _update(self, algorithm: Any) -> float:
        run = algorithm._run
        budget = DEFAULT_BUDGET * (len(run.settings.domain) + 1)
        return 1.0 if run.check_over() else algorithm.evaluator.n_eval / budget


class Paced(Termination):
    """Consults a termination once in so many evaluations."""

    def __init__(self, termination: Termination, evaluations: int) -> None:
        super().__init__()
        self.termination = termination
        self._evaluations = evaluations
        self._due = evaluations

    def _update(self, algorithm: Any) -> float:
        if algorithm.evaluator.n_eval >= self._due or self.termination.force_termination:
            self._due = algorithm.evaluator.n_eval + self._evaluations
            self.termination.update(algorithm)
        return self.termination.perc


def paced(termination: Termination, n: int) -> Termination:
    """A test for a stall expects a population in each infill, and would end a run before its first model."""
    if isinstance(termination, RobustTermination | DeltaToleranceTermination):
        return Paced(termination, GENERATION * (n + 1))
    for name in ("criteria", "terminations"):
        inner = list(getattr(termination, name, ()))
        changed = [paced(each, n) for each in inner]
        if isinstance(termination, DefaultTermination):
            changed = [_in_generations(each, n) for each in changed]
        if changed != inner:
            termination = copy.copy(termination)
            setattr(termination, name, changed)
    return termination


def _in_generations(criterion: Termination, n: int) -> Termination:
    """The limit on generations that a default termination has without being asked counts paced ones too."""
    if isinstance(criterion, MaximumGenerationTermination) and criterion.n_max_gen == DEFAULT_GENERATIONS:
        return MaximumGenerationTermination(DEFAULT_GENERATIONS * GENERATION * (n + 1))
    return criterion


def evaluation_limit(termination: Any, batch_size: int = 0) -> float:
    """With a `batch_size`, a limit on generations counts too, unless it is a default that nobody has chosen."""
    inner = getattr(termination, "criteria", None) or getattr(termination, "terminations", ())
    if isinstance(termination, DefaultTermination):
        chosen = termination.max_gen.n_max_gen != DEFAULT_GENERATIONS
        batch_size = batch_size if chosen else 0
    evaluations = getattr(termination, "n_max_evals", None) or math.inf
    generations = (batch_size and getattr(termination, "n_max_gen", None)) or math.inf
    limits = [evaluation_limit(each, batch_size) for each in inner] or [
        min(evaluations, generations * (batch_size or 1))
    ]
    return max(limits) if isinstance(termination, TerminateIfAll) else min(limits)
