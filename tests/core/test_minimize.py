import logging
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from dfo_plugins import METHODS, DirectSearch, NelderMead, Solver, minimize
from tests.problems import Recorded, bowl, drive, rosenbrock


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"x0": [[1, 2], [3, 4]]}, "one-dimensional"),
        ({"x0": [1, np.nan]}, r"x0\[1\]"),
        ({"x0": []}, "no variables"),
        ({"x0": ["a", "b"]}, "real numbers"),
        ({"x0": None}, "give x0"),
        ({"x0": None, "bounds": [(0, 1), (0, None)]}, "x0 is needed"),
        ({"bounds": [(0, 1)] * 3}, "3 pairs"),
        ({"bounds": [(0, 1), (5, 1)]}, r"bounds\[1\]: lower 5.0 is above upper 1.0"),
        ({"bounds": [(0, 1), (np.nan, 1)]}, r"bounds\[1\]"),
        ({"method": "nelder_maed"}, "did you mean 'nelder-mead'"),
        ({"method": NelderMead}, "method object"),
        ({"max_evals": 0}, "max_evals"),
        ({"workers": 1.5}, "workers"),
        ({"tol": -1}, "tol"),
        ({"seed": "x"}, "seed"),
        ({"target": np.nan}, "target"),
        ({"max_time": -1}, "max_time"),
        ({"patience": 0}, "patience"),
        ({"callback": 3}, "callback"),
        ({"executor": 4}, "executor"),
        ({"constraints": "x[0] * x[1] == 1"}, "nonlinear equality"),
        ({"constraints": "x[0] + <= 1"}, "malformed"),
        ({"constraints": "y <= 1"}, "unknown variable 'y'"),
        ({"constraints": LinearConstraint([[1, 1, 1]], 0, 1)}, "shape"),
        ({"constraints": {"type": "less", "fun": bowl}}, "unknown type"),
        ({"constraints": ["x[0] >= 2", "x[1] <= 9", "x[0] <= 1"]}, r"conflict.*'x\[0\] [<>]= \d', 'x\[0\] [<>]= \d'$"),
        ({"constraints": "sum(x) == 3", "bounds": [(0, 1)] * 2}, r"bounds of x\[0\]"),
        ({"constraints": "2 * sum(x) == 3", "integrality": 1}, "empty: no point with its integers"),
        ({"bounds": [(0.2, 0.8)] * 2, "integrality": 1}, "no integer"),
        ({"x0": np.zeros(60), "method": "trust-region-classic"}, "up to 50 .* use 'auto'"),
        ({"method": NelderMead(initial_simplex=[[0, 0], [1, 1]])}, "initial_simplex has the shape"),
        ({"method": NelderMead(initial_simplex=[[0, 0], [1, 1], [2, 2]])}, "degenerate"),
    ],
)
def test_bad_input_is_refused_by_name_before_any_evaluation(arguments, cause):
    fun = Recorded(bowl)
    with pytest.raises(ValueError, match=cause):
        minimize(fun, **{"x0": [0.5, 0.5]} | arguments)
    assert not fun.calls


@pytest.mark.parametrize(
    "make", [lambda: DirectSearch(shrink=1), lambda: DirectSearch(polling="mads"), lambda: NelderMead("modifed")]
)
def test_bad_options_are_refused_at_construction(make):
    with pytest.raises(ValueError, match="shrink|polling|did you mean 'modified'"):
        make()


@pytest.mark.parametrize(
    "x0", [[0, 0], (0, 0), np.zeros(2, int), np.zeros(2, np.float32), pd.Series([0, 0], index=["a", "b"])]
)
@pytest.mark.parametrize("bounds", [Bounds(-5, 5), [(None, 5), (-5, None)], np.array([[-5, 5]] * 2)])
def test_every_form_of_input_works(x0, bounds):
    row = LinearConstraint(sparse.csr_array([[1, 1]]), ub=1)
    result = minimize(lambda x: np.array([bowl(x)]), x0, bounds=bounds, constraints=row, max_evals=25)
    assert isinstance(result, OptimizeResult) and result.x == pytest.approx([0, 1], abs=1e-5)


def test_an_objective_that_changes_its_argument_harms_nothing():
    def fun(x, shift):
        x -= shift
        return x @ x

    x0 = np.zeros(2)
    assert minimize(fun, x0, args=(3,)).x == pytest.approx([3, 3], abs=1e-6)
    assert not x0.any()


