"""A cheap model saves costly evaluations, and never changes the answer."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from benchmarks.problems.plants import beam
from dfo_plugins import DirectSearch, least_squares, minimize, pareto_front, parts
from tests.problems import Recorded, bowl, rosenbrock

START = [-1.2, 1, -1.2, 1]
BEAM = {"bounds": [(1, 10)] * 5 + [(5, 100)] * 5, "returns_constraints": True, "seed": 0}
LEAST_BEAM = 65419.66


def shifted(x):
    return 1.1 * rosenbrock(x + 0.03) + 2


def stiffer_beam(x):
    volume, limits = beam(x)
    return volume, 0.9 * (limits + 1) - 1


def test_a_fair_model_halves_the_evaluations():
    options = {"target": 1e-8, "seed": 0, "restart": True}
    result = minimize(rosenbrock, START, coarse=shifted, **options)
    assert result.success and result.nfev < minimize(rosenbrock, START, **options).nfev / 2
    assert result.history.method[0] == "coarse model"


@pytest.mark.parametrize("coarse", [lambda x: -bowl(x), lambda x: np.nan, lambda x: 0.0, lambda x: x @ x + 9 * x[0]])
def test_a_useless_model_does_not_change_the_answer(coarse):
    result = minimize(bowl, bounds=[(-5, 5)] * 2, coarse=coarse, seed=0)
    assert result.success and result.fun < 1e-12


@pytest.mark.parametrize("workers", [1, 3])
def test_constraints_are_corrected_too(workers):
    result = minimize(beam, coarse=stiffer_beam, max_evals=40 * workers, workers=workers, **BEAM)
    assert result.fun == pytest.approx(LEAST_BEAM, rel=1e-3)


def test_a_fit_takes_coarse_residuals():
    times = np.linspace(0, 2, 9)

    def residuals(x, error):
        return x[0] * np.exp(-x[1] * times * (1 + error)) - 3 * np.exp(-2 * times)

    result = least_squares(lambda x: residuals(x, 0), [1, 0.1], coarse=lambda x: residuals(x, 0.05), max_evals=10)
    assert result.x == pytest.approx([3, 2], rel=1e-3)


def test_the_model_is_called_only_where_the_objective_may_be():
    coarse = Recorded(lambda x: bowl(x + 0.1))
    limits = ["x[0] + x[1] <= 2", "x[0] * x[1] <= 0.5"]
    minimize(bowl, bounds=[(0, 3)] * 2, integrality=[0, 1], constraints=limits, coarse=coarse, max_evals=20, seed=0)
    xs = coarse.xs
    assert xs.min() >= 0 and xs.sum(axis=1).max() <= 2 + 1e-9 and xs.prod(axis=1).max() <= 0.5
    assert not (xs[:, 1] % 1).any()


def test_a_run_with_a_model_resumes(tmp_path):
    options = {"coarse": shifted, "seed": 0, "max_evals": 20}

    def stop(intermediate_result):
        if intermediate_result.nfev == 9:
            raise StopIteration

    minimize(rosenbrock, START, checkpoint=tmp_path / "run", callback=stop, **options)
    resumed = minimize(rosenbrock, START, checkpoint=tmp_path / "run", **options)
    assert np.array_equal(resumed.history.x, minimize(rosenbrock, START, **options).history.x)


def test_what_cannot_use_a_model_says_so():
    for call, options, message in [
        (minimize, {"coarse": 3}, "callable"),
        (minimize, {"coarse": lambda x: [1, 2]}, "coarse"),
        (minimize, {"coarse": bowl, "method": "mads"}, "needs the method 'auto'"),
        (pareto_front, {"coarse": bowl}, "several objectives"),
    ]:
        with pytest.raises(ValueError, match=message):
            call(fun := Recorded(bowl), [0, 0], **options)
        assert not fun.calls


def test_space_mapping_gains_under_a_nonlinear_constraint():
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
    searches = parts.SpaceMapping(lambda x: rosenbrock(x + 0.05)), None
    methods = (DirectSearch(parts.Coordinates(), search=search) for search in searches)
    steered, alone = (minimize(rosenbrock, [-1, 1], constraints=disc, method=each, max_evals=80) for each in methods)
    assert steered.fun < alone.fun


def test_a_coarse_model_serves_a_search_in_subspaces():
    def fine(x):
        return (x - 1) ** 2 @ np.linspace(1, 3, x.size)

    assert minimize(fine, np.zeros(310), max_evals=1500, seed=0, coarse=lambda x: fine(x + 0.1)).fun < 0.01
