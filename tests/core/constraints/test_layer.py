import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint

from dfo_plugins import Solver, minimize
from tests.problems import Recorded, drive


@given(
    st.integers(0, 10_000),
    st.integers(2, 6),
    st.integers(0, 2),
    st.integers(0, 8),
    st.sampled_from(["auto", "nelder-mead", "mads"]),
)
def test_no_point_leaves_a_random_polyhedron(seed, n, equalities, inequalities, method):
    rng = np.random.default_rng(seed)
    scales = 10.0 ** rng.integers(-3, 4, n)
    inside, matrix = scales * rng.uniform(0.1, 0.9, n), rng.standard_normal((equalities + inequalities + 1, n)) / scales
    upper = matrix @ inside + np.append(np.zeros(equalities), rng.choice([0.0, 0.1, 1.0], inequalities + 1))
    lower = np.append(upper[:equalities], np.full(inequalities + 1, -np.inf))
    solver = Solver(
        scales * rng.uniform(-1, 2, n),
        method=method,
        bounds=Bounds(0, scales),
        constraints=LinearConstraint(matrix, lower, upper),
        seed=seed,
    )
    xs = drive(solver, lambda x: float(np.sum((x / scales - 1.5) ** 2)), 25)
    rows, slack = xs @ matrix.T, 1e-9 * (1 + np.abs(xs) @ np.abs(matrix.T))
    assert (xs >= 0).all() and (xs <= scales).all() and (rows <= upper + slack).all() and (rows >= lower - slack).all()


@pytest.mark.parametrize(
    "constraints",
    [
        ["sum(x) == 1", "2 * sum(x) == 2"],
        ["sum(x) <= 1", "sum(x) >= 1"],
        ["sum(x) == 1", "x[0] <= x[1]", "x[1] <= x[2]", "x[2] <= x[0]"],
    ],
    ids=["redundant", "implied", "implied by a cycle"],
)
def test_hidden_equalities_are_removed(constraints):
    result = minimize(lambda x: x @ x, [3, 0, 0], constraints=constraints, max_evals=20)
    assert result.x == pytest.approx([1 / 3] * 3, abs=1e-6)


def test_a_thin_slab_is_followed():
    fun = Recorded(lambda x: (x[0] - 3) ** 2 + (x[1] - 5) ** 2)
    result = minimize(fun, [0, 0], constraints="0 <= x[1] - x[0] <= 0.01", max_evals=40)
    assert result.x == pytest.approx([3.995, 4.005], abs=1e-6) and np.diff(fun.xs).min() >= -1e-9


def test_a_feasible_start_is_the_first_point_exactly():
    x0 = [0.1, 0.2, 0.7]
    assert Solver(x0, bounds=[(0, 1)] * 3, constraints="sum(x) == 1").ask().tolist() == x0


def test_a_linear_constraint_in_too_many_variables_is_refused_at_once():
    with pytest.raises(ValueError, match="up to 5000 variables"):
        Solver(np.zeros(100_000), method="probabilistic-descent", constraints="x[0] + x[1] <= 1")
