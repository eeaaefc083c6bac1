import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from dfo_plugins import METHODS, minimize, parts
from tests.problems import bowl, dennis_woods, evaluations_to, hartmann6


@pytest.mark.parametrize("seed", range(3))
def test_multistart_finds_the_global_minimum_of_hartmann6_from_its_other_basin(seed):
    call = {"x0": [0.4, 0.88, 0.85, 0.57, 0.14, 0.04], "bounds": [(0, 1)] * 6, "seed": seed}
    assert minimize(hartmann6, method="nelder-mead-classic", initial_step=0.05, tol=1e-2, **call).fun > -3.21
    assert minimize(hartmann6, method="multistart", **call).fun == pytest.approx(-3.32237, abs=1e-5)


@pytest.mark.parametrize("method", ["augmented-lagrangian", parts.AugmentedLagrangian(METHODS["nelder-mead"])])
def test_the_augmented_lagrangian_reaches_the_known_multipliers(method):
    """At (−1, −1), ∇f = (1, 1) and the disc's gradient is (−2, −2). The second constraint is not active."""
    constraints = NonlinearConstraint(lambda x: [x @ x, x[0] ** 3], -np.inf, [2, 9])
    result = minimize(lambda x: x[0] + x[1], [1, 0.5], method=method, constraints=constraints, seed=0)
    assert result.x == pytest.approx([-1, -1], abs=1e-4) and result.multipliers == pytest.approx([0.5, 0], abs=1e-3)


def test_auto_gets_past_a_kink():
    assert minimize(dennis_woods, [1, 1], seed=0).fun == pytest.approx(1, abs=1e-6)


def test_auto_descends_a_staircase():
    assert (
        minimize(
            lambda x: np.floor(4 * np.abs(x - [1, 2, 3])).sum(), [6, 6, 6], seed=0, max_evals=300, restart=True
        ).fun
        == 0
    )


def test_auto_sees_through_roughness_that_repeats_exactly():
    def rough(x):
        return bowl(x) + 0.05 * np.sin(1e5 * x[0] * x[1])

    assert bowl(minimize(rough, [4, 5], seed=0, max_evals=200, restart=True).x) < 0.02


@pytest.mark.parametrize("x0", [[1e-6, 1e-6], [1e-9, 3.0]])
def test_auto_finds_the_scale_that_a_tiny_start_hides(x0):
    assert evaluations_to(minimize(bowl, x0, seed=0), 1e-8) <= 40


def test_auto_serves_more_variables_than_a_full_model_could():
    weights = np.linspace(1, 10, 400)
    result = minimize(lambda x: weights @ (x - 2) ** 2, np.ones(400), seed=0, max_evals=10 * 401)
    assert result.fun < 1e-3 * weights.sum()


def test_auto_inside_a_wrapper_leaves_the_plan_to_that():
    call = {"x0": [0.4, 0.88, 0.85, 0.57, 0.14, 0.04], "bounds": [(0, 1)] * 6, "seed": 0}
    assert minimize(hartmann6, method=parts.Multistart(METHODS["auto"]), **call).fun == pytest.approx(-3.32237)
