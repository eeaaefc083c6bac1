"""Everyday fits, on which `least_squares` must agree with SciPy's."""

import numpy as np
import pytest
import scipy.optimize
from scipy import sparse

from dfo_plugins import Solver, least_squares, parts
from tests.problems import drive


def spectral_line(centre):
    """The residuals of a peak's height, place, width and baseline, and a good guess at them."""
    offsets = np.linspace(-6, 6, 60)
    data = 5 * np.exp(-0.5 * ((offsets - 0.3) / 0.8) ** 2) + 1 + 0.05 * np.sin(40 * offsets)
    return lambda p: p[0] * np.exp(-0.5 * ((centre + offsets - p[1]) / p[2]) ** 2) + p[3] - data, [4, centre, 1, 0.5]


def decay(span):
    """The residuals of an amplitude, a rate near 2.5 / span, and a baseline."""
    shares = np.linspace(0, 1, 30)
    data = 10 * np.exp(-2.5 * shares) + 1 + 0.1 * np.sin(200 * shares)
    return lambda p: p[0] * np.exp(-p[1] * span * shares) + p[2] - data


def standard_errors(fit):
    variance = 2 * fit.cost / (fit.fun.size - fit.x.size)
    return np.sqrt(variance * np.linalg.inv(fit.jac.T @ fit.jac).diagonal())


def test_standard_errors_of_a_narrow_line_far_from_zero():
    residuals, guess = spectral_line(6563)
    ours, theirs = least_squares(residuals, guess, seed=0), scipy.optimize.least_squares(residuals, guess)
    assert ours.success and ours.cost == pytest.approx(theirs.cost)
    assert standard_errors(ours) == pytest.approx(standard_errors(theirs), rel=0.1)


@pytest.mark.parametrize("x_scale", [1.0, [1e3, 1e-3, 1e3]])
def test_x_scale_does_not_spoil_the_jacobian(x_scale):
    ours = least_squares(decay(5e5), [5, 1e-5, 0], x_scale=x_scale, seed=0)
    theirs = scipy.optimize.least_squares(decay(5e5), [5, 1e-5, 0], x_scale=x_scale)
    assert ours.success and ours.cost == pytest.approx(theirs.cost, rel=1e-4)
    assert np.linalg.norm(ours.jac, axis=0) == pytest.approx(np.linalg.norm(theirs.jac, axis=0), rel=0.1)


def test_keeps_a_good_small_guess_within_everyday_bounds():
    arguments = {"fun": decay(5e5), "x0": [5, 1e-5, 0], "bounds": (0, [100, 1, 100])}
    best = scipy.optimize.least_squares(**arguments).cost
    assert least_squares(**arguments, seed=0).cost == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("tolerance", [{"ftol": 1e-3}, {"gtol": 1e-2}])
def test_a_loose_ftol_or_gtol_still_gives_the_fit(tolerance):
    residuals, guess = spectral_line(656)
    best = scipy.optimize.least_squares(residuals, guess, **tolerance).cost
    assert max(least_squares(residuals, guess, seed=seed, **tolerance).cost for seed in range(3)) < 1.1 * best


@pytest.mark.parametrize("workers", [None, map])
def test_takes_scipys_workers(workers):
    assert least_squares(decay(5), [5, 1, 0], workers=workers, seed=0).success


def test_a_callback_can_read_nit():
    counts = []
    least_squares(decay(5), [5, 1, 0], callback=lambda intermediate_result: counts.append(intermediate_result.nit))
    assert counts == sorted(counts) and counts[-1] > 0


def test_unpacks_an_array_of_args():
    fit = least_squares(lambda x, a, b: x - [a, b], [0, 0], args=np.array([1.0, 2.0]), seed=0)
    assert fit.x == pytest.approx([1, 2])


def test_scipys_positional_arguments_and_its_jac_are_taken():
    def jacobian(x):
        return [[-20 * x[0], 10], [-1, 0]]

    fit = least_squares(lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], [-1.2, 0.4], jacobian, (-2, 0.5), "trf")
    assert fit.x == pytest.approx([0.5, 0.25]) and fit.jac.tolist() == jacobian(fit.x)


def broyden(x):
    return (3 - 2 * x) * x + 1 - np.append(0, x[:-1]) - 2 * np.append(x[1:], 0)


def band(n, offsets=(-1, 0, 1)):
    return sum(np.eye(n, k=offset) for offset in offsets)


def test_a_sparse_jacobian_takes_a_fifth_of_the_evaluations_of_one_dense_one():
    fit = least_squares(broyden, -np.ones(200), jac_sparsity=sparse.csr_array(band(200)))
    exact = np.diag(3 - 4 * fit.x) - np.eye(200, k=-1) - 2 * np.eye(200, k=1)
    assert fit.success and fit.cost < 1e-20 and fit.nfev <= 40 and np.abs(fit.jac - exact).max() < 1e-6


def test_a_wrong_pattern_costs_evaluations_and_not_the_answer():
    fit = least_squares(broyden, -np.ones(8), jac_sparsity=band(8, [0]), seed=0)
    assert fit.cost < 1e-12 and fit.jac[0, 1] == pytest.approx(-2)


def test_the_part_for_elements_serves_a_solver():
    solver = Solver(-np.ones(50), loss="squares", method=parts.Elements(band(50)))
    assert np.abs(broyden(drive(solver, broyden, 17)[-1])).max() < 1e-6
