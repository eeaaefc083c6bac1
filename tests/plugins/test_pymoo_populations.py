"""The population that pymoo's result holds, and first populations that cannot be searched from."""

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from dfo_plugins.pymoo import DFO


class Bowls(ElementwiseProblem):
    def __init__(self, n_obj, noise):
        super().__init__(n_var=2, n_obj=n_obj, xl=-2, xu=3)
        self.noise = noise
        self.rng = np.random.default_rng(0)

    def _evaluate(self, x, out):
        out["F"] = [(x - i) @ (x - i) + self.noise * self.rng.normal() for i in range(self.n_obj)]


def rows_of(population):
    return [tuple(row) for row in np.hstack(population.get("X", "F"))]


@pytest.mark.parametrize("batch_size", [1, 3])
@pytest.mark.parametrize("noise", [0.0, 0.1])
@pytest.mark.parametrize("n_obj", [1, 2])
def test_the_population_holds_the_answer_once(n_obj, noise, batch_size):
    result = minimize(Bowls(n_obj, noise), DFO(batch_size=batch_size), ("n_eval", 45), seed=0)
    assert all(rows_of(result.pop).count(row) == 1 for row in rows_of(result.opt))
    assert len(result.pop) <= len(result.opt) + batch_size


def test_a_run_from_the_last_population_keeps_its_front():
    problem = get_problem("zdt1", n_var=3)
    first = minimize(problem, DFO(), ("n_eval", 30), seed=0)
    second = minimize(problem, DFO(sampling=first.pop), ("n_eval", 1), seed=0)
    assert all((row >= second.F).all(axis=1).any() for row in first.F)


def test_designs_that_are_permutations_by_chance_are_taken():
    assert minimize(Bowls(1, 0.0), DFO(sampling=[[0, 1], [1, 0]]), ("n_eval", 5), seed=0).success
