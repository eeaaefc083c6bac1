"""The standard errors of a fit, beside SciPy's and beside the formulas of regression."""

import warnings

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import curve_fit

from dfo_plugins import Real, explain, least_squares

TIMES = np.linspace(0, 4, 25)
DATA = 3e5 * np.exp(-0.8 * TIMES) + 2e3 * np.random.default_rng(0).normal(size=25)


def decay(times, size, rate):
    return size * np.exp(-rate * times)


@pytest.mark.parametrize("options", [{}, {"loss": "soft_l1", "f_scale": 2e3}])
def test_the_covariance_is_that_of_curve_fit(options):
    fit = least_squares(lambda p: decay(TIMES, *p) - DATA, [1e5, 1], **options)
    theirs = curve_fit(decay, TIMES, DATA, [1e5, 1], method="trf", x_scale=[1e5, 1], **options)[1]
    assert fit.covariance == pytest.approx(theirs, rel=5e-3)
    assert fit.x_error == pytest.approx(np.sqrt(theirs.diagonal()), rel=5e-3)
    assert fit.undetermined == []


def test_a_product_and_an_idle_parameter_are_not_determined_and_spoil_no_other():
    variables = {"a": (1, 1e3), "b": (1, 1e4), "idle": (0, 1), "rate": (0, 3)}
    fit = least_squares(lambda p: decay(TIMES, p["a"] * p["b"], p["rate"]) - DATA, variables=variables, seed=0)
    theirs = curve_fit(decay, TIMES, DATA, [1e5, 1])[1][1, 1] ** 0.5
    assert fit.x_error == pytest.approx({"a": np.inf, "b": np.inf, "idle": np.inf, "rate": theirs}, rel=1e-2)
    assert "do not determine a, b, idle" in fit.message
    assert "do not determine a, b, idle" in " ".join(explain(fit).advice)


def test_an_equality_leaves_one_error_for_two_parameters():
    data = 0.3 * TIMES + 0.7 + 0.1 * np.sin(9 * TIMES)
    fit = least_squares(lambda p: p[0] * TIMES + p[1] - data, [0.5, 0.5], constraints="sum(x) == 1")
    error = np.sqrt(2 * fit.cost / 24 / np.sum((TIMES - 1) ** 2))
    assert fit.covariance == pytest.approx(error**2 * np.array([[1, -1], [-1, 1]]), rel=1e-4)


def test_errors_that_cannot_be_known_are_no_numbers():
    assert np.isinf(least_squares(lambda p: p**2 - 2, [1, 1]).x_error).all()
    assert np.isnan(least_squares(lambda p: p[0] - TIMES, [1], loss="absolute").x_error).all()


def test_a_parabola_in_calendar_years_has_the_errors_of_its_regression():
    years = np.linspace(2000, 2020, 30)
    data = -4000 + 2 * years + 1e-3 * years**2 + 0.05 * np.random.default_rng(0).normal(size=30)
    fit = least_squares(lambda p: np.polyval(p[::-1], years) - data, [0, 1, 0], seed=0)
    assert fit.x_error[::-1] == pytest.approx(np.sqrt(np.polyfit(years, data, 2, cov=True)[1].diagonal()), rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_faint_noise_in_the_model_leaves_the_errors_as_they_are(seed):
    rng = np.random.default_rng(seed)
    fit = least_squares(lambda p: decay(TIMES, *p) - DATA + 20 * rng.normal(size=25), [1e5, 1], seed=seed)
    assert "max_evals" not in fit.message
    assert fit.x_error == pytest.approx(np.sqrt(curve_fit(decay, TIMES, DATA, [1e5, 1])[1].diagonal()), rel=0.1)


def noisy_fit(model, truth, start, deviation, seed, **options):
    """With the exact fit to the same data, and the model's slopes at the noisy fit's answer."""
    data = model(truth) + 0.1 * np.random.default_rng(99).normal(size=len(model(truth)))
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):  # The noise may hide a Jacobian.
        fit = least_squares(lambda x: model(x) - rng.normal(data, deviation), start, seed=seed, **options)
    return fit, optimize.least_squares(lambda x: model(x) - data, truth), optimize.approx_fprime(fit.x, model)


