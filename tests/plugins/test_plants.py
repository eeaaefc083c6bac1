"""A real plant: few ingredients, pumps that are off, weather, old tables, idle options and readings that drift."""

import itertools

import numpy as np
import optuna
import pytest

from dfo_plugins import Integer, Solver, explain, minimize, pareto_front, screen
from dfo_plugins.optuna import DFOSampler

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


def rounded(values):
    return [float(f"{value:.3g}") for value in values]


def corrosion(doses):
    """Each of five additives helps, up to a dose of its own. With two, the least is 3, at (0, 0, 1.2, 0, 3.1)."""
    gains, best = np.array([0.8, 1.2, 4, 1, 3]), np.array([2.5, 1.5, 1.2, 2, 3.1])
    return float(gains @ (doses / best - 1) ** 2)


def at_most_two(x):
    return np.count_nonzero(x) <= 2


def test_at_most_two_additives():
    result = minimize(corrosion, [1, 1, 0, 0, 0], bounds=[(0, 4)] * 5, constraints=at_most_two, max_evals=80, seed=0)
    assert all(map(at_most_two, result.history.x))
    assert result.fun < 4.5, f"{result.fun:.3f} at {result.x.round(3)}, {result.nfev} evaluations: {result.message}"


def test_additives_with_switches():
    variables = {f"dose{i}": (0, 4) for i in range(5)} | {f"on{i}": Integer(0, 1) for i in range(5)}
    constraints = [*(f"dose{i} <= 4 * on{i}" for i in range(5)), " + ".join(f"on{i}" for i in range(5)) + " <= 2"]
    x0 = dict(zip(variables, [1, 1, 0, 0, 0] * 2, strict=True))
    call = {"variables": variables, "constraints": constraints, "max_evals": 80, "seed": 0}
    assert minimize(lambda x: corrosion(np.array([*x.values()][:5])), x0, **call).fun < 3.01


def test_a_mixture_of_at_most_two():
    def misfit(shares):
        return np.sum((shares - [0, 0.05, 0.6, 0, 0.35]) ** 2)

    result = minimize(
        misfit, [0.5, 0.5, 0, 0, 0], bounds=[(0, 1)] * 5, constraints=["sum(x) == 1", at_most_two], seed=0
    )
    assert all(map(at_most_two, result.history.x))
    assert result.success
    assert result.x == pytest.approx([0, 0, 0.625, 0, 0.375], abs=1e-4)


@pytest.mark.parametrize("workers", [1, 4])
def test_a_front_of_mixtures_of_at_most_two(workers):
    """Its ends are the two safest assets in the ratio 2 to 1, and the most profitable one alone."""
    risks, profits = np.array([4, 5, 1, 2, 6]), np.array([1, 2, 1, 3, 5])
    call = {"bounds": [(0, 1)] * 5, "constraints": ["sum(x) == 1", at_most_two], "seed": 0}
    call |= {"workers": workers, "max_evals": 80 + 20 * workers}
    result = pareto_front(lambda xs: np.c_[xs**2 @ risks, -xs @ profits], [0.5, 0.5, 0, 0, 0], vectorized=True, **call)
    assert all(map(at_most_two, result.history.x))
    assert result.fun.min(axis=0) == pytest.approx([2 / 3, -5], rel=0.03)


def test_a_screen_tries_all_recipes_and_gives_no_ingredient_an_importance():
    result = screen(corrosion, bounds=[(0, 4)] * 5, constraints=at_most_two, max_evals=60, seed=0)
    assert all(map(at_most_two, result.history.x))
    assert len({tuple(x > 0) for x in result.history.x}) >= 9
    explanation = explain(result)
    assert set(explanation.importance_intervals.values()) == {(0, 1)}
    assert np.isnan(explanation.fit)


