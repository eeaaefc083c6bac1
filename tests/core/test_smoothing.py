import numpy as np
import pytest

from dfo_plugins import minimize, smoothed_l1, smoothing_search


def residuals(x):
    return [10 * (x[1] - x[0] ** 2), 1 - x[0]]


def test_the_smoothing_is_exact_away_from_a_kink_and_a_quarter_of_mu_at_it():
    smoothed = smoothed_l1(lambda x: x)
    assert smoothed(np.array([-2.0, 0.05]), 0.1) == pytest.approx(2.05)
    assert smoothed(np.array([0.0]), 0.1) == pytest.approx(0.025)


def test_mu_falls_tenfold_and_each_stage_runs_until_its_steps_are_below_mu_squared():
    stages = {}

    def fun(x, mu):
        stages.setdefault(mu, []).append(x[0])
        return smoothed_l1(lambda x: x - 2**-0.5)(x, mu)

    assert smoothing_search(fun, [0.0], method="coordinate-search").success
    assert list(stages) == pytest.approx([1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7])
    for mu, xs in list(stages.items())[:3]:
        assert mu**2 < np.diff(np.unique(np.round(xs, 9))).min() <= 2 * mu**2


def test_smoothing_ends_lower_than_the_plain_method():
    fun, call = smoothed_l1(residuals), {"x0": [-1.2, 1], "method": "direct-search", "max_evals": 1500, "seed": 0}
    assert fun(smoothing_search(fun, **call).x, 0) < 1e-12 < minimize(fun, args=(0,), **call).fun


def test_the_budget_holds_across_stages():
    result = smoothing_search(smoothed_l1(lambda x: x - 1), [0, 0], max_evals=70, seed=0)
    assert result.nfev == len(result.history) == 70 and not result.success
