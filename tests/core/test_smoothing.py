import numpy as np
import pytest

from dfo_plugins import minimize, smoothed_l1, smoothing_search


def residuals(x):
    return [10 * (x[1] - x[0] ** 2), 1 - x[0]]


def test_the_smoothing_is_exact_away_from_a_kink_and_a_quarter_of_mu_at_it():
    smoothed = smoothed_l1(lambda x: x)
    assert smoothed(np.array([-2.0, 0.05]), 0.1) == pytest.approx(2.05)
    assert smoothed(np.array([0.0]), 0.1) == pytest.approx(0.025)


@pytest.mark.parametrize("method", ["direct-search", "sid-psm"])
def test_smoothing_ends_lower_than_the_plain_method(method):
    fun, call = smoothed_l1(residuals), {"x0": [-1.2, 1], "method": method, "max_evals": 1500, "seed": 0}
    smooth = smoothing_search(fun, mu=1.0, **call)
    assert smooth.nfev <= 1500
    assert fun(smooth.x, 0) < min(1e-3, minimize(fun, args=(0,), **call).fun)


def test_the_budget_holds_across_stages():
    result = smoothing_search(smoothed_l1(lambda x: x - 1), [0, 0], max_evals=70, seed=0)
    assert result.nfev == len(result.history) == 70 and not result.success
