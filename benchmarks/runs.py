"""One run of a solver on a problem, and what it cost."""

from __future__ import annotations

import time
import warnings
from dataclasses import dataclass, field

import numpy as np

from benchmarks.suites import Problem

FEASIBLE = 1e-7


class Finished(Exception):
    pass


@dataclass
class Record:
    trace: list[tuple[int, float]] = field(default_factory=list)  # each improvement, as (evaluation, value)
    evaluations: int = 0
    infeasible: int = 0
    seconds: float = 0.0  # the solver's own
    error: str = ""

    def costs(self, targets, n: int) -> list[float]:
        """For each target, the evaluations needed in units of n + 1; inf where it was missed."""
        return [next((k for k, value in self.trace if value <= target), np.inf) / (n + 1) for target in targets]


def run(solve, p: Problem, enough: float = -np.inf) -> Record:
    """Ends with the budget, or at a feasible point whose noise-free value is `enough`."""
    rng, record = np.random.default_rng(p.seed), Record()
    np.random.seed(p.seed)

    def f(x):
        if record.evaluations >= p.budget or (record.trace and record.trace[-1][1] <= enough):
            raise Finished
        began, x = time.process_time(), np.array(x, float)
        value = float(p.fun(x))
        record.evaluations += 1
        if not p.violation(x) <= FEASIBLE:
            record.infeasible += 1
        elif value < (record.trace[-1][1] if record.trace else np.inf):
            record.trace.append((record.evaluations, value))
        record.seconds -= time.process_time() - began
        return p.blur(value, rng) if p.blur else value * (1 + p.noise * rng.standard_normal())

    began = time.process_time()
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            solve(f, p)
    except Finished:
        pass
    except Exception as error:
        record.error = f"{type(error).__name__}: {error}"[:120]
    record.seconds += time.process_time() - began
    return record


def ours(method):
    from dfo_plugins import minimize  # Some peers run in an environment without it.

    def solve(f, p):
        minimize(
            f,
            p.x0,
            method=method,
            bounds=p.bounds,
            constraints=p.constraints,
            max_evals=p.budget,
            restart=True,
            seed=p.seed,
        )

    return solve
