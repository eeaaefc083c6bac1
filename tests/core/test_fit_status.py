"""`least_squares` has SciPy's `status`, and everything else keeps ours."""

import pickle

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from dfo_core.run.result import Ending, FitStatus
from dfo_plugins import Solver, explain, least_squares, minimize

pytestmark = pytest.mark.filterwarnings("ignore:result.jac is NaN")

TIMES = np.linspace(0, 5, 20)
IMPOSSIBLE = NonlinearConstraint(lambda x: x @ x + 1, -np.inf, 0)


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) - 3 * np.exp(-0.7 * TIMES) - 0.05 * np.sin(40 * TIMES)


def stop(x):
    raise StopIteration


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({}, 3),
        ({"gtol": 1e-2}, 1),
        ({"ftol": 1e-3}, 2),
        ({"ftol": 1e-3, "xtol": 1e-1}, (3, 4)),
        ({"min_gain": 1e-3}, 2),
        ({"target": 0.5}, 5),
        ({"max_nfev": 4}, 0),
        ({"callback": stop}, -2),
        ({"constraints": IMPOSSIBLE, "max_nfev": 20}, -3),
        ({"patience": 1}, -7),
    ],
)
def test_each_ending_has_its_code_and_success_is_a_positive_one(options, status):
    fit = least_squares(decay, [2, 1], seed=0, **options)
    assert fit.status in np.atleast_1d(status)
    assert fit.success == (fit.status > 0)


def test_a_fit_in_which_everything_fails_is_no_success():
    fit = least_squares(lambda x: [np.nan], [1.0], max_nfev=5)
    assert fit.status == -5
    assert not fit.success


@pytest.mark.parametrize("ending", [each for each in Ending if each is not Ending.CONVERGED])
def test_every_ending_has_a_code_whose_sign_is_its_success(ending):
    assert (FitStatus[ending.name] > 0) == (ending is Ending.TARGET)


def test_minimize_and_a_solver_keep_our_codes():
    solver = Solver([2, 1], loss="squares")
    x = solver.ask()
    solver.tell(x, decay(x))
    assert solver.result().status == 1
    assert minimize(lambda x: x @ x, [1.0]).status == 0


@pytest.mark.parametrize("constraints", [(), IMPOSSIBLE], ids=["feasible", "infeasible"])
def test_an_explanation_calls_only_an_infeasible_fit_so(constraints):
    fit = pickle.loads(pickle.dumps(least_squares(decay, [2, 1], constraints=constraints, max_nfev=80, seed=0)))
    assert ("No feasible point" in " ".join(explain(fit).advice)) == bool(constraints)
