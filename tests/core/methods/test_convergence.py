"""Problems on which a method is tempted to stop early. Success must mean that it has converged."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from dfo_plugins import METHODS, minimize
from tests.problems import bowl, rosenbrock


def test_a_flat_start_is_left_for_a_far_well():
    def well(x):
        return -float(np.round(np.exp(-np.sum((x - [40, -25]) ** 2) / 30), 12))

    result = minimize(well, [-30, 30], bounds=[(-60, 60)] * 2, max_evals=400, seed=0)
    assert result.fun == pytest.approx(-1) and result.success


@pytest.mark.parametrize("bounds", [None, [(0, 5)] * 2])
def test_a_constant_stretch_is_called_flat(bounds):
    assert "flat" in minimize(lambda x: 1.0, [1, 2], bounds=bounds, seed=0).message


def test_a_budget_that_is_given_is_spent_on_leaving_a_flat_start():
    result = minimize(lambda x: min(bowl(x - 25) - 200, 0), [0, 0], max_evals=400, seed=0)
    assert result.fun == pytest.approx(-200)


@pytest.mark.parametrize("n", [2, 6])
@pytest.mark.slow
def test_the_curved_edge_of_a_failing_region_is_followed(n):
    def gap(axis):
        start = 2 * np.eye(n)[0] if axis < 0 else np.eye(n)[axis % n]
        return minimize(lambda x: np.nan if x @ x > 4 else x.sum(), start, max_evals=200 * n, seed=0).fun + 2 * n**0.5

    assert np.median([gap(axis) for axis in range(-1, 2)]) < 0.05  # The gap at the start is over 3.


@pytest.mark.parametrize("n", [3, 7])
def test_a_constraint_that_only_says_yes_or_no_is_followed(n):
    normal = np.arange(1.0, n + 1)
    collision = NonlinearConstraint(lambda x: float(normal @ x > 1), -np.inf, 0)
    result = minimize(lambda x: (x - 1) @ (x - 1), np.zeros(n), constraints=collision, max_evals=200 * n, seed=0)
    assert result.maxcv == 0 and result.fun == pytest.approx((normal.sum() - 1) ** 2 / (normal @ normal), abs=5e-3)


@pytest.mark.parametrize("n", [4, 12])
def test_a_corner_of_a_constraint_with_kinks_is_reached(n):
    cube = NonlinearConstraint(lambda x: np.abs(x).max(), -np.inf, 2)
    result = minimize(lambda x: np.linspace(1, 2, n) @ x, np.zeros(n), constraints=cube, max_evals=150 * n, seed=0)
    assert result.maxcv == 0 and result.fun == pytest.approx(-3 * n, abs=1e-2)


@pytest.mark.parametrize("name", ["storm", "astro-df"])
@pytest.mark.slow
def test_two_equal_draws_do_not_make_an_objective_exact(name):
    def gap(seed):
        rng = np.random.default_rng(seed)
        return bowl(minimize(lambda x: bowl(x) + rng.integers(2) / 2, [5, 5], method=name, max_evals=1000, seed=seed).x)

    assert max(map(gap, range(8))) < 0.5


@pytest.mark.parametrize("factor", [2.0**-20, 2.0**20])
@pytest.mark.parametrize("name", ["nelder-mead-modified", "nelder-mead-restart", "trust-region-random"])
def test_the_units_of_the_objective_do_not_change_a_safeguard(name, factor):
    plain, scaled = (
        minimize(lambda x, k=k: k * rosenbrock(x), [-1.2, 1], method=name, max_evals=60, seed=0) for k in (1, factor)
    )
    assert scaled.history.x == pytest.approx(plain.history.x)


def test_a_search_step_that_creeps_neither_lengthens_the_step_nor_puts_off_the_poll():
    def creep(walk):
        return walk.first_success([walk.centre.x * 0.9999])

    result = minimize(bowl, [8, 9], method=replace(METHODS["pattern-search"], search=creep), seed=0, tol=1e-5)
    assert result.success and result.fun < 1e-6


@pytest.mark.parametrize("name", ["sid-psm", "rbf-search", "kriging-search", "progressive-barrier", "mads", "ltmads"])
def test_under_simple_decrease_points_stay_on_the_mesh_also_at_a_bound(name):
    call = {"bounds": [(-3, 0.3), (-0.7, 3)], "initial_step": 1, "tol": 2.0**-6, "seed": 0}
    xs = minimize(rosenbrock, [0, 0], method=name, **call).history.x * 4**6
    assert len(xs) > 20 and np.abs(xs - xs.round()).max() < 1e-6


def test_mads_polls_full_steps_off_the_axes_in_forty_variables():
    options = {"method": "mads", "initial_step": 1, "max_evals": 81, "noisy": False, "seed": 0}
    poll = minimize(lambda x: x @ x, np.zeros(40), **options).history.x[1:]
    assert np.abs(poll).max(axis=1) == pytest.approx(1) and np.median(np.count_nonzero(poll, axis=1)) > 3


def test_the_swarm_keeps_its_particles_beyond_the_fiftieth_iteration():
    """Each has its best point in a well of its own, and the poll halves its step from 1 to 1e-16."""
    call = {"bounds": [(-30, 30)], "initial_step": 1, "tol": 0, "seed": 0}
    xs = minimize(lambda x: abs(x[0]) ** 0.1 if abs(x[0]) < 1e-3 else 1.0, [0], method="pswarm", **call).history.x
    assert np.abs(xs[-20:]).max() > 1


LOADS = np.array([7.0, 41.0, 18.0, 55.0, 12.0])


@pytest.mark.parametrize("name", ["auto", "nelder-mead", "mads"])
@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("sum(x) == 17", lambda x: sum(x) == 17),
        ("[3, 2, 5, 1, 4] @ x <= 44", lambda x: np.dot([3, 2, 5, 1, 4], x) <= 44),
    ],
    ids=["equality", "inequality"],
)
@pytest.mark.slow
def test_integers_under_a_linear_constraint_trade_their_way_to_the_minimum(name, text, holds):
    least = min((LOADS / x).sum() for x in itertools.product(range(1, 8), repeat=5) if holds(x))
    call = {"bounds": [(1, 7)] * 5, "integrality": True, "constraints": text, "max_evals": 200, "seed": 0}
    result = minimize(lambda x: (LOADS / x).sum(), method=name, **call)
    assert all(holds(x) and not (x % 1).any() for x in result.history.x) and result.fun == pytest.approx(
        least, rel=0.01
    )


@pytest.mark.slow
def test_a_real_variable_takes_up_what_an_integer_leaves():
    result = minimize(
        bowl, bounds=[(0, 9)] * 2, integrality=[True, False], constraints="x[0] + 2 * x[1] == 7.5", seed=0
    )
    assert result.x == pytest.approx([1, 3.25]) or result.x == pytest.approx([2, 2.75])
    assert result.history.x @ [1, 2] == pytest.approx(7.5)


def test_constraints_that_no_integers_meet_are_an_error():
    with pytest.raises(ValueError, match="integer"):
        minimize(bowl, bounds=[(0, 9)] * 2, integrality=True, constraints="2 * x[0] + 4 * x[1] == 7")
