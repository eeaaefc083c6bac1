"""Orders and subsets, against the truth from enumeration."""

import io
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfo_plugins import Integer, Order, Solver, Subset, explain, minimize, pareto_front, screen

PLACES = dict(zip("abcdef", np.random.default_rng(0).random((6, 2)), strict=True))
VARIABLES = {"stops": Order(list(PLACES)), "crew": Subset(8, 3), "speed": (0, 3), "vans": Integer(0, 5)}


def length(stops):
    return sum(np.linalg.norm(PLACES[a] - PLACES[b]) for a, b in itertools.pairwise(stops))


SHORTEST = min(map(length, itertools.permutations(PLACES)))


def cost(x):
    crew = sum((member - 4) ** 2 for member in x["crew"]) - 2
    return length(x["stops"]) + crew / 10 + (x["speed"] - 1) ** 2 + (x["vans"] - 4) ** 2 / 10


def is_valid(x):
    return sorted(x["stops"]) == list(PLACES) and len(set(x["crew"])) == 3 and x["crew"] == sorted(x["crew"])


@pytest.fixture(scope="module")
def result():
    return minimize(cost, variables=VARIABLES, seed=0)


@given(st.permutations(range(6)))
def test_each_move_gives_another_order(items):
    order = Order(6)
    block = order.encode(items)
    moved = order.moved(block, np.arange(order.move_count(block)))
    assert (np.sort(moved) == np.arange(6)).all()
    assert (moved != block).any(axis=1).all()
    assert (order.canonical(moved) == moved).all()


@given(st.sets(st.integers(0, 6), min_size=1, max_size=6))
def test_the_moves_of_a_subset_are_all_its_exchanges(members):
    subset = Subset(7, len(members))
    block = subset.encode(members)
    moved = {tuple(subset.decode(each)) for each in subset.moved(block, np.arange(subset.move_count(block)))}
    assert moved == {each for each in itertools.combinations(range(7), len(members)) if len(members - {*each}) == 1}


def test_it_finds_the_optimum_beside_numbers_and_every_point_is_valid(result):
    assert result.success
    assert result.fun == pytest.approx(SHORTEST)
    assert all(map(is_valid, result.history.x))


def test_constraints_hold_at_every_point_also_with_workers():
    constraints = ["stops[0] == 'c'", lambda crew: 4 not in crew, "vans + speed <= 4"]
    xs = minimize(cost, variables=VARIABLES, constraints=constraints, workers=3, max_evals=60, seed=0).history.x
    assert all(x["stops"][0] == "c" and 4 not in x["crew"] and x["vans"] + x["speed"] <= 4 + 1e-9 for x in xs)
    assert all(map(is_valid, xs))


def test_under_noise_the_answer_is_good_and_its_error_holds():
    rng = np.random.default_rng(0)
    result = minimize(
        lambda x: length(x["stops"]) + 0.05 * rng.normal(),
        variables={"stops": Order(list(PLACES))},
        max_evals=90,
        seed=0,
    )
    assert length(result.x["stops"]) < SHORTEST + 0.1
    assert abs(result.fun - length(result.x["stops"])) < 3 * result.fun_error


def test_a_front_has_each_place_of_a_stop_that_pays():
    def both(x):
        return length(x["stops"]), x["stops"].index("a")

    front = pareto_front(both, variables={"stops": Order(list(PLACES))}, max_evals=80, seed=0)
    assert front.fun.min(axis=0) == pytest.approx([SHORTEST, 0])


def test_a_checkpoint_and_a_pickle_go_on_as_the_run_would_have(tmp_path):
    call = {"variables": VARIABLES, "seed": 0, "checkpoint": tmp_path / "run"}
    first = minimize(cost, max_evals=15, **call)
    assert list(minimize(cost, max_evals=25, **call).history.x[:15]) == list(first.history.x)
    assert minimize(cost, variables=VARIABLES, known=call["checkpoint"], max_evals=2).fun <= first.fun
    with pytest.raises(ValueError, match="orders and subsets"):
        minimize(cost, **call | {"variables": VARIABLES | {"crew": Subset(8, 4)}})
    solver = Solver(variables=VARIABLES, seed=0)
    for _ in range(8):
        solver.tell(x := solver.ask(), cost(x))
    assert pickle.loads(pickle.dumps(solver)).ask() == solver.ask()


