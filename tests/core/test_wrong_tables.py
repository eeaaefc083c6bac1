"""Known rows guide the search, and give the answer only once an evaluation agrees."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pymoo.core.population import Population
from pymoo.optimize import minimize as pymoo_minimize
from pymoo.problems import get_problem

from dfo_plugins import Solver, explain, least_squares, minimize, pareto_front
from dfo_plugins.pymoo import DFO
from tests.problems import Recorded

BOX = [(0, 10)] * 2
XS = np.random.default_rng(0).uniform(0, 10, (30, 2))
FAULTS = {
    "a little low": lambda values: 0.995 * values,
    "a little high": lambda values: 1.005 * values,
    "whole": np.round,
    "six digits": lambda values: values.round(3),
    "one slip": lambda values: np.where(np.arange(len(values)) == 3, values.T / 10, values.T).T,
    "another objective": lambda values: values[::-1] - 50,
}


def cost(x):
    return (x[0] - 2) ** 2 + (x[1] - 7) ** 2 + 100


def both(x):
    return np.array([cost(x), (x[0] - 6) ** 2 + (x[1] - 3) ** 2 + 100])


def table(fun, fault=lambda values: values):
    return XS, fault(np.array([fun(x) for x in XS]))


@pytest.mark.parametrize("options", [{}, {"noisy": False}, {"workers": 4, "vectorized": True}], ids=str)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_table_that_is_off_does_not_hide_the_minimum(fault, options):
    result = minimize(lambda x: cost(x.T), bounds=BOX, known=table(cost, FAULTS[fault]), seed=0, **options)
    assert result.success
    assert result.x == pytest.approx([2, 7], abs=1e-3)
    assert result.fun == cost(result.x)
    assert result.noise == 0


@pytest.mark.parametrize("budget", [1, 2, 3, 20])
def test_every_method_returns_a_value_of_its_own(method, budget):
    known = table(cost, FAULTS["another objective"])
    result = minimize(cost, bounds=BOX, known=known, method=method, max_evals=budget, seed=0)
    assert result.fun == cost(result.x)


def test_a_right_table_costs_one_evaluation_to_check():
    result = minimize(fun := Recorded(cost), bounds=BOX, known=table(cost), seed=0)
    assert (fun.xs[:, None] == XS).all(axis=2).sum() == 1
    assert result.noise == 0


def test_one_slip_leaves_the_other_rows_in_use():
    slipped, none = (
        minimize(cost, bounds=BOX, known=known, target=100 + 1e-6, seed=0)
        for known in (table(cost, FAULTS["one slip"]), None)
    )
    assert slipped.nfev < none.nfev


def test_a_row_meets_no_target_unseen():
    result = minimize(cost, bounds=BOX, known=([[9, 9]], [0.0]), target=50, max_evals=9, seed=0)
    assert not result.success


def test_a_solver_has_no_value_before_its_first_evaluation():
    result = Solver(bounds=BOX, known=([[2, 7], [3, 3]], [100.0, 117.0])).result()
    assert result.x.tolist() == [2, 7]
    assert np.isnan(result.fun)
    assert not result.success


def test_the_converged_run_of_another_objective_is_no_success():
    earlier = minimize(lambda x: (x[0] - 1) ** 2, [0], seed=0)
    assert minimize(lambda x: (x[0] - 5) ** 2, [0], known=earlier, seed=0).x == pytest.approx([5])


def test_a_whole_grid_of_rounded_values_leaves_the_best_to_be_found():
    xs = np.array([[i, j] for i in range(4) for j in range(4)], float)

    def fun(x):
        return 0.1 * (x - [2, 1]) @ (x - [2, 1]) - 0.1

    known = xs, [round(fun(x)) for x in xs]
    assert minimize(fun, bounds=[(0, 3)] * 2, integrality=True, known=known, seed=0).x.tolist() == [2, 1]


@pytest.mark.parametrize("digits", [2, 4, 8])
def test_a_rounded_table_gives_a_feasible_answer(digits):
    def beam(x):
        return x[0] * x[1], [3e3 / (x[0] * x[1] ** 2) - 1, x[1] / (8 * x[0]) - 1]

    options = {"bounds": [(1, 10), (10, 50)], "returns_constraints": True, "seed": 0}
    xs = minimize(beam, max_evals=25, **options).history.x
    known = tuple(np.round(part, digits) for part in (xs, *zip(*map(beam, xs), strict=True)))
    result = minimize(beam, known=known, **options)
    assert result.success
    assert max(beam(result.x)[1]) <= 0
    assert result.fun == pytest.approx(3e3 / 24e3 ** (1 / 3), rel=1e-5)
    assert result.noise == 0


def test_rows_that_differ_at_one_place_are_no_noise():
    result = minimize(cost, bounds=BOX, known=([[2, 6]] * 4, [101.0, 101.2, 100.9, 101.1]), seed=0)
    assert result.success
    assert result.noise == 0


@pytest.mark.parametrize("fault", FAULTS)
def test_a_front_has_only_true_values(fault):
    front = pareto_front(both, bounds=BOX, known=table(both, FAULTS[fault]), max_evals=40, seed=0)
    assert len(front.x) > 10
    assert front.fun == pytest.approx(np.array([both(x) for x in front.x]), rel=1e-9)


def test_a_fit_has_its_own_residuals():
    fit = least_squares(lambda x: x - [2, 7], [0, 0], known=table(lambda x: 0.1 * (x - [3, 3])), seed=0)
    assert fit.x == pytest.approx([2, 7])


@pytest.mark.parametrize("offset", [0, -1, -30])
def test_under_noise_the_runs_own_draws_set_the_level(offset):
    misses = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        xs = rng.uniform([0, 5], [4, 9], (200, 2))
        known = xs, cost(xs.T) + offset + 0.5 * rng.normal(size=200)
        fun = partial(lambda rng, x: cost(x) + 0.5 * rng.normal(), rng)
        result = minimize(fun, bounds=BOX, known=known, max_evals=30, seed=seed)
        misses.append(abs(result.fun - cost(result.x)) / result.fun_error)
    assert np.median(misses) < 2


def test_rows_that_were_contradicted_are_neither_explained_nor_handed_on():
    result = minimize(cost, bounds=BOX, known=table(cost, FAULTS["another objective"]), seed=0)
    mean, _ = explain(result).predict(result.x)
    assert mean == pytest.approx(100, abs=0.5)
    assert minimize(cost, bounds=BOX, known=result, max_evals=1).fun == pytest.approx(100)


@pytest.mark.parametrize("name", ["sphere", "zdt1"])
def test_pymoo_returns_no_individual_whose_f_is_wrong(name):
    problem = get_problem(name, n_var=2)
    xs = XS / 10
    sampling = Population.new(X=xs, F=problem.evaluate(xs) - 1)
    result = pymoo_minimize(problem, DFO(sampling=sampling), ("n_eval", 30), seed=0)
    assert pytest.approx(problem.evaluate(result.X)) == result.F


START = pd.Series({"width": 0.0, "height": 0.0})


def best_row(known, x0=START):
    return Solver(x0, known=known).result().x.tolist()


@pytest.mark.parametrize(
    "xs",
    [
        pd.DataFrame({"Height": [7.0], " WIDTH ": [2.0]}),
        pd.DataFrame({"note": ["first"], "height": [7.0], "width": [2.0]}),
        pd.DataFrame({"height": [7.0], "width": [2.0]}).to_records(index=False),
        {"height": [7.0], "width": [2.0]},
        pd.DataFrame([[2.0, 7.0]]),
    ],
)
def test_columns_go_by_their_names(xs):
    assert best_row((xs, [100.0])) == [2, 7]


def test_numbered_columns_go_by_their_numbers():
    assert best_row((pd.DataFrame({"x[1]": [7.0], "x[0]": [2.0]}), [100.0]), [0, 0]) == [2, 7]


def test_names_that_differ_only_in_case_stay_apart():
    assert best_row((pd.DataFrame({"t": [7.0], "T": [2.0]}), [1.0]), pd.Series({"T": 0.0, "t": 0.0})) == [2, 7]


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ((pd.DataFrame({"depth": [7.0], "width": [2.0]}), [1.0]), "lacks 'height'"),
        ((pd.DataFrame({"Height": [7.0], "HEIGHT": [1.0], "width": [2.0]}), [1.0]), "ambiguous"),
        ((pd.DataFrame({"height": [7.0, 1], "width": [2.0, 1]}), pd.Series([1.0, 2], [1, 0])), "different orders"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(known, message):
    with pytest.raises(ValueError, match=message):
        best_row(known)


def test_an_earlier_run_goes_by_its_names(tmp_path):
    earlier = minimize(cost, START, checkpoint=tmp_path / "run", seed=0)
    for known in (earlier, tmp_path / "run"):
        assert best_row(known, pd.Series({"Height": 0.0, "width": 0.0})) == pytest.approx([7, 2])
        with pytest.raises(ValueError, match="lacks 'depth'"):
            best_row(known, pd.Series({"depth": 0.0, "width": 0.0}))
    with pytest.raises(ValueError, match="different names"):
        minimize(cost, START[::-1], checkpoint=tmp_path / "run")


def test_bounds_go_by_their_names():
    bounds = pd.DataFrame({"low": [8, 0], "high": [9, 1]}, index=["height", "width"])
    assert minimize(cost, START, bounds=bounds, seed=0).x.tolist() == [1, 8]


@dataclass
class Case:
    load: float


@pytest.mark.parametrize(
    "pack", [float, np.atleast_1d, lambda load: {"load": [load]}, Case, lambda load: pd.DataFrame({"load": [load]})]
)
def test_a_checkpoint_of_other_numbers_is_refused(pack, tmp_path):
    call = partial(minimize, lambda x, case: cost(x), [0, 0], checkpoint=tmp_path / "run")
    call(args=(pack(1.0),), max_evals=4)
    assert call(args=(pack(1.0),), max_evals=6).nfev == 6
    with pytest.raises(ValueError, match=r"different numbers in args\[0\]"):
        call(args=(pack(1.5),))


def test_numbers_in_keywords_count_too(tmp_path):
    def residuals(x, level):
        return x - level

    for name, call in {
        "kwargs": lambda level, **file: least_squares(residuals, [0], kwargs={"level": level}, **file),
        "partial": lambda level, **file: least_squares(partial(residuals, level=level), [0], **file),
    }.items():
        call(1, checkpoint=tmp_path / name)
        with pytest.raises(ValueError, match="different numbers in level"):
            call(2, checkpoint=tmp_path / name)


def test_folders_generators_and_notes_may_differ_on_resuming(tmp_path):
    def simulate(x, folder, rng, notes):
        notes.append(x)
        return cost(x)

    notes = []
    for budget in (4, 8):
        args = tmp_path / str(budget), np.random.default_rng(), notes
        minimize(simulate, [0, 0], args=args, checkpoint=tmp_path / "run", max_evals=budget)
    assert len(notes) == 8


def test_the_columns_of_a_frame_in_args_count_by_their_names(tmp_path):
    call = partial(minimize, lambda x, data: cost(x), [0, 0], checkpoint=tmp_path / "run", max_evals=3)
    data = pd.DataFrame({"t": [1.0, 2], "y": [3.0, 5]})
    call(args=(data,))
    call(args=(data[["y", "t"]],))
    with pytest.raises(ValueError, match="different numbers"):
        call(args=(data.set_axis(["y", "t"], axis=1),))


@pytest.mark.parametrize("fault", ["one failure", "all failures", "slip"])
def test_a_wrong_row_does_not_hide_the_best_place_of_a_grid(fault):
    def fun(x):
        return (x - [1, 2]) @ (x - [1, 2]) + 0.123

    xs = np.array([[i, j] for i in range(5) for j in range(5)], float)
    values = np.array([fun(x) for x in xs])
    known = {
        "one failure": ([[1, 2]], [np.nan]),
        "all failures": (xs, np.full(25, np.nan)),
        "slip": (xs, np.where(values < 1, 12.3, values)),
    }[fault]
    assert minimize(fun, bounds=[(0, 4)] * 2, integrality=True, known=known, seed=0).x.tolist() == [1, 2]


def test_a_checkpoint_hands_on_no_row_that_its_run_has_contradicted(tmp_path):
    minimize(cost, bounds=BOX, known=table(cost, FAULTS["another objective"]), checkpoint=tmp_path / "run", seed=0)
    assert minimize(cost, bounds=BOX, known=tmp_path / "run", max_evals=1).fun == pytest.approx(100)
