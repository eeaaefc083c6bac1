import numpy as np
import pytest

from dfo_plugins import Real, explain, least_squares, minimize, screen

TRACE = Real(1e-6, 1, log=True)
BEST = {"a": 1e-5, "b": 3e-3, "c": 0.2}


@pytest.mark.parametrize(
    ("others", "constraints", "budget"),
    [
        ({"w": Real(0, 1)}, ["a + b + c + w == 1"], 60),
        ({"w": TRACE}, ["a + b + c + w == 1", "a <= b"], 400),
        ({"w": Real(0, 0.9), "v": Real(0, 1)}, ["a + b + c + w + v == 1", "w == 2 * v"], 60),
    ],
)
def test_an_equality_leaves_log_scales_as_they_are(others, constraints, budget):
    seen = []

    def loss(x):
        seen.append(x)
        return sum(np.log10(x[name] / best) ** 2 for name, best in BEST.items())

    result = minimize(
        loss, variables=dict.fromkeys(BEST, TRACE) | others, constraints=constraints, max_evals=budget, seed=0
    )
    assert {name: result.x[name] for name in BEST} == pytest.approx(BEST, rel=1e-4)
    assert [sum(x.values()) for x in seen] == pytest.approx([1] * len(seen), abs=1e-12)


def test_the_balance_keeps_its_own_bounds():
    seen = []

    def loss(x):
        seen.append(x)
        return -np.log(x["a"]) - 3 * np.log(x["b"])

    variables = {"a": TRACE, "b": TRACE, "water": Real(0.6, 1)}
    result = minimize(loss, variables=variables, constraints="a + b + water == 1", seed=0)
    assert result.x == pytest.approx({"a": 0.1, "b": 0.3, "water": 0.6}, rel=1e-4)
    assert all(x["water"] >= 0.6 and sum(x.values()) == pytest.approx(1, abs=1e-9) for x in seen)


@pytest.mark.parametrize("start", [(0.67, 0.23, 0.1), (0.1, 0.23, 0.67)])
def test_the_largest_part_of_a_total_may_end_as_a_trace_on_its_bound(start):
    seen = []

    def loss(x):
        seen.append(x)
        return np.log(x["a"] / 1e-10) ** 2 + np.log(x["b"]) ** 2 + np.log(x["c"]) ** 2

    variables = {"a": Real(1e-8, 1, log=True), "b": Real(1e-5, 1, log=True), "c": Real(1e-3, 0.9, log=True)}
    x0 = dict(zip("abc", start, strict=True))
    result = minimize(loss, x0, variables=variables, constraints="a + b + c == 1", seed=0)
    assert result.success and result.noise == 0
    assert result.x == pytest.approx({"a": 1e-8, "b": 0.5, "c": 0.5}, rel=1e-3)
    assert all(x["a"] >= 1e-8 and x["c"] <= 0.9 and sum(x.values()) == pytest.approx(1, abs=1e-9) for x in seen)


@pytest.mark.parametrize("last", [Real(0, 1), TRACE])
def test_the_jacobian_is_zero_across_the_equality(last):
    matrix = np.array([[1.0, 2, 4], [3, 1, 0], [0, 1, 5]])
    best = np.array([0.1, 0.3, 0.6])
    variables = {"a": TRACE, "b": TRACE, "c": last}
    fit = least_squares(
        lambda x: matrix @ (list(x.values()) - best), variables=variables, constraints="a + b + c == 1", seed=0
    )
    assert np.asarray(fit.jac) == pytest.approx(matrix - matrix.mean(axis=1, keepdims=True), abs=1e-2)


def test_a_screening_spreads_a_trace_over_its_log_scale():
    variables = {"a": Real(1e-6, 0.1, log=True), "b": Real(1e-4, 0.1, log=True), "water": (0.3, 1)}
    table = screen(lambda x: x["a"], variables=variables, constraints="a + b + water == 1", max_evals=30, seed=0)
    assert np.quantile(np.log10(table.to_frame().a), [0.25, 0.75]) == pytest.approx([-4.75, -2.25], abs=0.8)


def test_a_screen_of_a_total_on_log_scales_treats_all_parts_alike():
    def loss(x):
        return sum(max(0, -1.5 - np.log10(x[name])) ** 2 for name in "ad")

    call = {"variables": dict.fromkeys("abcd", Real(1e-4, 1, log=True)), "constraints": "a + b + c + d == 1"}
    result = screen(loss, max_evals=50, seed=0, **call)
    assert np.bincount([np.argmax([*x.values()]) for x in result.history.x], minlength=4).min() >= 7
    assert explain(result).importances == pytest.approx({"a": 0.5, "b": 0, "c": 0, "d": 0.5}, abs=0.1)