def test_a_recipe_with_switches_converges_and_has_no_trace_of_what_is_off():
    target = np.array([0.5, 0.3, 0.1, 0.1])
    call = {"bounds": [(0, 1)] * 8, "integrality": [0] * 4 + [1] * 4, "max_evals": 600, "seed": 0}
    constraints = ["x[:4] <= x[4:]", "sum(x[4:]) <= 2", "sum(x[:4]) == 1"]
    result = minimize(lambda x: np.sum((x[:4] - target) ** 2), constraints=constraints, **call)
    assert result.success
    assert result.x[:4] == pytest.approx([0.6, 0.4, 0, 0], abs=1e-5)
    assert not result.history.x[:, :4][result.history.x[:, 4:] == 0].any()
    assert not {"x[2] >= 0", "x[3] >= 0"} & {limit.name for limit in explain(result).limits}


def test_a_start_with_a_0_on_a_smooth_edge_is_no_limit_on_ingredients():
    call = {"bounds": [(0, 2)] * 2, "constraints": "x[0]**2 + x[1]**2 <= 1", "max_evals": 40, "seed": 0}
    result = pareto_front(lambda x: -x, [0, 1], **call)
    assert "exchanges" not in result.history.method
    assert result.x.sum(axis=1).max() > 1.39


def haze(flows):
    """0 at (31, 68, 44)."""
    a, b, c = (flows - [31, 68, 44]) / 25
    return np.sqrt(1 + 4 * (a - 0.6 * b) ** 2 + 2 * (b + c) ** 2 + (c - a) ** 2) - 1


def delivered(flows):
    """The pumps are a little off, and a meter shows what they really gave."""
    return np.clip(flows * [0.98, 1.015, 0.99], 0, 100)


def test_a_solver_that_is_told_the_flows_that_were_delivered():
    losses = []
    for seed in range(3):
        solver = Solver(bounds=[(0, 100)] * 3, max_evals=45, seed=seed)
        for _ in range(45):
            flows = delivered(solver.ask())
            solver.tell(flows, haze(flows))
        losses.append(solver.result().fun)
    assert np.median(losses) < 1e-4, rounded(losses)


def test_a_delivery_that_misses_an_equality_counts_as_what_was_asked():
    solver = Solver(bounds=[(0, 100)] * 3, constraints="sum(x) == 143", seed=0)
    for _ in range(30):
        flows = delivered(solver.ask())
        solver.tell(flows, haze(flows))
    assert solver.result().fun < 0.01
    assert solver.result().x.sum() == pytest.approx(143)


def shortfall(fan, valve, outdoors):
    """0 at the best settings for this weather."""
    return ((fan - 400 - 30 * outdoors) / 300) ** 2 + ((valve - 30 + 0.5 * outdoors) / 20) ** 2


def late_shortfall(sampler, seed, way):
    def efficiency(trial):
        fan, valve = trial.suggest_float("fan", 200, 2000), trial.suggest_float("valve", 0, 100)
        outdoors = trial.suggest_float("outdoors", 0, 30)
        shortfalls.append(shortfall(fan, valve, outdoors))
        return 90 - 0.1 * outdoors - shortfalls[-1]

    study, shortfalls = optuna.create_study(sampler=sampler, direction="maximize"), []
    for outdoors in np.random.default_rng(seed).uniform(0, 30, 50).tolist():
        if way == "enqueued":
            study.enqueue_trial({"outdoors": outdoors})
        else:
            study.sampler = optuna.samplers.PartialFixedSampler({"outdoors": outdoors}, sampler)
        study.optimize(efficiency, n_trials=1)
    return np.median(shortfalls[25:])


@pytest.mark.parametrize("way", ["enqueued", "partly fixed"])
def test_a_parameter_that_the_weather_fixes_anew_in_each_trial(way):
    shortfalls = rounded(late_shortfall(DFOSampler(seed=seed), seed, way) for seed in range(3))
    assert np.median(shortfalls) < 0.2, shortfalls


