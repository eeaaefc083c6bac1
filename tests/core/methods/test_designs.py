"""Sizing under limits that soar, whole numbers that depend on each other, and workers under constraints."""

from itertools import permutations, product

import numpy as np
import pytest

from benchmarks.problems.plants import beam, pipes, smooth_truss
from dfo_core.models.lattice import lattice_minimizers
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.taming import Taming
from dfo_core.models.taylor import TaylorSample
from dfo_plugins import Solver, minimize


def test_the_beam_search_finds_the_best_whole_numbers_in_a_narrow_valley():
    hessian = np.array([[10.0, -6.9], [-6.9, 4.8]])
    model = Quadratic(0.0, -hessian @ [0.45, 0.2], hessian)
    box = np.full(2, -4.0), np.full(2, 4.0)
    found = lattice_minimizers(model, np.empty((0, 2)), np.empty(0), box, np.ones(2, bool))
    best = min(map(np.array, product(range(-4, 5), repeat=2)), key=model)
    assert best.any() and found[0].tolist() == best.tolist()


def test_a_stress_is_tamed_and_a_plane_is_left_alone():
    points = np.random.default_rng(0).uniform(-0.95, 1, (20, 2))
    values = np.column_stack([1 / (points[:, 0] + 1) - 1, points @ [1, 2]])
    taming = Taming.likeliest(TaylorSample(points, np.eye(2)), values, np.zeros(2), values, 0.04)
    assert taming.powers[0] < 1 and taming.powers[1] == 1
    assert np.array_equal(np.sign(taming(values)), np.sign(values))


def test_pipes_are_sized_though_their_limits_soar():
    """The problem is convex, and its least cost is 135.02."""
    assert minimize(pipes, bounds=[(2e-4, 0.3)] * 7, returns_constraints=True, max_evals=120, seed=0).fun < 140


def test_a_truss_is_sized_from_a_feasible_start():
    x0 = [31.2, 2.8, 30.0, 11.1, 7.4, 17.1, 17.0, 33.8, 26.4, 16.2]
    result = minimize(smooth_truss, x0, bounds=[(0.1, 35)] * 10, returns_constraints=True, max_evals=200, seed=0)
    assert result.fun < 1.03 * 5060.85


def test_more_workers_need_fewer_rounds_under_constraints():
    def rounds(workers):
        return np.median([rounds_from(np.repeat([5.5, 52], 5) * share, workers) for share in (0.9, 1.1, 1.2)])

    def rounds_from(x0, workers):
        solver = Solver(x0, bounds=[(1, 10)] * 5 + [(5, 100)] * 5, workers=workers, seed=0)
        for count in range(1, 150):
            for x in [solver.ask() for _ in range(workers)]:
                solver.tell(x, *beam(x))
            if solver.result().fun < 1.01 * 65419.66 and not solver.result().maxcv:
                return count
        return np.inf

    assert rounds(11) < rounds(4) < rounds(1)


def test_whole_numbers_that_are_coupled_with_real_ones_are_found():
    def least(seed):
        rng = np.random.default_rng(seed)
        rotation = np.linalg.qr(rng.normal(size=(8, 8)))[0]
        centre = np.r_[rng.integers(-9, 10, 4), rng.uniform(-3, 3, 4)]

        def valley(x):
            return np.logspace(0, 3, 8) @ (rotation @ (x - centre)) ** 2

        return minimize(valley, np.zeros(8), integrality=[1] * 4 + [0] * 4, max_evals=400, target=1e-6, seed=0).fun

    assert np.median([least(seed) for seed in range(5)]) < 1e-6


@pytest.mark.parametrize("size", [500, 900])
def test_success_means_that_no_trade_along_a_curved_limit_gains(size):
    def error(x):
        return 3 / x[0] ** 0.6 + 2 / x[1] ** 0.7 + 9 / x[2] ** 0.5

    limit = f"x[0] * x[1] * x[2] <= {size}"
    result = minimize(error, bounds=[(1, 24), (1, 16), (4, 128)], integrality=True, constraints=limit, seed=0)
    trades = [result.x + move for move in permutations((1, -1, 0))]
    assert result.success and all(error(x) >= result.fun for x in trades if x.prod() <= size)
