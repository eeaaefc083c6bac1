"""Text with %, or, not and !=, text that could be misread, and functions of named parameters."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

from dfo_core.constraints.cheap import separate
from dfo_core.constraints.nearby import nearby
from dfo_core.domain.domain import Domain
from dfo_core.domain.variables import Choice, Integer
from dfo_core.setup.settings import Settings
from dfo_plugins import Solver, minimize
from tests.problems import Recorded

NORMS = "layer", "rms", None
SIZES = 64, 16, 128, 32
VARIABLES = Domain.named(
    {
        "a": Integer(1, 6),
        "b": Integer(1, 4),
        "norm": Choice(NORMS),
        "size": Choice(SIZES),
        "bias": Choice([True, False]),
    }
)
GRID = [np.array(x, float) for x in itertools.product(range(1, 7), range(1, 5), range(3), range(4), range(2))]


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("a % b == 0", lambda a, b: a % b == 0),
        ("a%2 == 0", lambda a: a % 2 == 0),
        ("12 % a == 0", lambda a: 12 % a == 0),
        ("12%a == 0", lambda a: 12 % a == 0),
        ("12 % (a + b) <= 7%3", lambda a, b: 12 % (a + b) <= 1),
        ("a != b", lambda a, b: a != b),
        ("norm == 'rms' or a <= 2", lambda norm, a: norm == "rms" or a <= 2),
        ("norm != None", lambda norm: norm is not None),
        ("not (norm == 'layer' and a >= 4)", lambda norm, a: not (norm == "layer" and a >= 4)),
        ("a <= 2 or a >= 5 and b <= 1", lambda a, b: a <= 2 or (a >= 5 and b <= 1)),
        ("a <= 2 || b < 2; not 2 <= b <= 3", lambda a, b: (a <= 2 or b < 2) and not 2 <= b <= 3),
        ("not a <= 3 and size >= 32", lambda a, size: a > 3 and size >= 32),
        ("size * b == 128", lambda size, b: size * b == 128),
        ("size != 64", lambda size: size != 64),
        ("bias or\n a ≠ 2", lambda bias, a: bias or a != 2),
        ("not bias", lambda p: not p["bias"]),
    ],
)
def test_text_holds_where_the_same_words_in_python_do(text, meaning):
    (others, written), (_, function) = (separate(each, VARIABLES) for each in (text, meaning))
    verdicts = [function.holds(x) for x in GRID]
    assert not others.labels
    assert 0 < sum(verdicts) < len(GRID)
    assert [written.holds(x) for x in GRID] == verdicts


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        ("norm == 'rsm'", "did you mean 'rms'"),
        ("norm == rms", "in quotes"),
        ("norm <= 1", "has no size"),
        ("a or b", "needs a comparison"),
        ("a <= 1 or __import__('os') <= 1", "not allowed"),
        (lambda a, sise: True, "did you mean 'size'"),
        (lambda a: None, "returned None"),
        ("a % 7 == 0", "no point within the bounds"),
    ],
)
def test_a_wrong_condition_is_refused_with_its_cause(constraint, cause):
    with pytest.raises(ValueError, match=cause):
        Settings.read(VARIABLES, constraints=constraint)


def test_a_number_before_a_percent_sign_and_a_real_variable_is_refused():
    with pytest.raises(ValueError, match="no percent sign"):
        Solver(bounds=[(0.1, 1)] * 2, constraints="x[0] <= 50 % x[1]")


def test_a_remainder_of_real_numbers_cannot_be_kept():
    with pytest.raises(ValueError, match="cannot be kept exactly"):
        Solver(bounds=[(1, 9)] * 2, constraints="x[0] % x[1] == 0")


@given(st.sampled_from(GRID))
def test_the_places_nearby_are_all_the_others_once(x):
    space = Settings.read(VARIABLES).space
    places = [tuple(each[:3]) for each in nearby(space, x, [0, 1, 2])]
    assert len(places) == len({*places} - {tuple(x[:3])}) == 6 * 4 * 3 - 1


def test_the_best_multiple_is_found_and_no_other_point_is_evaluated():
    fun = Recorded(lambda x: (x[0] - 355) ** 2 + 1000 * (x[1] - 7) ** 2)
    call = {"bounds": [(64, 1024), (1, 16)], "integrality": True, "constraints": "x[0] % x[1] == 0"}
    assert minimize(fun, max_evals=100, seed=0, **call).x.tolist() == [357, 7]
    assert not (fun.xs[:, 0] % fun.xs[:, 1]).any()


def test_either_of_two_regions_is_allowed():
    fun = Recorded(lambda x: (x - [2, 3]) @ (x - [2, 3]))
    result = minimize(fun, [0, 0], constraints="x[0] <= 1 or x[1] <= 1", restart=True, max_evals=150, seed=0)
    assert fun.xs.min(axis=1).max() <= 1 and result.fun == pytest.approx(1)


def is_small(x):
    return x @ x <= 1


@pytest.mark.parametrize("x0", [[0, 0, 0], [1, 0, 0], [2, 2, -1]])
def test_the_edge_of_a_function_that_says_only_yes_or_no_is_followed(x0):
    result = minimize(fun := Recorded(lambda x: x @ [1, 2, 2]), x0, constraints=is_small, max_evals=80, seed=0)
    assert all(map(is_small, fun.xs)) and result.fun == pytest.approx(-3, abs=1e-3)


def test_a_solver_with_a_function_can_be_pickled():
    solver = pickle.loads(pickle.dumps(Solver([3, 3], constraints=is_small)))
    assert is_small(solver.ask())


@pytest.mark.parametrize(
    "text", ["2*(x[0]-0,5) <= 9", "(x[0]-1,5)**2 <= 36", "max(x[0], 0,5) <= 2", "x[0]**2 <= (0,5)", "[x[0]-0,5] <= 1"]
)
def test_a_decimal_comma_in_brackets_is_refused(text):
    with pytest.raises(ValueError, match="comma"):
        Solver(bounds=[(-10, 10)] * 2, constraints=text)


@pytest.mark.parametrize("text", ["[" * 15 + "x[0]" + "]" * 15, "(" * 21 + "x[0]" + ")" * 21, "x[0]+" * 50_000 + "0"])
def test_text_beyond_the_stated_limits_is_refused(text):
    with pytest.raises(ValueError, match="too large to read: text may"):
        Solver([0, 0], constraints=f"{text} <= 1")


def test_a_function_of_constants_keeps_an_equality_linear():
    x = Solver(bounds=[(0, 1)] * 2, constraints="sqrt(2) * x[0] + max(1, 7 % 4) * x[1] == 1").ask()
    assert np.sqrt(2) * x[0] + 3 * x[1] == pytest.approx(1)


@pytest.mark.parametrize("distance", [1e5, 3e6, 7e7, 1e8])
def test_a_small_ball_far_from_the_start_is_found(distance):
    x = Solver([0, 0], constraints=f"(x[0] - {distance})**2 + x[1]**2 <= 1").ask()
    assert abs(x[0] - distance) <= 1


def test_each_component_is_kept_feasible_only_if_it_asks_to_be():
    both = NonlinearConstraint(lambda x: [x @ x, x[0] * x[1]], [0, 1], [9, 1], keep_feasible=[True, False])
    result = minimize(fun := Recorded(lambda x: (x - 3) @ (x - 3)), [1, 1.5], constraints=both, max_evals=100, seed=0)
    assert (fun.xs**2).sum(axis=1).max() <= 9 and result.history.maxcv.max() > 0
    assert result.x.prod() == pytest.approx(1, abs=2e-6)


@pytest.mark.parametrize("masked", [np.ma.masked, np.ma.array([0.0], mask=True), [np.ma.array(0.0, mask=True)]])
def test_a_masked_value_is_a_failure(masked):
    solver = Solver([0.0])
    solver.tell(solver.ask(), masked)
    assert solver.result().status == 2
