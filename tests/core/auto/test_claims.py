"""A run claims success only for what it has seen, and reports only numbers that it has grounds for."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from benchmarks.hosts import run_solver
from benchmarks.problems.mixes import Case
from dfo_plugins import Solver, least_squares, minimize, pareto_front
from tests.problems import bowl, noisy, rosenbrock

BOX = [(-5, 5)] * 2


def failing_at(calls, fun=rosenbrock, marker=np.nan):
    counter = itertools.count()
    return lambda x: marker if next(counter) in calls else fun(x)


@pytest.mark.parametrize("declared", [None, False])
@pytest.mark.parametrize("method", ["auto", "kriging", "nelder-mead", "trust-region"])
def test_a_run_whose_objective_has_gone_down_does_not_converge_and_says_why(method, declared):
    result = minimize(failing_at(range(20, 999)), [-1.2, 1], method=method, max_evals=200, noisy=declared, seed=0)
    assert not result.success and "180 evaluations have all failed" in result.message


@pytest.mark.parametrize("method", ["auto", "nelder-mead", "trust-region"])
def test_a_run_goes_on_after_an_outage(method):
    result = minimize(failing_at(range(20, 150)), [-1.2, 1], method=method, seed=0)
    assert result.success and result.fun < 1e-8


@pytest.mark.parametrize("call", [3, 12, 25])
def test_one_glitched_value_is_no_minimum(call):
    result = minimize(failing_at([call], lambda x: 1 + rosenbrock(x), 0.0), [-1.2, 1], max_evals=300, seed=0)
    assert not result.success or result.fun >= 1


def test_added_noise_is_measured_where_the_minimum_is_zero():
    results = [minimize(noisy(bowl, 0.1, seed), bounds=BOX, max_evals=150, seed=seed) for seed in range(12)]
    assert all(0.04 < result.noise < 0.25 for result in results)
    assert sum(abs(result.fun - bowl(result.x)) <= 2 * result.fun_error for result in results) >= 9


def test_faint_relative_noise_is_found_before_the_values_vanish():
    def run(seed):
        rng = np.random.default_rng(seed)
        return minimize(lambda x: bowl(x) * (1 + 1e-3 * rng.normal()), [4, 4], seed=seed)

    assert sum(result.success and 0 < result.fun_error < 1e-10 for result in map(run, range(8))) >= 6


def test_noise_is_found_though_calls_fail_at_random():
    def noise(seed):
        fails = np.flatnonzero(np.random.default_rng(seed).random(100) < 0.25)
        return minimize(failing_at(fails, noisy(bowl, 0.3, seed)), bounds=BOX, max_evals=100, seed=seed).noise

    assert min(map(noise, range(8))) > 0.1


@pytest.mark.parametrize("seed", range(4))
def test_noise_is_found_beside_an_integer_without_bounds(seed):
    fun = noisy(lambda x: bowl(x) + (x[2] - 2) ** 2, 0.3, seed)
    assert minimize(fun, [3, 3, 0], integrality=[0, 0, 1], max_evals=120, seed=seed).noise > 0.1


def test_a_start_on_a_jump_is_not_taken_for_noise():
    result = minimize(lambda x: np.floor(x).sum() + 0.1 * x @ x, [0, 0], bounds=[(0, 3)] * 2, seed=0)
    assert result.success and result.noise == 0


@pytest.mark.parametrize("declared", [True, None])
def test_one_draw_of_each_point_of_a_noisy_grid_proves_nothing(declared):
    fun = noisy(lambda x: 0.5 * abs(x[0] - 1), 1.0, seed=1)
    result = minimize(fun, bounds=[(0, 4)], integrality=True, noisy=declared, max_evals=200, seed=1)
    assert result.nfev > 50 and not result.success and result.noise == pytest.approx(1, rel=0.4)


def test_the_real_variables_may_follow_an_integer_under_an_equality():
    rng = np.random.default_rng(5)
    matrix = rng.normal(size=(4, 4)) + np.eye(4)
    best = np.append(rng.uniform(-2, 2, 2), rng.integers(-3, 4, 2))
    options = {"integrality": [0, 0, 1, 1], "constraints": LinearConstraint(np.ones(4), best.sum(), best.sum())}
    result = minimize(lambda x: np.sum((matrix @ (x - best)) ** 2), [1, 1, 0, 0], seed=0, **options)
    assert result.success and np.abs(result.x - best)[2:].sum() != 1


def test_infeasible_evaluations_do_not_show_that_a_front_is_complete():
    result = run_solver(Case(draw=6, number=135), resume=False)[-1]
    assert not result.success or len(result.x) > 1


def test_the_misfit_of_a_model_is_not_taken_for_the_noise_of_a_front():
    rng = np.random.default_rng(0)

    def objectives(x):
        return [np.abs(x).sum(), np.sum((x - 1) ** 4)] + 1e-3 * rng.normal(size=2)

    assert np.max(pareto_front(objectives, bounds=[(-2, 2)] * 3, max_evals=60, seed=0).noise) < 5e-3


def test_the_jacobian_is_right_at_the_edge_of_a_cheap_constraint():
    times = np.arange(6.0)
    data = 10 * np.exp(-0.5 * times)
    fit = least_squares(lambda x: x[0] * np.exp(-x[1] * times) - data, [5, 0.5], constraints="x[0] * x[1] <= 4", seed=0)
    decay = np.exp(-fit.x[1] * times)
    assert fit.x.prod() == pytest.approx(4)
    assert fit.jac == pytest.approx(np.column_stack([decay, -fit.x[0] * times * decay]), abs=0.01)


@pytest.mark.filterwarnings("ignore")
def test_a_rate_that_starts_with_the_wrong_sign_is_put_right():
    def cost(rate):
        times = np.linspace(5, 40, 20)
        data = 10 + 3 * np.exp(rate * times)
        return least_squares(lambda p: p[2] + p[0] * np.exp(-p[1] * times) - data, np.ones(3), seed=0).cost

    assert np.median([cost(rate) for rate in (0.04, 0.05, 0.06, 0.08, 0.1)]) < 1e-6


def test_a_table_of_earlier_results_leads_to_the_same_searches_in_any_order():
    def share_of_surface(order):
        rng = np.random.default_rng(0)
        xs = rng.uniform(-5, 5, (30, 2))
        values = np.array([bowl(x) for x in xs]) + 0.3 * rng.normal(size=30)
        solver = Solver(bounds=BOX, noisy=True, seed=0)
        for row in np.argsort(order * values):
            solver.tell(xs[row], values[row])
        for _ in range(60):
            x = solver.ask()
            solver.tell(x, bowl(x) + 0.3 * rng.normal())
        return np.mean(solver.result().history.method[30:] == "response-surface")

    assert share_of_surface(1) == pytest.approx(share_of_surface(-1), abs=0.1)


def test_a_smooth_constraint_on_a_curved_valley_is_left_to_the_trust_region():
    limit = NonlinearConstraint(lambda x: x[3] ** 2, 0, 0.7)
    result = minimize(rosenbrock, [-1.2, 1, -1.2, 1], constraints=limit, seed=0)
    assert result.success and result.nfev < 350 and "bundle" not in result.history.method


@pytest.mark.slow
def test_a_wall_is_followed_though_other_calls_fail_by_chance():
    def gap(seed):
        rng = np.random.default_rng(seed)

        def fun(x):
            return np.nan if x.sum() > 0 or rng.random() < 0.1 else np.sum((x - 1) ** 2 * [1, 2, 4, 8])

        return minimize(fun, [-3, -1, -2, -2], max_evals=300, seed=seed).fun - 16 / (1 + 1 / 2 + 1 / 4 + 1 / 8)

    assert np.median([gap(seed) for seed in range(5)]) < 0.02


def test_noise_does_not_hide_a_variable_that_starts_near_zero():
    def answer(seed):
        rng = np.random.default_rng(seed)
        result = minimize(
            lambda x: 0.05 * np.sum((x - 2.5) ** 2) + 0.01 * rng.normal(),
            [0.01, -1, -2],
            max_evals=150,
            seed=seed,
        )
        return result.x[0]

    assert np.median([abs(answer(seed) - 2.5) for seed in range(5)]) < 0.3


def test_a_step_that_fails_by_chance_does_not_shrink_its_unit():
    result = minimize(failing_at({1}, lambda x: np.sum((x - 2.5) ** 2)), [-1, -2], bounds=BOX, max_evals=30, seed=0)
    assert result.fun < 1e-6


@pytest.mark.slow
def test_an_exact_objective_on_a_lattice_shows_no_noise():
    assert not run_solver(Case(3, 198, ("resume",)), False)[3].noise


def test_a_feasible_start_is_found_with_an_integer_and_units_that_are_far_from_right():
    ball = "((x[0] - 4e6) / 4e3)**2 + ((x[1] - 7e8) / 7e5)**2 + (x[2] + 2)**2 + (x[3] / 1e4)**2 <= 4"
    x = Solver([4.01e6, 7.02e8, 4, -4e4], constraints=ball, integrality=[0, 0, 1, 0]).ask()
    assert np.sum(((x - [4e6, 7e8, -2, 0]) / [4e3, 7e5, 1, 1e4]) ** 2) <= 4 and x[2] == round(x[2])


def test_many_workers_slide_along_a_failing_region():
    def gap(seed):
        normal = np.random.default_rng(seed).normal(size=4)
        normal /= np.linalg.norm(normal)

        def batch(xs):
            return np.where(xs @ normal > 0, np.nan, ((xs - normal) ** 2).sum(axis=1))

        start = np.roll(normal, 1) - 3 * normal
        return minimize(batch, start, bounds=[(-5, 5)] * 4, workers=32, vectorized=True, max_evals=500, seed=0).fun - 1

    assert np.median([gap(seed) for seed in range(5)]) < 1e-3
