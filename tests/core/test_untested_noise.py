"""An answer counts as exact only once a second draw, in a call of its own, has agreed."""

import numpy as np
import optuna
import pytest

from dfo_core.evaluations.archive import Point
from dfo_core.evidence.repeats import is_round
from dfo_core.evidence.shape import beyond_jump
from dfo_plugins import Solver, explain, least_squares, minimize, pareto_front
from dfo_plugins.optuna import DFOSampler
from tests.problems import Recorded, bowl, rosenbrock


def noisy_bowl(deviation, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: (x - 1) @ (x - 1) + rng.normal(0, deviation)


def repeats_among(xs):
    return len(xs) - len(np.unique(xs.round(9), axis=0))


@pytest.mark.parametrize("budget", [3, 10, 60])
def test_every_method_finds_noise_on_any_budget(method, budget):
    result = minimize(noisy_bowl(0.5), [3, 3], bounds=[(-5, 5)] * 2, method=method, max_evals=budget, seed=0)
    assert result.noise > 0
    assert result.fun_error > 0


def test_an_exact_answer_costs_one_repeat():
    result = minimize(rosenbrock, [-1.2, 1], method="nelder-mead", max_evals=40, seed=0)
    unchecked = minimize(rosenbrock, [-1.2, 1], method="nelder-mead", max_evals=39, noisy=False, seed=0)
    assert (result.noise, result.fun_error) == (0, 0)
    assert repeats_among(result.history.x) == 1
    assert repeats_among(unchecked.history.x) == 0


def test_noise_that_begins_near_the_minimum_is_found_at_the_answer():
    rng = np.random.default_rng(0)
    solver = Solver([3, 3], method="nelder-mead", max_evals=50, seed=0)
    for _ in range(2):
        solver.tell([3, 3], np.pi)
    for _ in range(48):
        x = solver.ask()
        solver.tell(x, bowl(x) + 0.01 * rng.normal() * (bowl(x) < 1))
    assert solver.result().noise > 0


def test_what_was_never_measured_is_nan():
    result = minimize(lambda x: (bowl(x), [x[0] - 9]), [0, 0], returns_constraints=True, max_evals=2)
    front = pareto_front(lambda x: [x[0], -x[0]], [0], max_evals=2)
    assert np.isnan([result.noise, result.fun_error, *result.constraints_error]).all()
    assert np.isnan([front.noise, *front.fun_error.ravel()]).all()
    assert np.isnan(least_squares(lambda x: x - 1, [0], jac=lambda x: [[1.0]], max_evals=2).noise)
    assert np.isnan(explain(result).value_error)
    assert "not tested for noise" in repr(explain(result))
    assert "noise" not in repr(result)


def test_values_that_are_declared_exact_have_no_error():
    assert minimize(bowl, [0, 0], max_evals=2, noisy=False).fun_error == 0


@pytest.mark.parametrize("stop", [{"patience": 12}, {"target": -0.5}])
def test_a_run_that_may_end_before_its_budget_tests_early(stop):
    assert minimize(noisy_bowl(0.5), [9] * 3, method="nelder-mead", max_evals=5000, seed=0, **stop).noise > 0


def test_a_solver_of_unknown_length_tests_early():
    fun = noisy_bowl(0.5)
    solver = Solver([3] * 30, seed=0)
    for _ in range(12):
        solver.tell(x := solver.ask(), fun(x))
    assert solver.result().noise > 0


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_limit_is_found_before_the_first_gradient_has_paid(seed):
    rng = np.random.default_rng(seed)

    def simulate(x):
        return (x - 1) @ (x - 1) + 0.3 * rng.normal(), [x[0] + x[1] - 1 + 0.2 * rng.normal()]

    result = minimize(simulate, bounds=[(-2, 2)] * 20, returns_constraints=True, max_evals=100, seed=seed)
    assert result.constraints_error[0] > 0


@pytest.mark.parametrize("own", [0, 0.003])
@pytest.mark.parametrize("seed", range(3))
def test_noise_that_a_batch_shares_is_measured_between_batches(seed, own):
    rng = np.random.default_rng(seed)

    def simulate(xs):
        return ((xs - 1) ** 2).sum(axis=1) + 0.1 * rng.normal() + own * rng.normal(size=len(xs))

    result = minimize(simulate, [3, 3], vectorized=True, workers=8, max_evals=160, seed=seed)
    assert 0.03 < result.noise < 0.3
    assert abs(result.fun - (result.x - 1) @ (result.x - 1)) < 4 * result.fun_error


@pytest.mark.parametrize("seed", [4, 6, 9])
def test_the_noise_of_an_accuracy_is_found_among_categories(seed):
    rng = np.random.default_rng(seed)
    effects = rng.normal(0, 0.025, (8, 4))

    def accuracy(trial):
        picks = ["abcd".index(trial.suggest_categorical(f"p{i}", list("abcd"))) for i in range(8)]
        return rng.binomial(200, 0.6 + effects[range(8), picks].sum()) / 200

    study = optuna.create_study(direction="maximize", sampler=DFOSampler(seed=seed))
    study.optimize(accuracy, 45)
    assert explain(study).value_error > 0


def test_a_repeat_of_the_first_trial_is_run_and_not_answered_from_memory():
    rng = np.random.default_rng(0)

    def objective(trial):
        return sum(100 * abs(trial.suggest_int(name, -9, 9)) for name in "abc") + rng.normal()

    study = optuna.create_study(sampler=DFOSampler(seed=0))
    study.optimize(objective, 15)
    assert explain(study).noise > 0


def test_two_counts_that_agree_by_chance_get_a_third_draw():
    counts = iter([7, 7, *[9, 6, 8, 5] * 9])
    fun = Recorded(lambda x: 100 * abs(x).sum() + (0 if x.any() else next(counts)))
    assert minimize(fun, [0] * 9, integrality=True, method="mads", max_evals=50, restart=True, seed=0).noise > 0


def test_round_values_are_counts_and_shares():
    assert all(map(is_round, [0.0, -17.0, 121 / 150, 1 - 0.97, float(np.float32(0.605))]))
    assert not any(map(is_round, np.random.default_rng(0).lognormal(0, 5, 200).tolist()))


def test_noise_that_comes_now_and_then_is_found_at_the_jumps_that_it_leaves():
    """One run in 40 misses it, as when the event comes again at every repeat."""

    def is_found(seed):
        rng = np.random.default_rng(seed)
        return minimize(lambda x: bowl(x) + 5 * (rng.random() < 0.3), [3, 3], max_evals=150, seed=seed).noise > 0

    assert sum(map(is_found, range(30))) >= 27


def test_a_rare_event_is_found_among_steps_that_are_too_short_to_tell_apart():
    solver = Solver([1.0, 2.0], max_evals=45, seed=0)
    for i in range(40):
        x = np.array([1 + 1e-13 * i, 2])
        solver.tell(x, 1e-20 * i + 5 * (i % 3 == 1))
    for _ in range(5):
        x = solver.ask()
        solver.tell(x, bowl(x))
    assert solver.result().noise > 0


def test_a_jump_shows_although_a_few_values_lie_within_it():
    values = [0.001, 5.0, 5.1, *[0.003, 0.002, 5.003] * 8, 1.2, 2.4, 12, 3600]
    raised = beyond_jump([Point(np.zeros(1), value=value) for value in values])
    assert [point.value for point in raised] == [value for value in values if value >= 5]
