"""Fits whose residuals have an error that repeats: that of an integrator, an inner iteration, or few digits."""

import numpy as np
import pytest
import scipy.optimize
from scipy.integrate import solve_ivp

from dfo_plugins import Solver, least_squares

TIMES = np.linspace(0, 15, 25)
SCATTER = 0.05  # of the data


def peak(p):
    return p[0] * np.exp(-(((TIMES - p[1]) / p[2]) ** 2)) + p[3]


def printed(digits):
    return lambda p: np.array([float(f"{value:.{digits}g}") for value in peak(p)])


def orbit(p, halvings=60):
    """Kepler's equation, solved by bisection."""
    mean = p[0] * TIMES
    anomaly = mean.copy()
    for k in range(halvings):
        anomaly -= np.sign(anomaly - p[1] * np.sin(anomaly) - mean) / 2 ** (k + 1)
    return p[2] * (np.cos(anomaly) - p[1])


def oscillator(p, rtol=1e-10):
    def rates(_, y):
        return [y[1], p[0] * (1 - y[0] ** 2) * y[1] - p[1] * y[0]]

    return solve_ivp(rates, (0, 7.5), [p[2], 0], "LSODA", TIMES / 2, rtol=rtol, atol=rtol / 100).y[0]


PEAK = peak, [5, 7, 2, 1], [4, 6, 3, 0.5]
CASES = {
    "three digits": (printed(3), *PEAK),
    "six digits": (printed(6), *PEAK),
    "single precision": (lambda p: peak(p.astype(np.float32)).astype(np.float32), *PEAK),
    "bisection": (lambda p: orbit(p, 11), orbit, [0.8, 0.4, 2], [0.75, 0.3, 1.5]),
    "integrator": (lambda p: oscillator(p, 1e-4), oscillator, [1, 1.5, 2], [0.8, 1.3, 1.7]),
}


def data_of(model, truth):
    return model(np.array(truth, float)) + SCATTER * np.random.default_rng(0).normal(size=TIMES.size)


def errors_of(jacobian, exact):
    return np.linalg.norm(jacobian - exact, axis=0) / np.linalg.norm(exact, axis=0)


@pytest.mark.parametrize("name", CASES)
def test_a_rough_fit_ends_soon_with_the_smooth_fits_answer_and_jacobian(name):
    rough, smooth, truth, start = CASES[name]
    data = data_of(smooth, truth)
    exact = scipy.optimize.least_squares(lambda p: smooth(p) - data, truth, diff_step=1e-5)
    fit = least_squares(lambda p: rough(p) - data, start, seed=0)
    assert fit.success
    assert fit.nfev < 30 * (len(start) + 1)
    assert np.linalg.norm(exact.jac @ (fit.x - exact.x)) < SCATTER  # within one standard error
    assert errors_of(fit.jac, exact.jac).max() < 0.15


def test_a_rough_fit_ends_soon_in_batches_too():
    data = data_of(peak, PEAK[1])
    fit = least_squares(lambda ps: [printed(6)(p) - data for p in ps], PEAK[2], workers=4, vectorized=True, seed=0)
    assert fit.success
    assert fit.nfev < 200


def test_a_solver_ends_a_rough_fit_too():
    data = data_of(peak, PEAK[1])
    solver = Solver(PEAK[2], loss="squares", seed=0)
    for _ in range(90):
        x = solver.ask()
        solver.tell(x, printed(4)(x) - data)
    assert solver.result().success


def test_the_jacobian_of_rounded_residuals_is_not_zero_under_any_method():
    data = data_of(peak, PEAK[1])
    exact = scipy.optimize.least_squares(lambda p: peak(p) - data, PEAK[1])
    fit = least_squares(lambda p: printed(4)(p) - data, PEAK[2], method="nelder-mead", seed=0)
    assert errors_of(fit.jac, exact.jac).max() < 0.1


@pytest.mark.filterwarnings("ignore:result.jac is NaN")
def test_a_kink_at_the_answer_is_not_taken_for_roughness():
    def residuals(x):
        return [1 + abs(x[0] - 1), 2 + abs(x[0] + x[1] - 3), x[2] - x[1]]

    assert least_squares(residuals, [0.3, 0.4, 0.5], seed=0).cost == pytest.approx(2.5, abs=1e-5)


@pytest.mark.parametrize(("end", "lower"), [(1.001, -5), (1.3, 1)], ids=["near its end", "at a bound"])
def test_a_variable_in_a_flat_stretch_keeps_its_slope_of_zero(end, lower):
    fit = least_squares(lambda x: [x[0] - 1, 1 + max(0.0, x[1] - end)], [0.0, 1.0], bounds=([-5, lower], 5), seed=0)
    assert fit.jac[:, 1] == pytest.approx(0)
