"""Sums of terms in few variables each, and the radial bases."""

import numpy as np
import pytest
from scipy import optimize

from dfo_plugins import DirectSearch, minimize, pareto_front
from dfo_plugins.parts import RadialSurrogate, SurrogateSearch


def springs(x):
    return (x[1:] - x[:-1] - 0.1) ** 2 + (x[:-1] - np.cos(np.arange(x.size - 1))) ** 4 + np.exp(-x[1:])


def links(n):
    return np.eye(n - 1, n) + np.eye(n - 1, n, 1)


@pytest.mark.parametrize("bounds", [None, [(-1, 0.9)]])
def test_a_chain_five_times_as_long_needs_at_most_twice_the_evaluations(bounds):
    short, long = (minimize(springs, np.zeros(n), bounds=bounds, elements=links(n), seed=0) for n in (20, 100))
    truth = optimize.minimize(lambda x: springs(x).sum(), long.x, bounds=bounds and bounds * 100)
    assert long.success
    assert long.fun == pytest.approx(truth.fun, rel=1e-9)
    assert long.nfev <= 2 * short.nfev


def test_under_a_constraint_the_terms_are_just_summed_and_their_table_is_taken_back():
    call = {"x0": np.zeros(3), "elements": links(3), "constraints": "sum(x) <= 0.5", "seed": 0}
    result = minimize(springs, **call)
    assert result.fun == pytest.approx(minimize(lambda x: springs(x).sum(), **call | {"elements": None}).fun)
    assert minimize(springs, known=result.to_frame(), max_evals=1, **call).fun == result.fun


def test_a_pattern_that_does_not_fit_is_named():
    with pytest.raises(ValueError, match=r"shape \(3, 4\), but there are 3 variables"):
        minimize(springs, np.zeros(3), elements=links(4))
    with pytest.raises(ValueError, match="2 terms, but elements has 3 rows"):
        minimize(springs, np.zeros(3), elements=np.ones((3, 3)))
    with pytest.raises(TypeError, match="elements"):
        pareto_front(springs, np.zeros(3), elements=links(3))


@pytest.mark.parametrize("basis", ["multiquadric", "inverse_multiquadric", "gaussian"])
def test_each_radial_basis_interpolates_and_its_search_converges(basis):
    xs = np.random.default_rng(0).standard_normal((12, 3))
    values = np.sin(2 * xs).sum(axis=1)
    assert RadialSurrogate(basis)(xs, values)(xs) == pytest.approx(values, abs=1e-8)
    result = minimize(
        optimize.rosen, [0, 0], method=DirectSearch(search=SurrogateSearch(RadialSurrogate(basis))), seed=0
    )
    assert result.fun < 1e-4
