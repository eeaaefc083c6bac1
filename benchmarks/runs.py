"""One run of a solver on a problem, and what it cost."""

from __future__ import annotations

import time
import warnings
from dataclasses import dataclass, field

import numpy as np

from benchmarks.problems.textbook import Problem

FEASIBLE = 1e-7


class Finished(Exception):
    pass


@dataclass
class Record:
    trace: list[tuple[int, float]] = field(default_factory=list)  # each new answer, as (evaluation, true value)
    evaluations: int = 0
    infeasible: int = 0
    seconds: float = 0.0  # the solver's own
    error: str = ""

    def costs(self, targets, n: int) -> list[float]:
        """For each target, the evaluations in units of n + 1 after which the answer stays there; inf if it does not."""
        worst_from_here = np.maximum.accumulate([value for _, value in reversed(self.trace)] or [np.inf])[::-1]
        steps = list(zip(self.trace, worst_from_here, strict=False))
        return [next((k for (k, _), worst in steps if worst <= target), np.inf) / (n + 1) for target in targets]


class Objective:
    """What a solver calls. The answer is the lowest value that it has seen, unless it names its own by `answer`."""

    def __init__(self, p: Problem, enough: float) -> None:
        self.record = Record()
        self.names_its_answer = False
        self._problem = p
        self._enough = -np.inf if p.is_noisy else enough  # Under noise, an answer can be lost again.
        self._rng = np.random.default_rng(p.seed)
        self._lowest = np.inf
        self._true_values = {}

    @property
    def is_spent(self) -> bool:
        return self.record.evaluations >= self._problem.budget or self._lowest <= self._enough > -np.inf

    def __call__(self, x) -> float:
        if self.is_spent:
            raise Finished
        p = self._problem
        began = time.process_time()
        x = np.array(x, float)
        value = float(p.fun(x))
        seen = p.blur(value, self._rng) if p.blur else value * (1 + p.noise * self._rng.standard_normal())
        self.record.evaluations += 1
        if not p.violation(x) <= FEASIBLE:
            self.record.infeasible += 1
        else:
            self._true_values[(x + 0.0).tobytes()] = value
            if seen < self._lowest and not self.names_its_answer:
                self._lowest = seen
                self.answer(x)
        self.record.seconds -= time.process_time() - began
        return seen

    def answer(self, x) -> None:
        value = self._true_values.get((x + 0.0).tobytes(), np.inf)
        if not self.record.trace or value != self.record.trace[-1][1]:
            self.record.trace.append((self.record.evaluations, value))


def run(solve, p: Problem, enough: float = -np.inf) -> Record:
    """Ends with the budget, or without noise at a feasible point whose value is `enough`."""
    np.random.seed(p.seed)
    f = Objective(p, enough)
    began = time.process_time()
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            solve(f, p)
    except Finished:
        pass
    except Exception as error:
        f.record.error = f"{type(error).__name__}: {error}"[:120]
    f.record.seconds += time.process_time() - began
    return f.record


def ours(method):
    from dfo_plugins import minimize  # Some peers run in an environment without it.

    def solve(f, p):
        f.names_its_answer = p.is_noisy
        options = {"bounds": p.bounds, "constraints": p.constraints, "max_evals": p.budget, "seed": p.seed}
        minimize(f, p.x0, method=method, restart=True, callback=f.answer if p.is_noisy else None, **options)

    return solve