def logistic(x):
    return x[0] / (1 + np.exp(-x[1] * (np.linspace(0, 4, 20)[::2] - x[2])))


def saturation(x):
    return x[0] * np.linspace(0, 4, 20) / (x[1] + np.linspace(0, 4, 20))


def test_a_noisy_fit_spends_its_budget_and_ends_nearer_than_a_fit_to_one_draw():
    misses = []
    for seed in range(5):
        fit, exact, _ = noisy_fit(saturation, [4, 0.8], [1, 2], 0.3, seed, max_nfev=200)
        misses.append(np.abs(fit.x - exact.x) / (0.3 * np.sqrt(np.linalg.inv(exact.jac.T @ exact.jac).diagonal())))
    assert np.median(misses) < 1


@pytest.mark.parametrize("deviation", [0.03, 0.1, 0.3])
@pytest.mark.parametrize("seed", range(2))
def test_noise_that_drives_the_differences_to_the_bounds_gives_no_wrong_slope(deviation, seed):
    fit, _, slopes = noisy_fit(logistic, [5, 2, 1.8], [3, 1, 1], deviation, seed, bounds=(0, 10))
    errors = np.linalg.norm(fit.jac - slopes, axis=0) / np.linalg.norm(slopes, axis=0)
    assert errors[0] < 0.1
    assert np.nanmax(errors) < 0.3


def test_the_draws_of_a_noisy_fit_give_the_slopes_that_single_differences_cannot():
    times = np.linspace(0, 4, 60)

    def peak(x):
        return x[0] * np.exp(-(((times - x[1]) / x[2]) ** 2))

    runs = [noisy_fit(peak, [3, 2, 0.6], [2, 1.7, 1], 0.03, seed, max_nfev=600) for seed in range(3)]
    errors = [np.linalg.norm(fit.jac - slopes, axis=0) / np.linalg.norm(slopes, axis=0) for fit, _, slopes in runs]
    assert sum((each < 0.15).all() for each in errors) >= 2


def fit_with_a_random_factor(deviation, seed):
    """At the minimum, the factor hardly changes the loss. Also returns the exact Jacobian."""
    times = np.linspace(0, 4, 30)
    data = decay(times, 5, 0.7) + np.random.default_rng(1).normal(0, 0.02, 30)
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        fit = least_squares(
            lambda x: decay(times, *x) * rng.normal(1, deviation) - data, [4, 1], max_nfev=300, seed=seed
        )
    return fit, np.column_stack([decay(times, 1, fit.x[1]), -times * decay(times, *fit.x)])


@pytest.mark.parametrize("seed", range(8))
def test_noise_that_only_the_residuals_show_spoils_no_slope(seed):
    fit, exact = fit_with_a_random_factor(1e-6, seed)
    assert np.linalg.norm(fit.jac - exact, axis=0) / np.linalg.norm(exact, axis=0) == pytest.approx([0, 0], abs=0.1)


def test_errors_are_unknown_where_the_models_noise_hides_that_of_the_data():
    fits = [fit_with_a_random_factor(0.02, seed)[0] for seed in range(8)]
    assert any(np.isfinite(fit.jac).all() for fit in fits)
    assert np.isnan([fit.x_error for fit in fits]).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_long_step_on_a_log_scale_does_not_flatten_a_slope(seed):
    times = np.linspace(0, 10, 30)
    rng = np.random.default_rng(seed)
    data = decay(times, 500, 2) + decay(times, 80, 0.15) + rng.normal(0, 2, 30)
    fit = least_squares(
        lambda x: decay(times, x["a"], x["k"]) + decay(times, x["b"], x["m"]) - rng.normal(data, 0.4),
        variables={"a": (1, 2000), "k": Real(0.5, 20, log=True), "b": (1, 500), "m": Real(1e-3, 0.5, log=True)},
        max_nfev=300,
        seed=seed,
    )
    exact = -times * decay(times, fit.x["b"], fit.x["m"])
    assert np.linalg.norm(fit.jac[:, 3] - exact) < 0.1 * np.linalg.norm(exact)
