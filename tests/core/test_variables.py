"""Named variables: every point that the user sees is a dict."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

from dfo_plugins import Choice, Integer, Real, Solver, explain, least_squares, minimize, pareto_front
from tests.problems import BEST_PART, PART, cost_of_part


def check_is_allowed(x):
    assert list(x) == list(PART)
    assert 1 <= x["width"] <= 10
    assert 1e-5 <= x["rate"] <= 1
    assert type(x["bolts"]) is int
    assert x["bolts"] in range(2, 13, 2)
    assert x["wall"] in (0.5, 0.75, 1, 1.25, 1.5)
    assert x["alloy"] in ("steel", "titanium", None)


@pytest.mark.parametrize("options", [{}, {"workers": 3}], ids=str)
def test_every_kind_of_variable_is_searched(options):
    seen = []
    result = minimize(lambda x: seen.append(x) or cost_of_part(x), variables=PART, max_evals=150, seed=0, **options)
    assert result.fun < 1e-3
    assert result.x["alloy"] == BEST_PART["alloy"]
    assert result.fun == cost_of_part(result.x)
    assert sorted(map(str, result.history.x)) == sorted(map(str, seen))
    assert "alloy='titanium'" in repr(result)
    for x in seen:
        check_is_allowed(x)


def test_every_method_takes_named_variables(method):
    result = minimize(cost_of_part, variables=PART, method=method, max_evals=12, seed=0)
    for x in result.history.x:
        check_is_allowed(x)


def test_the_start_and_the_first_steps_may_leave_variables_out():
    variables = {"a": (0, 10), "b": Real(1e-4, 1, log=True)}
    options = {"variables": variables, "method": "coordinate-search", "noisy": False, "max_evals": 3}
    xs = minimize(lambda x: 0, {"a": 1}, initial_step={"a": 0.5, "b": 0.001}, **options).history.x
    assert list(xs) == [pytest.approx(x) for x in ({"a": 1, "b": 0.01}, {"a": 1.5, "b": 0.01}, {"a": 1, "b": 0.011})]


@pytest.mark.parametrize(
    "constraint",
    [
        "alloy == 'steel' or width * bolts <= 12",
        lambda alloy, width, bolts: alloy == "steel" or width * bolts <= 12,
        lambda x: x["alloy"] == "steel" or x["width"] * x["bolts"] <= 12,
        NonlinearConstraint(lambda x: x["width"] * x["bolts"] * (x["alloy"] != "steel"), 0, 12, keep_feasible=True),
    ],
)
def test_constraints_go_by_name_and_hold_at_every_evaluation(constraint):
    result = minimize(cost_of_part, variables=PART, constraints=constraint, max_evals=25, seed=0)
    assert all(x["alloy"] == "steel" or x["width"] * x["bolts"] <= 12 for x in result.history.x)


def test_a_constraint_of_the_evaluation_gets_the_dict():
    limit = NonlinearConstraint(lambda x: x["a"] * x["b"], 4, np.inf)
    result = minimize(lambda x: x["a"] + x["b"], variables={"a": (0, 9), "b": (0, 9)}, constraints=limit, seed=0)
    assert result.x == pytest.approx({"a": 2, "b": 2}, abs=1e-3)


def test_a_fit_has_a_column_of_its_jacobian_for_each_variable():
    times = np.arange(5.0)
    variables = {"rate": Real(1e-3, 10, log=True), "size": (0, 20)}
    fit = least_squares(
        lambda x: x["size"] * np.exp(-x["rate"] * times) - 7 * np.exp(-0.3 * times), variables=variables
    )
    assert fit.x == pytest.approx({"rate": 0.3, "size": 7})
    assert fit.jac == pytest.approx(np.column_stack([-7 * times, np.ones(5)]) * np.exp(-0.3 * times)[:, None], abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_fit_with_a_choice_has_the_slopes_of_its_real_variables(seed):
    times = np.arange(8.0)
    variables = {"rate": Real(1e-3, 10, log=True), "size": (0, 20), "offset": ["none", "some"]}

    def residuals(x):
        data = 7 * np.exp(-0.3 * times) + 0.1 * np.sin(5 * times)
        return x["size"] * np.exp(-x["rate"] * times) + 9 * (x["offset"] == "some") - data

    fit = least_squares(residuals, variables=variables, seed=seed)
    slopes = np.column_stack([-fit.x["size"] * times, np.ones(8)]) * np.exp(-fit.x["rate"] * times)[:, None]
    assert fit.jac[:, :2] == pytest.approx(slopes, abs=1e-5)
    assert np.isnan(fit.jac[:, 2]).all()
    assert not fit.active_mask.any()


@pytest.mark.parametrize("truth", ["exponential", "hyperbola", "bell"])
def test_a_fit_tries_each_model_with_parameters_of_its_own(truth):
    times = np.linspace(0, 5, 20)
    models = {"exponential": lambda t: np.exp(-t), "hyperbola": lambda t: 1 / (1 + t), "bell": lambda t: np.exp(-t * t)}
    data = 2 * models[truth](0.7 * times)
    variables = {"size": (0, 5), "rate": (0.01, 10), "model": list(models)}
    fit = least_squares(lambda x: x["size"] * models[x["model"]](x["rate"] * times) - data, variables=variables, seed=0)
    assert fit.x == pytest.approx({"size": 2, "rate": 0.7, "model": truth})


def test_a_front_is_a_list_of_dicts():
    def both(x):
        return [x["a"] + (x["kind"] == "poor"), 1 - x["a"]]

    front = pareto_front(both, variables={"a": (0, 1), "kind": ["poor", "good"]}, max_evals=25, seed=0)
    assert front.fun.tolist() == list(map(both, front.x))
    assert explain(front, objective=0).best == front.x[0]


def test_batches_seeds_callbacks_and_a_coarse_model_get_dicts():
    def batch(xs, seed):
        return [(x["a"] - 2) ** 2 + 1e-3 * np.sin(k) for x, k in zip(xs, seed, strict=True)]

    best = []
    options = {"vectorized": True, "workers": 2, "seeded": True, "max_evals": 20, "seed": 0}
    result = minimize(batch, variables={"a": (0, 9)}, coarse=batch, callback=best.append, **options)
    assert result.x["a"] == pytest.approx(2, abs=0.1)
    assert best[-1].keys() == {"a"}


def test_an_isolated_process_gets_dicts():
    assert minimize(cost_of_part, variables=PART, isolate=True, max_evals=3).nfail == 0


def test_a_checkpoint_resumes_and_refuses_other_variables(tmp_path):
    options = {"checkpoint": tmp_path / "run", "noisy": False, "seed": 0}
    first = minimize(cost_of_part, variables=PART, max_evals=8, **options)
    second = minimize(cost_of_part, variables=PART, max_evals=12, **options)
    assert list(second.history.x[:8]) == list(first.history.x)
    for change, cause in (({"alloy": ["titanium", "steel", None]}, "choices"), ({"rate": (1e-5, 1)}, "log scales")):
        with pytest.raises(ValueError, match=f"different {cause}"):
            minimize(cost_of_part, variables=PART | change, **options)


def test_an_earlier_run_goes_by_its_names_and_options(tmp_path):
    first = minimize(cost_of_part, variables=PART, checkpoint=tmp_path / "run", max_evals=30, seed=0)
    changed = dict(reversed((PART | {"alloy": [None, "brass", "titanium", "steel"]}).items()))
    for known in (first, pickle.loads(pickle.dumps(first)), tmp_path / "run"):
        assert minimize(cost_of_part, variables=changed, known=known, max_evals=1).x == first.x


def test_a_solver_asks_and_is_told_dicts():
    solver = Solver(variables=PART, seed=0)
    for _ in range(8):
        x = solver.ask()
        solver.tell(dict(reversed(x.items())), cost_of_part(x))
    solver.tell(BEST_PART, 0.0)
    assert pickle.loads(pickle.dumps(solver)).ask() == solver.ask()
    assert solver.result().x == BEST_PART
    with pytest.raises(ValueError, match="must give 'rate'"):
        solver.tell({"width": 2}, 1.0)


def test_an_explanation_has_the_names_and_the_options():
    e = explain(minimize(cost_of_part, variables=PART, max_evals=60, seed=0))
    assert e.best["alloy"] == "titanium"
    assert e.predict({"alloy": "steel"})[0] > e.value


def test_options_may_be_any_objects():
    result = minimize(
        lambda x: x["f"](x["a"]), variables={"f": [math.cos, math.exp], "a": (0, 4)}, max_evals=30, seed=0
    )
    assert result.x["f"] is math.cos
    assert set(result.to_frame()["f"]) == {"cos", "exp"}


@pytest.mark.parametrize(
    ("plain", "meant"),
    [
        ((1, 10), Real(1, 10)),
        ({"type": "int", "low": 1, "high": 9, "log": True}, Integer(1, 9, log=True)),
        ({"type": "float", "low": "1e-5", "high": 1, "step": 0.25}, Real(1e-5, 1, step=0.25)),
        ({"type": "categorical", "choices": ["a", "b"]}, Choice(["a", "b"])),
    ],
)
def test_short_and_plain_forms_mean_the_same(plain, meant):
    first, second = (Solver(variables={"a": each}, seed=0) for each in (plain, meant))
    assert [first.ask() for _ in range(2)] == [second.ask() for _ in range(2)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": {"a": (2, 1)}}, r"variables\['a'\]: lower 2.0 is above upper 1.0"),
        ({"variables": {"a": ("steel", "brass")}}, "a list of options"),
        ({"variables": {"a": []}}, "at least one option"),
        ({"variables": {"a": ["x", "x"]}}, "two options"),
        ({"variables": {"a": (0, None)}}, "bounds of a are not finite"),
        ({"variables": [(0, 1)]}, "must be a dict"),
        ({"variables": PART, "bounds": [(0, 1)]}, "leave bounds out"),
        ({"variables": PART, "x0": [1, 2]}, "x0 must be a dict"),
        ({"variables": PART, "x0": {"widht": 2}}, "did you mean 'width'"),
        ({"variables": PART, "x0": {"alloy": "stele"}}, "did you mean 'steel'"),
        ({"variables": PART, "initial_step": {"depth": 1}}, "unknown variable in initial_step"),
    ],
)
def test_a_wrong_statement_is_refused_before_any_evaluation(options, message):
    with pytest.raises(ValueError, match=message):
        minimize(pytest.fail, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real(0, 1, log=True), "above 0"),
        (lambda: Real(0, 1, step=-1), "step"),
        (lambda: Integer(0.2, 0.8), "no integer"),
        (lambda: Integer(0, 9, step=0.5), "whole number"),
        (lambda: Choice("abc"), "must be a list"),
    ],
)
def test_a_wrong_variable_is_refused_where_it_is_made(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@given(st.floats(-50, 50), st.floats(0.01, 3), st.floats(0, 20), st.floats(-99, 99))
def test_the_nearest_value_is_on_the_grid_and_comes_back_from_text(lower, step, width, number):
    variable = Real(lower, lower + width, step=step)
    nearest = variable.nearest(number)
    places = (nearest - lower) / step
    assert lower <= nearest <= lower + width
    assert places == pytest.approx(round(places), abs=2e-6)
    assert variable.encode(f"{nearest:.12g}") == nearest


def test_a_step_gives_the_numbers_that_a_user_would_write():
    variables = {"p": Real(-0.3, 1.5, step=0.1)}
    limit = NonlinearConstraint(lambda v: v["p"], -np.inf, 0.3)
    result = minimize(lambda v: -v["p"], variables=variables, constraints=limit, seed=0)
    assert result.x == {"p": 0.3}
    assert set(result.to_frame()["p"]) <= {k / 10 for k in range(-3, 16)}


def test_a_number_does_not_choose_between_texts_that_both_mean_it():
    versions = Choice(["1.1", "1.10", "1.2"])
    assert (versions.encode("1.10"), versions.encode(1.2)) == (1, 2)
    with pytest.raises(ValueError, match="could be"):
        versions.encode(1.1)
