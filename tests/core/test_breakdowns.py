"""Rare values far above or below the usual one belong to the mean, and do not choose the answer."""

import numpy as np
import optuna
import pytest

from dfo_core.evaluations.archive import Point
from dfo_core.evidence.shape import spikes
from dfo_plugins import explain, minimize
from dfo_plugins.optuna import DFOSampler
from tests.problems import bowl


@pytest.mark.parametrize("seed", range(3))
def test_rare_breakdowns_are_part_of_the_mean_and_the_noise(seed):
    rng = np.random.default_rng(seed)
    result = minimize(
        lambda x: rng.normal(bowl(x), 0.05) + 10 * (rng.random() < 0.05), [3, 3], max_evals=300, seed=seed
    )
    assert result.fun == pytest.approx(bowl(result.x) + 0.5, abs=3.5 * result.fun_error)
    assert result.fun_error < 0.4
    assert result.noise == pytest.approx(10 * np.sqrt(0.05 * 0.95), rel=0.5)


def breaking_down(seed, chance, **options):
    rng = np.random.default_rng(seed)
    return minimize(
        lambda x: bowl(x) + 0.3 * bowl(x) ** 2 + 10 * (rng.random() < chance), [3, 3, 3], seed=seed, **options
    )


def test_declared_noise_that_does_not_show_is_sought_before_the_answer_is_called_exact():
    results = [breaking_down(seed, 0.05, noisy=True) for seed in range(12)]
    assert sum(abs(each.fun - 0.5) < 3 * each.fun_error for each in results) >= 10
    exact = breaking_down(0, 0.0, noisy=True)
    assert exact.success
    assert exact.fun == pytest.approx(0, abs=1e-9)


def test_breakdowns_that_are_found_late_do_not_spoil_the_answer():
    results = [breaking_down(seed, 0.1, max_evals=100) for seed in range(20)]
    found = [each for each in results if each.noise > 0]
    assert len(found) >= 14
    assert np.median([bowl(each.x) for each in found]) < 0.01


def test_frequent_breakdowns_all_count_although_they_come_in_clusters():
    results = [breaking_down(seed, 0.2, max_evals=250) for seed in range(10)]
    assert np.mean([each.fun - bowl(each.x) for each in results]) == pytest.approx(2.0, abs=0.4)
    assert np.median([each.noise for each in results]) == pytest.approx(4.0, rel=0.15)


def test_a_lone_spike_shows_but_a_bowl_or_a_cusp_does_not():
    distances = np.geomspace(1e-9, 2, 30)
    for power in 0.5, 2:
        points = [Point(np.array([x]), value=x**power) for x in [0, *distances]]
        assert spikes(points, 1.0) == []
        points[20] = Point(points[20].x, value=10.0)
        assert spikes(points, 1.0) == [points[20]]


def beside_cliff(height, seed):
    rng = np.random.default_rng(seed)
    return minimize(lambda x: rng.normal(bowl(x), 0.05) + height * (x[0] < 1.3), [3, 3], max_evals=300, seed=seed)


def test_a_cliff_beside_a_noisy_answer_is_no_breakdown():
    result = beside_cliff(100, 0)
    assert result.fun == pytest.approx(bowl(result.x), abs=0.2)


@pytest.mark.parametrize("seed", range(4))
def test_a_low_cliff_adds_nothing_to_the_noise(seed):
    result = beside_cliff(5, seed)
    assert result.noise == pytest.approx(0.05, rel=0.6)
    assert result.fun == pytest.approx(bowl(result.x), abs=4 * result.fun_error)


def test_a_spike_shows_in_units_that_make_the_last_steps_long():
    points = [Point(np.array([x]), value=1e-6 * x**2) for x in [0, *np.geomspace(1e-6, 20, 80)]]
    assert spikes(points, 1e-3) == []
    points[65] = Point(points[65].x, value=20.0)
    assert spikes(points, 1e-3) == [points[65]]


def sometimes_low(chance, deviation, seed, broken=lambda value, rng: 0.0):
    rng = np.random.default_rng(seed)

    def simulation(x):
        value = rng.normal(8 + bowl(np.asarray(x)), deviation)
        return broken(value, rng) if rng.random() < chance else value

    return simulation


@pytest.mark.parametrize("deviation", [0, 0.1])
def test_a_breakdown_that_gives_zero_is_not_the_answer_but_part_of_the_mean(deviation):
    results = [
        minimize(sometimes_low(0.05, deviation, seed), [3, 3, 3], max_evals=200, seed=seed) for seed in range(12)
    ]
    assert max(bowl(each.x) for each in results) < 0.3
    assert min(each.fun for each in results) > 6.5
    assert np.mean([each.fun - 0.95 * bowl(each.x) for each in results]) == pytest.approx(7.6, abs=0.25)


def test_a_breakdown_far_away_that_is_only_a_little_below_the_best_is_not_the_answer():
    def cut_short(value, rng):
        return value * rng.uniform(0, 0.7)

    simulations = (sometimes_low(0.1, 0.1, seed, cut_short) for seed in range(12))
    results = [minimize(each, bounds=[(-4, 5)] * 3, max_evals=200, seed=0) for each in simulations]
    assert sum(bowl(each.x) < 0.3 for each in results) >= 11


@pytest.mark.parametrize("seed", range(3))
def test_a_study_of_unknown_length_does_not_keep_a_breakdown_for_its_best(seed):
    simulation = sometimes_low(0.05, 0, seed)
    study = optuna.create_study(sampler=DFOSampler(seed=seed))
    study.optimize(lambda trial: simulation([trial.suggest_float(name, -4, 5) for name in "abc"]), n_trials=120)
    assert explain(study).value == pytest.approx(7.6, abs=0.8)


def test_a_true_needle_that_repeats_bear_out_is_the_answer():
    result = minimize(lambda x: bowl(x) - 30 * (x == 3).all(), [3, 3], max_evals=300, seed=0)
    assert list(result.x) == [3, 3]
    assert result.fun == bowl(result.x) - 30
    assert result.noise == 0
