"""Earlier results are free, and only the best is evaluated again."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

from dfo_plugins import Solver, least_squares, minimize, pareto_front
from tests.problems import Recorded, bowl, rosenbrock

BOX = [(-3, 3)] * 2


def table(fun=bowl, count=30, n=2, width=3):
    xs = np.random.default_rng(0).uniform(-width, width, (count, n))
    return xs, np.array([fun(x) for x in xs])


def in_a_disc(x):
    """The least value is (√5 − 1)²."""
    return bowl(x), [x @ x - 1]


def test_a_table_is_free_and_saves_evaluations():
    options = {"bounds": [(-3, 3)] * 4, "target": 1e-8, "seed": 0}

    def sphere(x):
        return np.arange(1, 5) @ (x - 1) ** 2 + x[0] * x[1] - x[0] - x[1] + 1

    result = minimize(fun := Recorded(sphere), known=table(sphere, n=4), **options)
    assert result.success and result.nfev == len(fun.calls) == len(result.history)
    assert result.nfev < minimize(sphere, **options).nfev / 2


def test_every_method_takes_a_table(method):
    xs, values = table()
    result = minimize(fun := Recorded(bowl), bounds=BOX, method=method, known=(xs, values), max_evals=20, seed=0)
    assert result.fun <= values.min() and result.nfev == len(fun.calls) <= 20


@pytest.mark.parametrize("integrality", [False, True])
def test_a_known_optimum_is_the_answer_after_one_evaluation(integrality):
    fun = Recorded(bowl)
    result = minimize(fun, [1, 2], bounds=BOX, integrality=integrality, known=([[1, 2]], [0.0]), seed=0)
    assert result.success and result.x.tolist() == [1, 2] and result.method == "known"
    assert fun.xs[0].tolist() == [1, 2]


@given(st.permutations(range(12)))
def test_the_order_of_the_rows_changes_nothing(order):
    xs, values = table(count=12)
    values[3] = np.nan
    xs[5], values[5] = xs[4], values[4]
    first, second = (Solver(bounds=BOX, known=(xs[rows], values[rows]), seed=0) for rows in (order, slice(None)))
    assert np.array_equal(first.ask(), second.ask())


def test_rows_outside_the_bounds_are_never_the_answer():
    result = minimize(bowl, bounds=[(-3, 0)] * 2, known=table(), seed=0)
    assert result.x.tolist() == [0, 0]


def test_a_table_of_failures_is_no_outage():
    result = minimize(bowl, bounds=BOX, known=(table()[0], np.full(30, np.nan)), seed=0)
    assert result.success and result.fun < 1e-12 and result.nfail == 0


def test_without_bounds_the_best_row_is_the_start():
    assert minimize(bowl, known=table(), seed=0).fun < 1e-12


def test_results_hand_on_their_constraints_and_what_they_knew():
    options = {"bounds": BOX, "returns_constraints": True, "seed": 0}
    first = minimize(in_a_disc, constraints=lambda x: x[0] < 5, max_evals=10, **options)
    second = minimize(in_a_disc, known=pickle.loads(pickle.dumps(first)), max_evals=1, **options)
    third = minimize(fun := Recorded(in_a_disc), known=second, **options)
    assert third.fun == pytest.approx((5**0.5 - 1) ** 2)
    assert (fun.xs[:, None] == first.history.x).all(axis=2).any(axis=1).sum() == 1


def test_widening_a_bound_loses_nothing(tmp_path):
    old, new, last = (tmp_path / name for name in ("old", "new", "last"))
    narrow = minimize(rosenbrock, bounds=[(-2, 0.5)] * 2, checkpoint=old, max_evals=30, seed=0)
    with pytest.raises(ValueError, match="known="):
        minimize(rosenbrock, bounds=BOX, checkpoint=old)
    options = {"bounds": BOX, "known": old, "seed": 0}
    minimize(rosenbrock, checkpoint=new, max_evals=5, **options)
    resumed = minimize(fun := Recorded(rosenbrock), checkpoint=new, max_evals=5, **options)
    assert not fun.calls and resumed.nfev == 5 and resumed.fun <= narrow.fun
    assert len(new.read_text().splitlines()) == 1 + narrow.nfev + 5
    minimize(rosenbrock, bounds=BOX, known=new, checkpoint=last, max_evals=1)
    assert len(last.read_text().splitlines()) == 1 + narrow.nfev + 5 + 1


def test_a_stored_checkpoint_keeps_its_known_rows_and_causes(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "fixtures" / "checkpoint-known-4.jsonl", tmp_path)
    result = minimize(bowl, [0, 0], bounds=BOX, checkpoint=path, max_evals=4)
    assert result.nfev == 4
    assert result.x.tolist() == [1, 2]
    assert result.method == "known"
    assert result.failures == [(0, "ArithmeticError: no mesh")]


def test_a_solver_with_a_table_goes_on_alike_after_pickling():
    solver = Solver(bounds=BOX, known=table(), seed=0, max_evals=20)
    solver.tell(x := solver.ask(), bowl(x))
    assert np.array_equal(pickle.loads(pickle.dumps(solver)).ask(), solver.ask())


def test_fits_fronts_seeds_and_workers_take_tables():
    def two(x):
        return [x @ x, (x - 1) @ (x - 1)]

    assert least_squares(lambda x: x - 1, [0, 0], known=table(lambda x: x - 1), max_evals=4).cost < 1e-20
    assert len(pareto_front(two, bounds=BOX, known=table(two), max_evals=1).x) > 1
    assert minimize(lambda x, seed: bowl(x), bounds=BOX, known=table(), seeded=True, seed=0).fun < 1e-8
    assert minimize(bowl, bounds=BOX, known=table(), workers=3, seed=0).fun < 1e-8


def test_thousands_of_rows_lead_to_the_optimum():
    result = minimize(rosenbrock, bounds=BOX, known=table(rosenbrock, 5000), max_evals=25, seed=0)
    assert result.fun < 1e-5


@pytest.mark.parametrize(
    ("known", "options", "message"),
    [
        (3, {}, "known must be"),
        (([[0, 0, 0]], [1]), {}, "3 columns"),
        (([0, 0], [1, 2]), {}, "a row for each point"),
        (([[0, 0]], [1, 2]), {}, "1 rows in xs"),
        (([[0, np.nan]], [1]), {}, "row 0"),
        (([[0, 0]], [[1, 2]]), {}, "do not fit"),
        (([[0, 0]], ["low"]), {}, "'low' is no number"),
        (([[0, 0]], [1], [[0]]), {}, "has none"),
        (([[0, 0]], [1]), {"constraints": NonlinearConstraint(bowl, 0, 1)}, "no values of the nonlinear"),
        ("missing.jsonl", {}, "no such file"),
    ],
)
def test_a_wrong_table_is_refused_before_any_evaluation(known, options, message):
    with pytest.raises(ValueError, match=message):
        minimize(fun := Recorded(bowl), bounds=BOX, known=known, **options)
    assert not fun.calls


def test_a_result_under_other_limits_is_refused():
    earlier = minimize(bowl, bounds=BOX, constraints=NonlinearConstraint(bowl, 1, 9), max_evals=5)
    with pytest.raises(ValueError, match="other limits"):
        minimize(bowl, bounds=BOX, constraints=NonlinearConstraint(bowl, 2, 9), known=earlier)
