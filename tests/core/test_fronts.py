"""Several objectives, without a host."""

import itertools
import pickle

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import NonlinearConstraint

from dfo_core.evaluations.front import Front
from dfo_plugins import Solver, pareto_front
from tests.problems import Recorded, drive, share_of_front, two_bowls

pytestmark = pytest.mark.filterwarnings("error")

BOX = {"bounds": [(-1, 2)] * 2, "seed": 0}
SERVING = pytest.mark.parametrize("name", ["auto", "kriging", "direct-multisearch"])


@given(arrays(float, (12, 3), elements=st.integers(0, 3)))
def test_a_front_keeps_just_the_nondominated_points(points):
    front = Front()
    for row, point in enumerate(points):
        front.add(row, point)
    assert sorted(front.objectives.tolist()) == sorted(moocore.filter_dominated(points).tolist())


def test_models_find_in_sixty_evaluations_what_polls_do_not_in_three_hundred():
    call = {"x0": [1.6, -0.7, 0.9, 1.3], "bounds": [(-1, 2)] * 4, "seed": 0}
    polled = pareto_front(two_bowls, method="direct-multisearch", max_evals=300, **call)
    assert share_of_front(pareto_front(two_bowls, max_evals=60, **call).fun) > max(0.97, share_of_front(polled.fun))


@SERVING
def test_the_result_is_the_sorted_front_of_the_history(name):
    result = pareto_front(two_bowls, method=name, max_evals=80, **BOX)
    assert result.fun.tolist() == sorted(moocore.filter_dominated(result.history.fun).tolist())
    assert np.array_equal(result.fun, [two_bowls(x) for x in result.x]) and share_of_front(result.fun) > 0.85


def test_direct_multisearch_polls_the_first_of_its_list_completely_and_halves_its_step_after_a_failure():
    xs = pareto_front(
        two_bowls, [0, 0], method="direct-multisearch", initial_step=1, max_evals=12, noisy=False
    ).history.x
    assert xs[1:8].tolist() == [[1, 0], [0, 1], [-1, 0], [0, -1], [2, 0], [1, 1], [1, -1]]
    assert sorted(xs[8:].tolist()) == [[0.5, 0], [1, -0.5], [1, 0.5], [1.5, 0]]


@SERVING
def test_the_units_of_an_objective_do_not_change_the_run(name):
    plain, scaled = (
        pareto_front(lambda x, units=units: np.multiply(two_bowls(x), units), method=name, max_evals=40, **BOX)
        for units in ([1, 1], [1, 1e6])
    )
    assert np.array_equal(plain.history.x, scaled.history.x)


@SERVING
@pytest.mark.parametrize(
    "pair",
    [lambda f: [f, 3.0], lambda f: [0.0, f], lambda f: [f, f], lambda f: [f, np.exp(f)]],
    ids=["constant", "zero", "equal", "agreeing"],
)
@pytest.mark.slow
def test_a_front_of_one_point_ends_cleanly(name, pair):
    result = pareto_front(lambda x: pair((x[0] - 0.3) ** 2), method=name, bounds=[(-1, 2)], seed=0)
    assert result.success and result.nfev < 250 and result.x.ravel() == pytest.approx([0.3], abs=0.02)


@SERVING
def test_linear_constraints_hold_at_every_evaluation(name):
    constraints = ["sum(x) == 1", "x[1] >= x[2] + 0.1"]
    xs = pareto_front(
        two_bowls, method=name, bounds=[(0, 1)] * 3, constraints=constraints, max_evals=50, seed=0
    ).history.x
    assert xs.min() >= 0 and xs.sum(axis=1) == pytest.approx(1, abs=1e-9) and (xs[:, 1] - xs[:, 2]).min() >= 0.1 - 1e-9


@pytest.mark.parametrize("upper", [np.inf, 1], ids=["inequality", "equality"])
@pytest.mark.slow
def test_a_front_along_a_nonlinear_constraint_is_covered(upper):
    """From (1, 1), the quarter circle dominates an area of 1 − π/4."""
    circle = NonlinearConstraint(lambda x: x @ x, 1, upper)
    result = pareto_front(lambda x: x, bounds=[(0, 1.2)] * 2, constraints=circle, max_evals=150, seed=0)
    assert (result.x**2).sum(axis=1).min() >= 1 - 1e-6
    assert moocore.hypervolume(result.fun, ref=[1, 1]) > 0.9 * (1 - np.pi / 4)


def test_without_a_feasible_point_the_front_is_empty():
    result = pareto_front(two_bowls, constraints=NonlinearConstraint(lambda x: x @ x, -np.inf, -1), max_evals=30, **BOX)
    assert result.x.shape == result.fun.shape == (0, 2) and not result.success and "front is empty" in repr(result)


