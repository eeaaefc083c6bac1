"""Simulations whose random numbers the search chooses."""

import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfo_core.domain.seeds import Seeds
from dfo_plugins import Solver, least_squares, minimize, pareto_front

START = [3.0, -2.0, 2.0]


def mean(x):
    return float(np.sum((x - 1) ** 2))


def simulate(x, seed):
    """Most of the noise is the same at every point. Each seed also has a minimum of its own."""
    offset, *shift = np.random.default_rng(seed).normal(size=4)
    return mean(x - 0.1 * np.array(shift)) + 5 * offset


def with_new_numbers(seed):
    rng = np.random.default_rng(seed)
    return lambda x: simulate(x, rng.integers(2**31))


@given(st.integers(1, 500), st.integers(-5, 5), st.integers(1, 3))
def test_each_number_stands_for_its_own_seed_within_the_range(count, lowest, step):
    seeds = Seeds(0, lowest, step, count)
    drawn = list(map(seeds.seed, range(count)))
    assert sorted(drawn) == list(range(lowest, lowest + step * count, step))
    assert list(map(seeds.number, drawn)) == list(range(count))


@pytest.mark.parametrize("method", ["auto", "storm", "astro-df"])
def test_shared_seeds_find_the_minimum_of_the_mean_far_better(method):
    options = {"method": method, "max_evals": 300}
    shared = [mean(minimize(simulate, START, seeded=True, seed=seed, **options).x) for seed in range(3)]
    apart = [mean(minimize(with_new_numbers(seed), START, seed=seed, **options).x) for seed in range(3)]
    assert np.mean(shared) < np.mean(apart) / 2


def test_noise_that_is_the_same_at_every_point_cancels():
    def shifted(x, seed):
        return mean(x) + np.random.default_rng(seed).normal()

    assert np.median([mean(minimize(shifted, START, seeded=True, max_evals=150, seed=k).x) for k in range(3)]) < 1e-3


def test_the_value_and_its_error_are_for_the_mean_over_all_seeds():
    results = [minimize(simulate, START, seeded=True, max_evals=200, seed=seed) for seed in range(5)]
    assert np.median([abs(result.fun - mean(result.x)) / result.fun_error for result in results]) < 2
    assert all(0.3 < result.fun_error < 2.5 and 2.5 < result.noise < 10 for result in results)


def test_an_exact_objective_that_ignores_its_seed_converges():
    result = minimize(lambda x, seed: mean(x), START, seeded=True, seed=0)
    assert result.success and result.fun < 1e-12
    assert result.nfev <= minimize(mean, START, seed=0).nfev + 2


def test_a_noisy_objective_that_ignores_its_seed_is_still_averaged():
    rng = np.random.default_rng(0)
    results = [
        minimize(lambda x, seed: mean(x) + rng.normal(), START, seeded=True, max_evals=300, seed=k) for k in range(3)
    ]
    assert np.median([mean(result.x) for result in results]) < 0.15


def test_workers_never_repeat_a_point_on_its_seed():
    result = minimize(simulate, START, seeded=True, integrality=True, workers=4, max_evals=120, seed=0)
    assert len({(*row.x, row.seed) for row in result.history}) == result.nfev
    assert max(Counter(result.history.seed).values()) > 1
    assert result.history.fun.tolist() == [simulate(row.x, row.seed) for row in result.history]


def test_a_checkpoint_resumes_on_the_same_seeds(tmp_path):
    def crashing(x, seed):
        if len(calls) == 50:
            raise KeyboardInterrupt
        calls.append(seed)
        return simulate(x, seed)

    calls = []
    options = {"seeded": True, "max_evals": 90, "seed": 0}
    with pytest.raises(KeyboardInterrupt):
        minimize(crashing, START, checkpoint=tmp_path / "run", **options)
    resumed = minimize(simulate, START, checkpoint=tmp_path / "run", **options)
    whole = minimize(simulate, START, **options)
    assert resumed.history.seed.tolist() == whole.history.seed.tolist()
    assert resumed.x.tolist() == whole.x.tolist()
    with pytest.raises(ValueError, match="seed"):
        minimize(mean, START, checkpoint=tmp_path / "run", seed=0)


def test_a_pickled_solver_asks_for_the_same_pair():
    solver = Solver(START, seeded=True, seed=0)
    for _ in range(60):
        x, seed = solver.ask()
        solver.tell(x, simulate(x, seed), seed=seed)
    (x, seed), (twin, twins_seed) = pickle.loads(pickle.dumps(solver)).ask(), solver.ask()
    assert (x.tolist(), seed) == (twin.tolist(), twins_seed)
    with pytest.raises(ValueError, match="must be told each seed"):
        solver.tell(x, 1.0)


def test_fits_and_fronts_take_seeds():
    def offsets(x, seed):
        return x - 1 + 0.1 * np.random.default_rng(seed).normal(size=3)

    assert mean(least_squares(offsets, START, seeded=True, max_nfev=100, seed=0).x) < 0.05
    front = pareto_front(lambda x, seed: offsets(x, seed)[:2] ** 2, START, seeded=True, max_evals=40, seed=0)
    assert front.x.shape[1] == 3 and front.history.seed.size == 40
