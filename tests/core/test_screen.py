"""The designs of `screen`, by the properties that define them."""

from collections import Counter
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfo_core.screening.arrays import Factor, TooSmall, orthogonal
from dfo_plugins import Integer, Real, minimize, screen
from tests.problems import Recorded

DESIGNS = "latin", "factorial", "composite", "orthogonal", "d-optimal"
MIXED = {"a": (0, 1), "rate": Real(1e-4, 1, log=True), "n": Integer(1, 9), "kind": ["x", "y", "z"]}


def points(design, n, max_evals, **options):
    options = {"bounds": [(-1, 1)] * n, "noisy": False, "seed": 0} | options
    return screen(np.sum, design=design, max_evals=max_evals, **options).history.x


def quadratic_terms(xs):
    return np.column_stack([np.ones(len(xs)), xs, xs**2, *(a * b for a, b in combinations(xs.T, 2))])


def mixed(x):
    return x["a"] + np.log(x["rate"]) ** 2 + x["n"] + (x["kind"] == "y")


def test_a_latin_design_has_one_point_in_each_part_of_each_range():
    assert (np.arange(25) == np.sort(np.floor((points("latin", 4, 25) + 1) * 12.5), axis=0).T).all()


@pytest.mark.parametrize(("max_evals", "levels"), [(8, [-1, 1]), (26, [-1, 1]), (27, [-1, 0, 1])])
def test_a_factorial_design_has_as_many_levels_as_fit(max_evals, levels):
    assert sorted(map(tuple, points("factorial", 3, max_evals))) == list(product(levels, repeat=3))


@pytest.mark.parametrize(("n", "max_evals", "size"), [(1, 9, 3), (3, 15, 15), (5, 50, 43), (5, 42, 27), (8, 99, 81)])
def test_a_composite_design_determines_a_quadratic(n, max_evals, size):
    terms = quadratic_terms(points("composite", n, max_evals))
    assert len(terms) == size
    assert np.linalg.matrix_rank(terms) == terms.shape[1]


@given(st.lists(st.sampled_from([2, 3, 4, 5, np.inf]), min_size=2, max_size=9), st.integers(4, 130))
def test_any_two_columns_of_an_orthogonal_array_are_independent(places, budget):
    try:
        rows = orthogonal([Factor(each, each < 5) for each in places], budget)
    except TooSmall as error:
        assert error.least > budget
        return
    assert len(rows) <= budget
    for one, other in combinations(rows.T, 2):
        pairs = Counter(zip(one, other, strict=True))
        for a, b in product(set(one), set(other)):
            assert pairs[a, b] * len(rows) == (one == a).sum() * (other == b).sum()


def test_a_d_optimal_design_is_the_best_of_all_on_its_grid():
    def determinant(xs):
        return np.linalg.det(quadratic_terms(np.array(xs)).T @ quadratic_terms(np.array(xs)))

    best = max(map(determinant, combinations(product((-1.0, 0.0, 1.0), repeat=2), 7)))
    assert determinant(points("d-optimal", 2, 7)) >= best * (1 - 1e-9)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_budget_that_is_too_small_is_refused_before_any_evaluation(design):
    with pytest.raises(ValueError, match=r"needs at least \d+ evaluations"):
        screen(fun := Recorded(np.sum), bounds=[(0, 1)] * 5, design=design, max_evals=4)
    assert not fun.calls


@pytest.mark.parametrize("design", DESIGNS)
def test_every_point_meets_the_constraints_and_every_option_is_tried(design):
    result = screen(mixed, variables=MIXED, constraints="a * n <= 4", design=design, max_evals=50, seed=0, workers=2)
    frame = result.to_frame()
    assert result.success
    assert result.nfev <= 50
    assert frame.eval("a * n <= 4").all()
    assert set(frame["kind"]) == {"x", "y", "z"}
    assert frame["search"].tolist().count(design) == result.nfev - 1
    assert result.noise == 0


@pytest.mark.parametrize("design", ["latin", "d-optimal"])
@pytest.mark.parametrize("integrality", [False, True])
def test_a_design_spreads_over_an_equality(design, integrality):
    xs = points(design, 3, 12, bounds=[(0, 10)] * 3, constraints="sum(x) == 10", integrality=integrality)
    assert xs.sum(axis=1) == pytest.approx(10)
    assert len(np.unique(xs, axis=0)) >= 10
    assert (np.ptp(xs, axis=0) > 4).all()


def test_noise_is_found_and_costs_one_evaluation():
    rng = np.random.default_rng(0)
    result = screen(lambda x: x.sum() + rng.normal(), bounds=[(0, 1)] * 2, max_evals=30, seed=0)
    assert result.noise > 0
    assert len(np.unique(result.history.x.round(6), axis=0)) == 29


def test_a_checkpoint_resumes_the_same_design_and_refuses_another(tmp_path):
    def stop(intermediate_result):
        if intermediate_result.nfev == 7:
            raise StopIteration

    options = {"bounds": [(0, 1)] * 2, "max_evals": 20, "checkpoint": tmp_path / "run"}
    assert not screen(np.sum, callback=stop, seed=3, **options).success
    resumed = screen(fun := Recorded(np.sum), **options)
    assert len(fun.calls) == 13
    assert np.array_equal(resumed.history.x, screen(np.sum, bounds=[(0, 1)] * 2, max_evals=20, seed=3).history.x)
    assert screen(fun, **options).success
    assert len(fun.calls) == 13
    with pytest.raises(ValueError, match="another design"):
        screen(fun, design="factorial", **options)


def test_the_start_comes_first_and_a_search_goes_on_from_the_result():
    survey = screen(mixed, {"a": 0.25}, variables=MIXED, max_evals=20, seed=0)
    assert survey.history.x[0]["a"] == 0.25
    assert minimize(mixed, variables=MIXED, known=survey, max_evals=1).x == survey.x


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": "lattin"}, "did you mean 'latin'"),
        ({"method": "kriging"}, "steers a search"),
        ({"x0": [0, 0], "bounds": [(0, 1), (0, None)]}, r"x\[1\] has none"),
    ],
)
def test_a_wrong_call_names_its_fault(options, message):
    with pytest.raises(ValueError, match=message):
        screen(np.sum, **{"bounds": [(0, 1)] * 2} | options)


def test_a_d_optimal_design_keeps_its_quadratic_rather_than_the_test_for_noise():
    assert np.linalg.matrix_rank(quadratic_terms(points("d-optimal", 3, 10, noisy=None))) == 10


@pytest.mark.parametrize("constraints", [(), "a + b <= 1"])
def test_a_latin_design_has_every_option(constraints):
    variables = {"a": (0, 1), "b": (0, 1), "kind": list("abcdefghijkl")}
    result = screen(lambda x: x["a"], variables=variables, constraints=constraints, max_evals=12, seed=0)
    assert len({x["kind"] for x in result.history.x}) == 12


def test_a_design_that_is_known_whole_costs_only_the_check_of_its_best_row():
    call = {"bounds": [(0, 1)] * 2, "design": "factorial", "max_evals": 9, "noisy": False, "seed": 0}
    again = screen(np.sum, known=screen(np.sum, **call), **call)
    assert (again.nfev, again.fun, again.success) == (1, 0, True)
