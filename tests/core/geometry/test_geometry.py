import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog, nnls

from dfo_plugins import geometry


@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_cosine_measures_are_those_of_the_theory(n):
    assert geometry.cosine_measure(geometry.coordinate_set(n)) == pytest.approx(n**-0.5)
    assert geometry.cosine_measure(geometry.rotated_set(n, np.random.default_rng(0))) == pytest.approx(n**-0.5)
    assert geometry.cosine_measure(geometry.uniform_set(n)) == pytest.approx(1 / n)
    assert geometry.cosine_measure(geometry.minimal_set(n)) == pytest.approx((n**2 + 2 * (n - 1) * n**0.5) ** -0.5)


def test_a_set_that_does_not_span_has_no_positive_measure():
    assert geometry.cosine_measure(np.eye(2)) == pytest.approx(-(0.5**0.5))


@pytest.mark.parametrize("count", [4, 9])
def test_the_simplex_gradient_of_a_plane_is_exact(count):
    points = np.random.default_rng(0).standard_normal((count, 3))
    assert geometry.simplex_gradient(points, points @ [1, -2, 3] + 7) == pytest.approx([1, -2, 3])


def test_the_apex_of_a_square_pyramid_has_its_four_edges():
    edges = geometry.tangent_generators([[1, 0, 1], [-1, 0, 1], [0, 1, 1], [0, -1, 1]]) * 3**0.5
    assert sorted(edges.round(9).tolist()) == [[-1, -1, -1], [-1, 1, -1], [1, -1, -1], [1, 1, -1]]


@given(st.integers(0, 10_000), st.integers(2, 5), st.integers(1, 8), st.integers(0, 1))
def test_generators_lie_in_the_cone_and_span_it(seed, n, count, equalities):
    rng = np.random.default_rng(seed)
    rows, plane = rng.integers(-2, 3, (count, n)).astype(float), rng.standard_normal((equalities, n))
    generators = geometry.tangent_generators(rows, plane if equalities else None)
    assert (generators @ rows.T <= 1e-8).all() and np.allclose(generators @ plane.T, 0, atol=1e-8)
    member = linprog(rng.standard_normal(n), rows, np.zeros(count), plane, np.zeros(equalities), bounds=(-1, 1)).x
    assert nnls(np.vstack([generators, np.zeros(n)]).T, member)[1] < 1e-7