def test_an_exception_from_the_objective_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        minimize(lambda x: 1 // 0, [1.0], workers=2)


def test_restart_spends_the_whole_budget_and_finds_the_better_basin():
    def fun(x):
        return min((x[0] - 1) ** 2, 3 * (x[0] - 8) ** 2 - 1)

    assert minimize(fun, [1.5], bounds=[(0, 10)], method="trust-region", seed=0).fun == pytest.approx(0, abs=1e-9)
    result = minimize(fun, [1.5], bounds=[(0, 10)], restart=True, max_evals=150, seed=0)
    assert result.nfev == 150 and result.fun == pytest.approx(-1)


def test_a_callback_can_stop_the_run():
    def stop(intermediate_result):
        if intermediate_result.nfev == 4:
            raise StopIteration

    result = minimize(rosenbrock, [-1, 1], callback=stop)
    assert (result.nfev, result.status, result.success) == (4, 99, False)


def test_a_run_is_shown_by_a_bar_a_log_and_a_short_summary(capsys, caplog):
    with caplog.at_level(logging.INFO, "dfo_plugins"):
        result = minimize(rosenbrock, [-1, 1], max_evals=30, progress=True)
    assert all(word in capsys.readouterr().err for word in ["30/30"])
    assert "30 evaluations" in caplog.text
    assert len(repr(result).splitlines()) <= 6 and "budget" in repr(result)
    assert result.method in METHODS and sum(result.progress_by.values()) == pytest.approx(1)


def test_without_a_feasible_point_the_least_violation_is_reported():
    result = minimize(
        bowl, [2, 2], constraints=NonlinearConstraint(lambda x: x @ x + 1, -np.inf, 0), max_evals=200, seed=0
    )
    assert not result.success and "No feasible point" in result.message
    assert result.maxcv == pytest.approx(1, abs=1e-3)


def test_scipy_dicts_are_feasible_at_or_above_zero():
    constraints = [
        {"type": "ineq", "fun": lambda x, top: top - x[1], "args": (1,)},
        {"type": "eq", "fun": lambda x: x[0] ** 2 - 4},
    ]
    assert minimize(bowl, [1, 0], constraints=constraints, seed=0).x == pytest.approx([2, 1], abs=1e-5)


def test_a_changing_number_of_constraints_is_refused():
    solver = Solver([0.0])
    solver.tell(solver.ask(), 1.0)
    with pytest.raises(ValueError, match="earlier points had 0"):
        solver.tell(solver.ask(), 1.0, constraints=[0.5])


@pytest.mark.parametrize(("declared", "repeats"), [(False, 0), (None, 1)])
def test_a_small_grid_is_not_searched_twice(declared, repeats):
    result = minimize(bowl, bounds=[(0, 2)] * 2, integrality=True, restart=True, max_evals=100, noisy=declared, seed=0)
    assert result.nfev == 9 + repeats and result.fun == 0 and result.success


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_executors_keep_the_budget(pool):
    with pool(2) as executor:
        result = minimize(bowl, [4, 4], workers=3, executor=executor, max_evals=31, restart=True)
    assert result.nfev == 31 and result.fun < 1e-6


@pytest.fixture(scope="module")
def dask_client():
    from distributed import Client

    with Client(n_workers=1, threads_per_worker=4, host="127.0.0.1", dashboard_address=None) as client:
        yield client


def test_dask_evaluates_a_repeated_draw_anew(dask_client):
    def fun(x):
        return float(x @ x + np.random.default_rng().normal())

    result = minimize(fun, [2, 2], method="storm", workers=2, executor=dask_client.get_executor(), max_evals=30)
    assert len(np.unique(result.history.x, axis=0)) < len(set(result.history.fun)) == 30


def test_dask_finishes_and_stores_the_running_evaluations_after_an_error(dask_client, tmp_path):
    def fun(x):
        time.sleep(0.1 if (x == 4).all() else 0.6)
        return 1 // int((x != 4).any())

    with pytest.raises(ZeroDivisionError):
        minimize(fun, [4, 4], workers=4, executor=dask_client, checkpoint=tmp_path / "run", max_evals=4)
    assert len((tmp_path / "run").read_text().splitlines()) == 1 + 3


def test_a_slow_evaluation_does_not_hold_the_other_workers_up():
    solved, first = threading.Event(), threading.Lock()

    def fun(x):
        if first.acquire(blocking=False):
            assert solved.wait(60)
        elif bowl(x) < 1e-6:
            solved.set()
        return bowl(x)

    assert minimize(fun, [4, 4], workers=3, max_evals=200, seed=0).fun < 1e-6


def test_eight_workers_need_at_most_two_fifths_of_the_rounds():
    def rounds(workers):
        solver = Solver(np.full(6, -1.0), seed=0, workers=workers)
        for count in range(1, 1000):
            for x in [solver.ask() for _ in range(workers)]:
                solver.tell(x, value := rosenbrock(x))
                if value < 1e-4:
                    return count
        return np.inf

    assert rounds(8) <= 0.4 * rounds(1) < np.inf


def test_no_thread_is_started_for_a_method(method):
    before = threading.enumerate()
    drive(Solver([0, 0], method=method), bowl, 10)
    assert set(threading.enumerate()) <= set(before)
