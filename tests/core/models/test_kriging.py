"""Kernels, kriging and local fits, against their formulas and against differences."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from dfo_core.learning.kernel import curve_kernel
from dfo_core.models.kernels import Additive, Matern52
from dfo_core.models.kriging import KrigingModel, Process, log_improvement
from dfo_core.models.local import fitted_slopes, likeliest, nearest_rows
from dfo_core.models.taylor import TaylorFit, TaylorSample

RNG = np.random.default_rng(0)
POINTS = RNG.random((12, 3))
VALUES = RNG.normal(size=12)
OTHERS = RNG.random((5, 3))
COUNTS = np.arange(1.0, 13)
GROUPS = np.array([0, 1, 1])
KERNELS = {"matern": Matern52(GROUPS), "additive": Additive(GROUPS), "sum": Matern52(GROUPS) + Additive(GROUPS)}
KERNELS["curves"] = curve_kernel(np.array([0]))
MATERN = Matern52(GROUPS).at(np.log([0.4, 0.9, 1.7]))
THEIRS = kernels.ConstantKernel(1.7) * kernels.Matern([0.4, 0.9, 0.9], nu=2.5)


@pytest.fixture(params=KERNELS)
def kernel(request):
    usual = KERNELS[request.param]
    return usual.at(np.random.default_rng(1).normal(size=usual.logs.size))


def test_materns_kernel_is_that_of_scikit_learn():
    assert MATERN(OTHERS, POINTS) == pytest.approx(THEIRS(OTHERS, POINTS))


def test_a_sum_adds_the_covariances_of_its_parts():
    assert KERNELS["sum"](OTHERS, POINTS) == pytest.approx(
        KERNELS["matern"](OTHERS, POINTS) + KERNELS["additive"](OTHERS, POINTS)
    )


def test_the_variances_are_the_diagonal_of_the_covariance(kernel):
    assert kernel(POINTS, POINTS).diagonal() == pytest.approx(kernel.variances(POINTS) * np.ones(12))


def test_the_misfit_is_minus_the_log_likelihood(kernel):
    density = multivariate_normal(cov=kernel(POINTS, POINTS) + np.diag(0.3 / COUNTS)).logpdf(VALUES)
    assert Process(kernel, 0.3).misfit(POINTS, VALUES, COUNTS)[0] == pytest.approx(-density - 6 * np.log(2 * np.pi))


def test_the_gradient_of_the_misfit_is_that_of_differences(kernel):
    def misfit(logs):
        return Process(kernel.at(logs[:-1]), np.exp(logs[-1])).misfit(POINTS, VALUES, COUNTS)

    logs = np.append(kernel.logs, -1.0)
    assert misfit(logs)[1] == pytest.approx(approx_fprime(logs, lambda each: misfit(each)[0], 1e-6), abs=1e-3)


def test_the_posterior_is_that_of_scikit_learn():
    theirs = GaussianProcessRegressor(THEIRS, alpha=0.3 / COUNTS, optimizer=None).fit(POINTS, VALUES)
    means, deviations = theirs.predict(OTHERS, return_std=True)
    model = KrigingModel(Process(MATERN, 0.3), POINTS, VALUES, COUNTS)
    weights, variances = model.weights(OTHERS)
    assert model.predict(OTHERS)[0] == pytest.approx(means)
    assert model.predict(OTHERS)[1] == pytest.approx(deviations)
    assert weights @ VALUES == pytest.approx(means)
    assert variances == pytest.approx(deviations**2)


def test_a_pending_point_lowers_the_deviation_and_leaves_the_mean():
    plain, waiting = (KrigingModel(Process(MATERN, 0.01), POINTS, VALUES, pending=each) for each in (None, OTHERS))
    assert waiting(OTHERS) == pytest.approx(plain(OTHERS))
    assert (waiting.predict(OTHERS)[1] < plain.predict(OTHERS)[1]).all()


def test_leaving_one_out_is_a_fit_without_it(kernel):
    process = Process(kernel, 0.3)
    misses, _ = KrigingModel(process, POINTS, VALUES).left_out()
    assert misses[0] == pytest.approx(VALUES[0] - KrigingModel(process, POINTS[1:], VALUES[1:])(POINTS[:1])[0])


def test_the_most_probable_kernel_finds_the_noise_and_the_idle_variable():
    rng = np.random.default_rng(0)
    points = rng.random((120, 2))
    process = Process.most_probable(Matern52(np.arange(2)), points, np.sin(6 * points[:, 0]) + rng.normal(0, 0.1, 120))
    assert process.noise == pytest.approx(0.01, rel=0.5)
    assert process.kernel.logs[1] > process.kernel.logs[0] + 1


def test_the_expected_improvement_is_that_of_its_integral():
    draws = np.linspace(-12, 12, 100_001)
    means = np.array([-1.0, 0.5, 4.0])
    integrals = np.maximum(-means[:, None] - draws, 0) @ np.exp(-(draws**2) / 2) * (draws[1] - draws[0])
    assert log_improvement(means, np.ones(3), 0.0) == pytest.approx(np.log(integrals), abs=1e-5)


def test_the_nearest_rows_leave_out_the_centre_and_what_is_not_usable():
    offsets = np.array([[3.0], [0.0], [-1.0], [2.0], [0.5]])
    assert nearest_rows(offsets, 2, 1e-6, np.array([1, 1, 1, 1, 0], bool)).tolist() == [2, 3]


@pytest.mark.parametrize(("power", "ratio"), [(2, 1e-3), (4, 10.0)])
def test_the_likeliest_order_is_that_of_the_function(power, ratio):
    points = np.random.default_rng(0).uniform(-1, 1, (20, 2))
    values = points**power @ [[1.0], [3.0]]
    assert (
        likeliest(TaylorFit(TaylorSample(points, np.eye(2)), values, each) for each in (1e-3, 10.0)).order_ratio
        == ratio
    )


@pytest.mark.parametrize(("noise", "error"), [(0, 1e-4), (1e-3, 5e-2)])
def test_the_fitted_slopes_are_those_of_the_function(noise, error):
    rng = np.random.default_rng(0)
    offsets = rng.normal(0, 0.05, (40, 2))
    changes = np.column_stack([np.sin(offsets @ [1, 2]), np.expm1(-3 * offsets[:, 0])])
    slopes = fitted_slopes(offsets, changes + noise * rng.normal(size=changes.shape))
    assert slopes == pytest.approx(np.array([[1, 2], [-3, 0]]), abs=error)


def test_points_on_a_line_give_no_slopes():
    assert np.isnan(fitted_slopes(np.outer([1.0, 2, 3], [1, 1]), np.ones((3, 1)))).all()


def test_the_last_of_some_points_is_predicted_as_by_a_model_that_has_the_others():
    process = Process(MATERN, 0.3)
    mean, deviation = KrigingModel(process, POINTS[:9], VALUES[:9]).predict_last(POINTS[9:], VALUES[9:11])
    means, deviations, _ = KrigingModel(process, POINTS[:11], VALUES[:11]).predict(POINTS[11:])
    assert (mean, deviation**2) == pytest.approx((means[0], deviations[0] ** 2 + 0.3))