def test_a_table_comes_back_from_a_text_file(result):
    table = pd.read_csv(io.StringIO(result.to_frame().to_csv()))
    assert minimize(cost, variables=VARIABLES, known=table, max_evals=1).fun == pytest.approx(result.fun)


@pytest.mark.parametrize("cell", ["3-1-2", "3 1 2", "[3 1 2]", "3 > 1 > 2", "(3, 1, 2)", "3;1;2", ["3", 1.0, 2]])
def test_a_cell_is_read_as_people_write_it(cell):
    order = Order([1, 2, 3])
    assert order.decode(order.encode(cell)) == [3, 1, 2]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Order(["a", "a"]), "two items are called 'a'"),
        (lambda: Subset(3, 4), "cannot have 4 of 3"),
        (lambda: minimize(cost, {"crew": [1, 1, 2]}, variables=VARIABLES), "1 comes twice"),
        (lambda: minimize(cost, {"stops": ["a"]}, variables=VARIABLES), "must have 6 items"),
        (lambda: minimize(cost, variables=VARIABLES, method="nelder-mead"), "cannot search an order"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_design_has_valid_points():
    assert all(map(is_valid, screen(cost, variables=VARIABLES, max_evals=20, seed=0).history.x))


def test_an_explanation_says_only_what_was_measured(result):
    e = explain(result)
    assert e.best == result.x
    assert np.isnan([e.importances["stops"], e.predict({"crew": [0, 1, 2]})[0]]).all()
    assert e.predict({"speed": 1.1})[0] == pytest.approx(SHORTEST + 0.01, abs=1e-3)
    assert all(length(stops) <= SHORTEST + 0.2 + 1e-6 for stops in e.ranges(0.2)["stops"])
    assert any("Of the 15 single moves from the best crew, the run has tried 15" in each for each in e.advice)


def test_a_screen_tells_the_importance_of_a_subset():
    """The sum of 3 of 8 items has the variance 11.25, and so has the other term."""
    variables = {"crew": Subset(8, 3), "speed": (0, 135**0.5)}
    e = explain(screen(lambda x: sum(x["crew"]) + x["speed"], variables=variables, max_evals=40, seed=0))
    assert e.importances == pytest.approx({"crew": 0.5, "speed": 0.5}, abs=0.1)
    assert e.importance_intervals["crew"][0] < 0.5 < e.importance_intervals["crew"][1]


def test_a_subset_with_few_possible_values_has_an_importance_too():
    """The other member is one of 0, 1, 2, 4 and 5, with the variance 3.44."""
    call = {"variables": {"s": Subset(6, 2), "t": (0, (12 * 3.44) ** 0.5)}, "constraints": "s[3] == 1", "seed": 0}
    assert explain(screen(lambda x: sum(x["s"]) + x["t"], max_evals=40, **call)).importances["s"] == pytest.approx(
        0.5, abs=0.1
    )


def test_a_lone_order_has_all_the_importance():
    result = minimize(lambda x: length(x["stops"]), variables={"stops": VARIABLES["stops"]}, max_evals=10, seed=0)
    assert explain(result).importances == {"stops": 1}


def test_binary_variables_under_a_count_get_exchanges():
    weights = np.random.default_rng(0).permutation(24)
    call = {"bounds": [(0, 1)] * 24, "integrality": True, "constraints": "sum(x) == 5", "max_evals": 70, "seed": 0}
    assert minimize(lambda x: weights @ x, **call).fun == 10


def test_the_numbers_follow_a_move_before_it_converges():
    call = {"variables": {"s": Subset(4, 2), "t": (0, 1)}, "constraints": "t <= 0.3 + 0.5 * s[2]", "seed": 0}
    assert minimize(lambda x: sum(x["s"]) - 10 * x["t"], {"s": [0, 1]}, **call).fun == pytest.approx(-6)
