"""`auto` gives each kind of problem to the search that suits it."""

import numpy as np
import pytest

from dfo_plugins import Solver, minimize
from tests.problems import drive, rastrigin, rosenbrock, turned


def leader(result):
    return next(iter(result.progress_by))


def test_a_smooth_valley_in_a_box_is_left_to_the_trust_region():
    result = minimize(rosenbrock, bounds=[(-3, 2)] * 4, max_evals=2000, seed=0)
    assert result.success and result.nfev < 250 and result.progress_by["trust-region"] > 0.99


def test_many_minima_go_to_the_evolution_strategy():
    result = minimize(turned(rastrigin, 10), bounds=[(-3, 6)] * 10, max_evals=2500, restart=True, seed=0)
    assert result.fun < 10 and np.mean(result.history.method == "evolution-strategy") > 0.3


def test_a_separable_sum_is_solved_one_axis_at_a_time():
    result = minimize(rastrigin, bounds=[(-3, 6)] * 10, max_evals=1500, restart=True, seed=0)
    assert result.fun < 1e-6 and "separable-search" in result.progress_by


def test_many_binary_variables_go_to_the_categorical_search():
    wanted = np.random.default_rng(0).integers(2, size=60)
    result = minimize(lambda x: np.sum(x != wanted), bounds=[(0, 1)] * 60, integrality=True, max_evals=150, seed=0)
    assert result.fun == 0 and leader(result) == "categorical-search"


def test_fewer_evaluations_than_variables_still_gain():
    """Half of the coordinates can be put right with one evaluation each, and one step for each block."""
    least = np.random.default_rng(0).standard_normal(400)
    result = minimize(lambda x: (x - least) @ (x - least), np.zeros(400), max_evals=200, seed=0)
    assert result.fun < 0.6 * least @ least and leader(result) == "block-descent"


def test_a_staircase_is_descended():
    result = minimize(lambda x: np.floor(np.linalg.norm(x - 1.5) / 2), np.zeros(12), max_evals=300, seed=0)
    assert result.fun < result.history.fun[0] and "scatter" in result.history.method


def test_a_larger_budget_on_resuming_keeps_every_evaluation(tmp_path):
    options = {"bounds": [(-3, 6)] * 5, "checkpoint": tmp_path / "run", "restart": True, "seed": 0}
    first = minimize(turned(rastrigin, 5), max_evals=150, **options)
    second = minimize(turned(rastrigin, 5), max_evals=700, **options)
    assert second.nfev == 700 and np.array_equal(second.history.x[:150], first.history.x)


def test_asks_go_on_beyond_the_budget():
    solver = Solver([-1.2, 1], max_evals=10, seed=0)
    drive(solver, rosenbrock, 200)
    assert solver.result().x == pytest.approx([1, 1], abs=1e-5)


def test_first_variables_without_effect_are_no_plateau():
    result = minimize(lambda x: (x[-1] - 3) ** 2, np.ones(6), seed=0)
    assert "scatter" not in result.history.method
    assert result.x[-1] == pytest.approx(3)
