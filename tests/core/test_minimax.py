"""The worst of several cases."""

import numpy as np
import optuna
import pytest

from dfo_plugins import Solver, explain, least_squares, minimax, minimize
from dfo_plugins.optuna import DFOSampler

LOADS = np.array([(0, 0), (4, 0), (2, 1), (1, 1), (2, -30)])
LEVELS = np.array([9, 9, 9, 9, 2000])  # The last case is by far the largest in size, and never the worst.


def stresses(x):
    return ((x - LOADS) ** 2).sum(axis=1) - LEVELS


def test_signs_count_and_each_case_is_modelled():
    result = minimax(stresses, [5, 5], target=-5 + 1e-6, seed=0)
    assert result.fun == result.cases.max() == pytest.approx(-5, abs=1e-6)
    assert result.nfev < minimize(lambda x: stresses(x).max(), [5, 5], target=-5 + 1e-6, seed=0).nfev / 2


def test_an_explanation_names_the_cases_that_decide_and_the_price_of_a_limit():
    e = explain(minimax(stresses, [5, 5], constraints="x[1] >= 1", seed=0))
    assert {case.number for case in e.cases if case.decides} == {0, 1}
    assert e.value == pytest.approx(-4)
    assert not abs(e.limits[0].price - 2) > 0.2  # It may be unknown, at a kink.


def test_its_table_is_taken_back():
    table = minimax(stresses, [5, 5], seed=0).to_frame()
    assert {"value", "case[4]"} <= set(table)
    assert minimax(stresses, known=table, max_evals=1).fun == pytest.approx(-5)


def test_with_noise_and_workers():
    rng = np.random.default_rng(0)
    result = minimax(lambda x: stresses(x) + 0.01 * rng.normal(size=5), [5, 5], max_evals=90, workers=2, seed=0)
    assert stresses(result.x).max() < -4.9


def test_a_solver_and_a_study_take_the_loss():
    def objective(trial):
        cases = stresses(np.array([trial.suggest_float(name, -5, 8) for name in "ab"]))
        trial.set_user_attr("cases", cases.tolist())
        return cases.max()

    study = optuna.create_study(sampler=DFOSampler(residuals="cases", loss="minimax", seed=0))
    study.optimize(objective, 25)
    solver = Solver([5, 5], loss="minimax", seed=0)
    for _ in range(25):
        solver.tell(x := solver.ask(), stresses(x))
    assert [study.best_value, solver.result().fun] == pytest.approx([-5, -5], abs=1e-4)


def test_a_fit_says_what_to_call():
    with pytest.raises(ValueError, match=r"dfo_plugins\.minimax"):
        least_squares(stresses, [5, 5], loss="minimax")
