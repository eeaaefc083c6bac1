"""Random functions and parameters, against the distributions that they are to have."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

from dfo_core.explanation.posterior import Posterior, Sample
from dfo_core.models.hamiltonian import hamiltonian_draws
from dfo_core.models.kernels import Additive, Matern52
from dfo_core.models.kriging import KrigingModel, Process
from dfo_core.models.warps import Bend

GROUPS = np.arange(2)


def test_drawn_functions_have_the_mean_and_the_deviations_of_the_model():
    rng = np.random.default_rng(0)
    points, others = rng.random((2, 6, 2))
    model = KrigingModel(Process(Matern52(GROUPS) + Additive(GROUPS), 0.01), points, rng.normal(size=6))
    draws = np.array([model.draw(rng)(others) for _ in range(1500)])
    means, deviations, _ = model.predict(others)
    assert (np.abs(draws.mean(axis=0) - means) < 0.1 * deviations).all()
    assert draws.std(axis=0) == pytest.approx(deviations, rel=0.1)
    assert (draws - draws[:, :1]).std(axis=0)[1:] == pytest.approx(model.rises(others[1:], others[:1])[1], rel=0.1)


def test_hamiltonian_draws_follow_a_narrow_normal_distribution():
    covariance = np.array([[0.5, 0.007], [0.007, 2e-4]])
    precision = np.linalg.inv(covariance)
    draws = hamiltonian_draws(
        lambda z: (z @ precision @ z / 2, precision @ z), np.zeros(2), 1500, np.random.default_rng(0)
    )
    assert np.cov(np.transpose(draws)) == pytest.approx(covariance, rel=0.2)


def test_the_gradient_of_the_posterior_is_that_of_its_differences():
    rng = np.random.default_rng(0)
    sample = Sample(rng.random((9, 2)), np.linspace(0, 1, 9) ** 2, rng.integers(1, 4, 9) * 1.0, rng.random(9) < 0.4)
    posterior = Posterior(sample, GROUPS)
    z = posterior.draws(1, rng)[0]
    differences = approx_fprime(z, lambda z: posterior.deviance(z)[0], 1e-6)
    assert posterior.deviance(z)[1] == pytest.approx(differences, abs=1e-2, rel=1e-2)


@given(st.floats(-20, 20).filter(lambda strength: not 0 < abs(strength) < 1e-90))
def test_a_bend_is_undone_by_its_inverse_which_rises_everywhere(strength):
    bend = Bend(strength)
    shares = np.linspace(0, 1, 9)
    assert bend.inverse(bend(shares)) == pytest.approx(shares, abs=1e-7)
    assert (np.diff(bend.inverse(np.linspace(-3, 4, 29))) > 0).all()
