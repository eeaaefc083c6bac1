"""Constraints that are measured with noise. Each expected value is the closed-form answer for the means."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from scipy.special import ndtr

from dfo_core.evaluations.front import hypervolume
from dfo_plugins import Solver, least_squares, minimize, pareto_front

BOX = [(0.7, 3)] * 2
LEAST_COST = (1 + np.sqrt(2)) ** 2 / 2  # of x + y, with 1 / x + 2 / y at most 2
SEEDS = range(3)


def wait(x):
    return 1 / x[0] + 2 / x[1] - 2


def queue(seed, cost_noise=0.0):
    rng = np.random.default_rng(seed)
    return lambda x: (x[0] + x[1] + cost_noise * rng.normal(), wait(x) + 0.1 * rng.normal())


def solved(simulate, seed, **options):
    options = {"bounds": BOX, "max_evals": 200} | options
    return minimize(simulate, returns_constraints=True, seed=seed, **options)


@pytest.mark.parametrize(("cost_noise", "workers"), [(0, 1), (0.05, 1), (0, 4)])
def test_the_answer_keeps_the_mean_of_a_limit_and_is_near_it(cost_noise, workers):
    def in_batches(simulate):
        return lambda rows: tuple(np.transpose([simulate(x) for x in rows]))

    results = [solved(in_batches(queue(seed, cost_noise)), seed, workers=workers, vectorized=True) for seed in SEEDS]
    waits = np.array([wait(result.x) for result in results])
    assert np.median(waits) < 0 and waits.max() < 0.04
    assert np.median([result.x.sum() for result in results]) < 1.04 * LEAST_COST
    errors = np.array([result.constraints_error[0] for result in results])
    assert np.median(np.abs([result.constraints[0] for result in results] - waits) / errors) < 2
    assert errors.max() < 0.05
    assert not any(result.success or result.maxcv for result in results)
    assert all((result.fun_error > 0) == (cost_noise > 0) for result in results)


@pytest.mark.slow
def test_more_confidence_buys_more_slack():
    low, high = (np.mean([wait(solved(queue(seed), seed, confidence=c).x) for seed in SEEDS]) for c in (0.5, 0.999))
    assert high < low - 0.015


def test_a_limit_that_is_0_or_1_is_a_chance_constraint():
    """The stock is to cover a standard normal demand about 3 in four runs of five. Nobody says that it is random."""
    chances = []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        result = solved(
            lambda x, rng=rng: (x[0], (3 + rng.normal() > x[0]) - 0.2), seed, bounds=[(0, 10)], max_evals=400
        )
        chances.append(ndtr(3 - result.x[0]))
    assert 0.08 < np.median(chances) < 0.2


def test_a_limit_that_no_point_keeps_is_reported_although_draws_meet_it():
    rng = np.random.default_rng(0)
    result = solved(lambda x: (x[0], 0.1 + 0.1 * (x[1] - 2) ** 2 + 0.2 * rng.normal()), 0)
    assert (result.history.maxcv == 0).any()
    assert result.status == 3 and "likely" in result.message
    assert not result.success


def test_a_noisy_limit_with_slack_does_not_hold_an_exact_objective_back():
    rng = np.random.default_rng(0)
    result = solved(lambda x: (np.sum((x - 2.5) ** 2), wait(x) + 0.05 * rng.normal()), 0)
    assert result.fun < 1e-3
    assert result.constraints == pytest.approx([wait([2.5, 2.5])], abs=0.1)


def test_an_exact_limit_beside_a_noisy_one_holds_exactly_and_has_no_error():
    simulate = queue(0)
    result = solved(simulate, 0, constraints=NonlinearConstraint(lambda x: x[0] ** 2, -np.inf, 1))
    assert result.constraints[1] == result.x[0] ** 2 - 1 <= 0
    assert result.constraints_error[0] > 0 == result.constraints_error[1]


def test_exact_constraints_are_reported_as_they_are():
    result = solved(lambda x: (x.sum(), [wait(x), -1.0]), 0)
    assert result.success and result.fun == pytest.approx(LEAST_COST)
    assert result.constraints.tolist() == [wait(result.x), -1.0]
    assert result.constraints_error.tolist() == [0, 0]


def test_whole_numbers_under_a_noisy_limit():
    """Of the whole numbers with 10 / x + 20 / y at most 2, the least sum is 30."""
    answers = []
    for seed in SEEDS:
        simulate = queue(seed)
        answers.append(solved(lambda x, f=simulate: f(x / 10), seed, bounds=[(7, 30)] * 2, integrality=True).x)
    assert np.median([x.sum() for x in answers]) in (30, 31)
    assert max(wait(x / 10) for x in answers) < 0.04


def test_a_front_keeps_the_mean_of_a_limit():
    rng = np.random.default_rng(0)
    result = pareto_front(
        lambda x: (x, wait(x) + 0.1 * rng.normal()), bounds=BOX, returns_constraints=True, max_evals=150, seed=0
    )
    waits = np.array([wait(x) for x in result.x])
    assert len(waits) > 4 and np.mean(waits > 0.02) <= 0.2 and np.median(waits) > -0.2
    assert result.constraints.shape == result.constraints_error.shape == (len(waits), 1)
    assert (result.constraints < 0).all()


def test_a_front_is_empty_if_no_point_is_likely_to_be_feasible():
    rng = np.random.default_rng(0)
    result = pareto_front(
        lambda x: (x, 0.1 + 0.1 * rng.normal()), bounds=BOX, returns_constraints=True, max_evals=60, noisy=True, seed=0
    )
    assert result.status == 3 and result.x.shape == (0, 2)


def test_a_fit_may_return_its_constraints():
    result = least_squares(lambda x: (x - 2, x.sum() - 2), [0, 0], returns_constraints=True, seed=0)
    assert result.x == pytest.approx([1, 1], abs=1e-5)


def test_a_failed_simulation_needs_no_constraints():
    result = solved(lambda x: np.nan if x[0] > 2 else (x.sum(), wait(x)), 0)
    assert np.isnan(result.history.fun).any() and result.fun == pytest.approx(LEAST_COST)


def test_a_value_without_its_constraints_is_refused():
    with pytest.raises(ValueError, match="must return a pair"):
        solved(lambda x: 1.0, 0)


@pytest.mark.parametrize("options", [{"confidence": 1}, {"confidence": 90}, {"min_gain": -1}, {"seeded": "seed"}])
def test_a_wrong_option_is_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Solver([0.0], **options)


def test_lucky_draws_at_a_limit_neither_steer_nor_stall_a_front():
    """The front is a quarter of the unit circle, whose hypervolume is 1.21 − π / 4."""
    shares = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        call = {"bounds": [(0, 1.5)] * 2, "returns_constraints": True, "max_evals": 160, "seed": seed}
        xs = pareto_front(lambda x, rng=rng: (x, [1 - x @ x + 0.05 * rng.normal()]), **call).x
        shares.append(hypervolume(xs[(xs**2).sum(axis=1) >= 1], 1.1) / (1.21 - np.pi / 4))
    assert np.median(shares) > 0.8


def test_an_event_that_no_repeat_has_shown_is_still_a_chance():
    rng = np.random.default_rng(0)
    solver = Solver(bounds=[(0, 1)], noisy=True, seed=0)
    for x in [*np.linspace(0, 1, 41), 0.0, 0.0, 0.0]:
        solver.tell([x], -x + 0.01 * rng.normal(), [(rng.random() < x) - 0.2])
    result = solver.result()
    assert result.constraints_error > 0
    assert result.x < 0.4


def test_a_chance_is_known_no_better_than_its_seeds_allow():
    def simulate(x, seed):
        return -x.sum(), [(np.random.default_rng(seed).random() < x.mean()) - 0.2]

    call = {"bounds": [(0, 1)] * 2, "returns_constraints": True, "seeded": True, "noisy": True, "max_evals": 150}
    results = [minimize(simulate, [0.05, 0.05], seed=seed, **call) for seed in range(5)]
    assert all(each.constraints_error > (0.2 * 0.8 / len(set(each.history.seed))) ** 0.5 for each in results)
    assert sum(each.status != 3 and each.x.mean() < 0.2 for each in results) >= 3
