import time

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from dfo_plugins import minimize
from tests.problems import Recorded, bowl, rosenbrock


def test_a_run_ends_with_success_at_the_first_value_that_meets_the_target(tmp_path):
    result = minimize(rosenbrock, [-1.2, 1], target=0.5, seed=0, checkpoint=tmp_path / "run")
    assert (result.status, result.success) == (5, True) and "target" in result.message
    assert result.history.fun[-1] <= 0.5 < result.history.fun[:-1].min()
    assert minimize(rosenbrock, [-1.2, 1], target=0.5, checkpoint=tmp_path / "run").nfev == result.nfev


def test_an_infeasible_value_does_not_meet_the_target():
    result = minimize(bowl, [1, 2], constraints=NonlinearConstraint(lambda x: x @ x, 0, 1), target=2, seed=0)
    assert result.status == 5 and result.x @ result.x <= 1 and result.nfev > 1


def test_no_evaluation_starts_after_max_time(monkeypatch):
    fun = Recorded(rosenbrock)
    monkeypatch.setattr(time, "monotonic", lambda: 10.0 * len(fun.calls))
    result = minimize(fun, [-1.2, 1], max_time=45)
    assert (result.nfev, result.status, result.success) == (5, 6, False) and "max_time" in result.message


def test_patience_counts_through_restarts():
    result = minimize(bowl, [4, 4], restart=True, patience=150, seed=0)
    assert result.nfev == result.history.fun.argmin() + 1 + 150 and result.status == 7 and "patience" in result.message


def test_a_vectorized_objective_gets_rows_and_keeps_the_budget():
    fun = Recorded(lambda xs: ((xs - [1, 2]) ** 2).sum(axis=1))
    result = minimize(fun, [4, 4], vectorized=True, workers=4, max_evals=30, restart=True, seed=0)
    assert [len(xs) for xs in fun.calls] == [4] * 7 + [2] and result.fun < 1e-8


def test_a_vectorized_objective_must_answer_each_row():
    with pytest.raises(ValueError, match="each of its 3 rows"):
        minimize(np.sum, [4, 4], vectorized=True, workers=3)
