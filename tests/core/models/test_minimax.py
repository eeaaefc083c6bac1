import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from dfo_core.constraints.region import Region
from dfo_core.models.minimax import Minimax
from dfo_core.models.quadratic import Quadratic
from dfo_core.models.vector import Quadratics


def convex(rng, count, n, constants):
    roots = 0.4 * rng.standard_normal((count, n, n))
    return Quadratics(constants, rng.standard_normal((count, n)), roots @ roots.transpose(0, 2, 1))


@given(st.integers(0, 10_000), st.integers(1, 5), st.integers(1, 3))
def test_a_convex_problem_is_solved_as_well_as_by_slsqp(seed, n, count):
    rng, terms = np.random.default_rng(seed), np.arange(3 * count) % count
    pieces, constraints = convex(rng, terms.size, n, rng.random(terms.size)), convex(rng, 2, n, -rng.uniform(0.1, 1, 2))
    region = Region.of_rows(rng.standard_normal((2, n)), rng.uniform(0.1, 1, 2))

    def slacks(y):
        s = y[:n]
        return np.r_[y[n:][terms] - pieces(s), -constraints(s), region.limits - region.rows @ s, 1 - s @ s]

    start = np.r_[np.zeros(n), np.ones(count)]
    peer = minimize(lambda y: y[n:].sum(), start, constraints={"type": "ineq", "fun": slacks}, tol=1e-10)
    step = Minimax(Quadratic.zero(n), pieces, terms, constraints, region).solve(np.zeros(n), 1e-10)
    heights = pieces(step).reshape(3, count).max(axis=0)
    assert slacks(np.r_[step, heights]).min() > -1e-6
    assert heights.sum() < peer.fun + 1e-5


def test_a_sum_of_sizes_ends_on_its_kinks():
    rows = np.array([[1.0, 2.0], [3.0, -1.0]])
    constants = -rows @ [0.3, -0.2]
    pieces = Quadratics(np.r_[constants, -constants], np.vstack([rows, -rows]), np.zeros((4, 2, 2)))
    problem = Minimax(
        Quadratic.zero(2), pieces, np.array([0, 1, 0, 1]), Quadratics.none(2), Region.of_rows(rows[:0], np.empty(0))
    )
    assert problem.solve(np.zeros(2), 1e-11) == pytest.approx([0.3, -0.2], abs=1e-10)