@SERVING
@pytest.mark.parametrize("failure", [np.nan, [0.0, np.nan], [-np.inf, 0.0]])
@pytest.mark.slow
def test_failures_stay_out_of_the_front(name, failure):
    result = pareto_front(lambda x: failure if x[1] > 0.3 else two_bowls(x), method=name, max_evals=70, **BOX)
    assert np.isfinite(result.fun).all() and share_of_front(result.fun) > 0.75


@pytest.mark.parametrize("name", ["auto", "direct-multisearch"])
@pytest.mark.parametrize("constraints", [(), "x[0] + x[1] == 4"])
@pytest.mark.slow
def test_the_whole_front_of_a_grid_is_found(name, constraints):
    def fun(x):
        return [x @ x, (x - 5) @ (x - 5)]

    grid = [x for x in map(np.array, itertools.product(range(-2, 8), repeat=2)) if not constraints or x.sum() == 4]
    call = {"bounds": [(-2, 7)] * 2, "integrality": True, "constraints": constraints, "max_evals": 70, "seed": 0}
    assert pareto_front(fun, method=name, **call).fun.tolist() == sorted(
        moocore.filter_dominated(np.array([*map(fun, grid)])).tolist()
    )


@SERVING
@pytest.mark.slow
def test_workers_get_distinct_points_and_a_pickle_goes_on_alike(name):
    solver = Solver(method=name, objectives=2, workers=4, **BOX)
    for _ in range(40):
        for x in reversed([solver.ask() for _ in range(4)]):
            solver.tell(x, two_bowls(x))
    solver.ask()
    twin = pickle.loads(pickle.dumps(solver))
    assert np.array_equal(drive(solver, two_bowls, 10), drive(twin, two_bowls, 10))
    result = solver.result()
    assert len(np.unique(result.history.x, axis=0)) == 170 and share_of_front(result.fun) > 0.75


@SERVING
def test_a_checkpoint_resumes_as_an_unbroken_run(name, tmp_path):
    call = {"method": name, "noisy": False, **BOX}
    pareto_front(two_bowls, checkpoint=tmp_path / "run", max_evals=15, **call)
    pareto_front(fun := Recorded(two_bowls), checkpoint=tmp_path / "run", max_evals=30, **call)
    assert np.array_equal(fun.xs, pareto_front(two_bowls, max_evals=30, **call).history.x[15:])


@pytest.mark.slow
def test_most_parts_of_a_disconnected_front_are_found():
    """ZDT3, whose front has five parts. Local steps alone stay on one or two, and a run finds from one to five."""

    def zdt3(x):
        g = 1 + 4.5 * (x[1] + x[2])
        return x[0], g - np.sqrt(x[0] * g) - x[0] * np.sin(10 * np.pi * x[0])

    fronts = [pareto_front(zdt3, bounds=[(0, 1)] * 3, max_evals=200, seed=seed).x for seed in range(40)]
    parts = [set(np.digitize(xs[xs[:, 1:].sum(axis=1) < 0.01, 0], [0.1, 0.3, 0.5, 0.7])) for xs in fronts]
    assert np.mean([*map(len, parts)]) >= 3


def test_five_objectives_are_served():
    """The front is the simplex of the five centres."""
    result = pareto_front(lambda x: ((x - np.eye(5)) ** 2).sum(axis=1), bounds=[(-2, 3)] * 5, max_evals=80, seed=0)
    assert len(result.x) > 40 and np.median(np.abs(result.x.sum(axis=1) - 1)) < 0.05


def test_a_method_for_one_objective_refuses_at_once_and_names_those_that_serve():
    with pytest.raises(ValueError, match="multi-objective.*'auto'.*'direct-multisearch'"):
        pareto_front(fun := Recorded(two_bowls), method="mads", **BOX)
    assert not fun.calls


def test_a_wrong_number_of_values_loses_nothing():
    solver = Solver(objectives=2, **BOX)
    drive(solver, two_bowls, 5)
    with pytest.raises(ValueError, match="3 values, but there are 2"):
        solver.tell(x := solver.ask(), [1, 2, 3])
    solver.tell(x, two_bowls(x))
    assert solver.result().nfev == 6


def test_a_target_has_a_number_for_each_objective():
    result = pareto_front(two_bowls, target=[0.3, 0.3], **BOX)
    assert result.success and (result.history.fun <= 0.3).all(axis=1).tolist() == [False] * (result.nfev - 1) + [True]


def test_the_progress_bar_shows_the_hypervolume(capsys):
    pareto_front(two_bowls, max_evals=10, progress=True, **BOX)
    assert "hypervolume=" in capsys.readouterr().err