def ripple(x):
    """0 at (0.9, -0.7, 0.6, 0.8, -0.9)."""
    offsets = x - [0.9, -0.7, 0.6, 0.8, -0.9]
    return offsets @ offsets + 3 * np.sum(np.diff(offsets) ** 2) + 0.02 * np.sum(np.sin(offsets) ** 2)


def in_a_ball(x):
    assert np.abs(x).max() <= 1.8
    return x @ x <= 6


@pytest.mark.parametrize("constraints", [(), in_a_ball])
def test_a_designed_experiment_that_lies_around_the_bounds(constraints):
    losses = []
    for half_width in (2, 2.5, 3):  # A central composite design, of whose 43 rows only the centre is within the bounds.
        corners = list(itertools.product((-1, 1), repeat=5))
        xs = half_width * np.vstack([corners, np.eye(5), -np.eye(5), np.zeros(5)])
        known = xs, [ripple(x) for x in xs]
        call = {"bounds": [(-1.8, 1.8)] * 5, "constraints": constraints, "max_evals": 6, "seed": 0}
        losses.append(minimize(ripple, known=known, **call).fun)
    assert np.median(losses) < 0.2, rounded(losses)


def settling_time(trial):
    """Without a controller it is 10. With one it is less at 9% of the gains, and 6 at best."""
    mode = trial.suggest_categorical("mode", ["off", "on"])
    gain, lag = trial.suggest_float("gain", 0.01, 100, log=True), trial.suggest_int("lag", 1, 200)
    distance = (np.log10(gain / 15) / 0.65) ** 2 + ((lag - 40) / 35) ** 2
    return 10.0 if mode == "off" else 6 + 16 * distance / (3 + distance)


def least_time(sampler):
    study = optuna.create_study(sampler=sampler)
    study.optimize(settling_time, n_trials=60)
    return study.best_value


def test_an_option_under_which_nothing_else_matters():
    times = rounded(least_time(DFOSampler(seed=seed)) for seed in range(6))
    assert times.count(10) <= 1, times


def leak(x):
    return 3 * (x[0] - 0.8) ** 2 + 2 * (x[1] - 0.15) ** 2 + (x[2] - x[0] + 0.5) ** 2


def test_an_instrument_whose_zero_wanders():
    losses = []
    for seed in range(5):
        rng, clock = np.random.default_rng(seed), itertools.count()

        def reading(x, rng=rng, clock=clock):
            return leak(x) + 0.01 * rng.normal() + 0.25 * np.cos(next(clock) / 12)

        losses.append(leak(minimize(reading, bounds=[(0, 1)] * 3, max_evals=200, noisy=True, seed=seed).x))
    assert np.median(losses) < 0.005, rounded(losses)


def test_a_drift_is_found_where_the_noise_is_too_faint_for_averaging():
    rng, clock = np.random.default_rng(0), itertools.count()

    def reading(x):
        return 10 * leak(x) + 0.05 * rng.normal() - next(clock) / 40, [x[0] - 0.7]

    result = minimize(reading, bounds=[(0, 1)] * 3, returns_constraints=True, max_evals=120, seed=0)
    assert abs(result.fun - (10 * leak(result.x) - 1.5)) < 2 * result.fun_error
    assert leak(result.x) < 0.05


@pytest.mark.parametrize("scatter", [0, 0.02])
def test_deliveries_at_a_bound_give_a_true_value(scatter):
    rng = np.random.default_rng(0)
    solver = Solver(bounds=[(0, 100), (0, 60), (0, 100)], seed=0)
    for _ in range(60):
        flows = solver.ask() * (1.02 - scatter + scatter * rng.uniform(-1, 1, 3))
        solver.tell(flows, haze(flows))
    result = solver.result()
    assert result.fun == haze(result.x) < 1.3 * minimize(haze, bounds=[(0, 100), (0, 60), (0, 100)], seed=0).fun
    assert result.x[1] <= 60


def test_no_ingredient_at_all_is_a_start():
    assert minimize(corrosion, bounds=[(0, 4)] * 5, constraints=at_most_two, max_evals=80, seed=0).fun < 3.01
