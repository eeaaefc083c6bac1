"""Cheap nonlinear constraints hold at every evaluation, and their edge is followed."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

from dfo_plugins import Solver, minimize
from tests.problems import Recorded, bowl, drive


def squares(x):
    return x @ x


@pytest.mark.parametrize("disc", ["x[0]**2 + x[1]**2 <= 2", NonlinearConstraint(squares, 0, 2, keep_feasible=True)])
def test_the_edge_is_followed_from_an_infeasible_start(disc):
    fun = Recorded(np.sum)
    result = minimize(fun, [3, 1], constraints=disc, seed=0)
    assert max(map(squares, fun.xs)) <= 2 + 1e-15 and result.success and result.x == pytest.approx([-1, -1], abs=1e-4)


def test_every_method_keeps_within_one(method):
    fun = Recorded(bowl)
    result = minimize(fun, bounds=[(0, 5)] * 2, constraints="x[0] * x[1] <= 1", method=method, max_evals=40, seed=0)
    assert fun.xs.prod(axis=1).max() <= 1 and result.fun <= bowl(fun.xs[0])


@settings(max_examples=15)
@given(st.floats(0.3, 30), st.booleans(), st.integers(1, 4))
def test_no_point_violates_one_beside_linear_constraints_and_integers(limit, is_whole, workers):
    constraints = [f"x[0] * exp(x[1] / 4) + abs(x[2]) <= {limit}", "x[1] + x[2] <= 3"]
    solver = Solver(bounds=[(0, 9)] * 3, integrality=[is_whole, 0, 0], constraints=constraints, seed=0, workers=workers)
    for _ in range(6):
        for x in [solver.ask() for _ in range(workers)]:
            assert x[0] * np.exp(x[1] / 4) + abs(x[2]) <= limit and x[1] + x[2] <= 3 + 1e-8
            solver.tell(x, -x.sum())


def test_text_may_mix_linear_and_nonlinear_comparisons():
    result = minimize(lambda x: -x[0], [0.3] * 3, constraints="sum(x) == 1; sqrt(sum(x**2)) <= 1; min(x) >= -1", seed=0)
    assert result.x == pytest.approx([1, 0, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        ("x[0] * x[1] == 1", "nonlinear equality"),
        (NonlinearConstraint(squares, 1, 1, keep_feasible=True), "nonlinear equality"),
        ("x[0] * x[1] >= 26", "no point within the bounds"),
        ("sin(x[0]) <= 0", "not allowed"),
        ("x[0] * __import__('os').getpid() <= 1", "not allowed"),
        ("x[0] * y <= 1", "unknown variable 'y'"),
    ],
)
def test_one_that_cannot_be_kept_is_refused_before_any_evaluation(constraint, cause):
    fun = Recorded(bowl)
    with pytest.raises(ValueError, match=cause):
        minimize(fun, bounds=[(0, 5)] * 2, constraints=constraint)
    assert not fun.calls


def test_a_solver_keeps_them_through_a_pickle():
    constraints = ["x[0] * x[1] <= 1", NonlinearConstraint(squares, 0, 3, keep_feasible=True)]
    solver = Solver([0.5, 0.5], constraints=constraints, seed=0)
    drive(solver, bowl, 6)
    assert np.array_equal(drive(pickle.loads(pickle.dumps(solver)), bowl, 8), drive(solver, bowl, 8))
