"""How `explain` reads a result of pymoo, or our algorithm."""

from __future__ import annotations

from pymoo.core.result import Result

from dfo_core.explanation.trials import Trials
from dfo_plugins.explanation.sources import trials_of, trials_of_run
from dfo_plugins.pymoo.algorithm import DFO


@trials_of.register
def _(result: Result, objective: int) -> Trials:
    return trials_of(result.algorithm, objective)


@trials_of.register
def _(algorithm: DFO, objective: int) -> Trials:
    problem = algorithm.problem
    if problem is None:
        raise ValueError("there is nothing to explain: the algorithm has not been set up. Give the result of its run")
    sides = [f"H[{i}] {relation} 0" for relation in ("<=", ">=") for i in range(problem.n_eq_constr)]
    return trials_of_run(algorithm._run, objective, [*(f"G[{i}]" for i in range(problem.n_ieq_constr)), *sides])
