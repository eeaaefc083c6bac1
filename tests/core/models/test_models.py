import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfo_plugins import models

BADLY_POISED = np.array([[-0.98, -0.96], [-0.96, -0.98], [0, 0], [0.98, 0.96], [0.96, 0.98], [0.94, 0.94]])


def random_quadratic(rng, n):
    half = rng.standard_normal((n, n))
    return models.Quadratic(rng.standard_normal(), rng.standard_normal(n), half + half.T)


@given(
    st.integers(0, 10_000),
    st.integers(1, 8),
    st.sampled_from(["random", "hard", "nearly hard", "singular", "flat"]),
    st.floats(1e-3, 1e3),
)
def test_the_subproblem_meets_its_optimality_conditions(seed, n, case, radius):
    model = random_quadratic(np.random.default_rng(seed), n)
    g, h, (values, vectors) = model.gradient, model.hessian, np.linalg.eigh(model.hessian)
    if case != "random":
        g = (case != "flat") * (g - (1 - 1e-10 * (case == "nearly hard")) * (g @ vectors[:, 0]) * vectors[:, 0])
    if case == "singular":
        h = h - values[0] * np.eye(n)
    step, multiplier = models.solve_subproblem(models.Quadratic(0, g, h), radius)
    shifted, size = h + multiplier * np.eye(n), np.linalg.norm(g) + radius * np.abs(values).max()
    assert np.linalg.norm(step) <= radius * (1 + 1e-9) and multiplier >= 0
    assert np.linalg.norm(shifted @ step + g) <= 1e-6 * size
    assert multiplier * (radius - np.linalg.norm(step)) <= 1e-6 * size
    assert np.linalg.eigvalsh(shifted)[0] >= -1e-9 * size / radius


@pytest.mark.parametrize(
    ("fit", "count", "order"),
    [
        (models.interpolation, 4, 2),
        (models.minimum_frobenius, 7, 2),
        (models.minimum_l1, 7, 2),
        (models.interpolation, 10, 3),
        (models.regression, 30, 3),
    ],
)
def test_errors_fall_with_the_order_of_their_bound(fit, count, order):
    rng = np.random.default_rng(1)
    sample, probes, slope = rng.uniform(-1, 1, (count, 3)), rng.uniform(-1, 1, (50, 3)), np.array([1, -0.5, 0.7])

    def errors(radius):
        model = fit(radius * sample, np.exp(radius * sample @ slope))
        return max(abs(model(x) - np.exp(x @ slope)) for x in radius * probes), np.linalg.norm(model.gradient - slope)

    assert np.log10(np.divide(errors(1e-2), errors(1e-3))) == pytest.approx([order, order - 1], abs=0.1)


def test_the_l1_model_recovers_a_tridiagonal_hessian_where_frobenius_does_not():
    rng = np.random.default_rng(0)
    band = np.diag(rng.standard_normal(19), 1)
    truth = models.Quadratic(1.0, rng.standard_normal(20), np.diag(rng.standard_normal(20)) + band + band.T)
    points = rng.uniform(-1, 1, (140, 20))
    values = list(map(truth, points))
    assert np.abs(models.minimum_l1(points, values).hessian - truth.hessian).max() < 1e-6
    assert np.abs(models.minimum_frobenius(points, values).hessian - truth.hessian).max() > 0.1


def test_least_change_keeps_a_right_hessian_and_frobenius_projects_it():
    rng = np.random.default_rng(2)
    truth, points = random_quadratic(rng, 4), rng.standard_normal((9, 4))
    values = list(map(truth, points))
    assert models.least_change(points, values, truth.hessian).hessian == pytest.approx(truth.hessian)
    least = models.minimum_frobenius(points, values)
    assert list(map(least, points)) == pytest.approx(values)
    assert np.vdot(least.hessian, truth.hessian - least.hessian) == pytest.approx(0, abs=1e-9)


def test_the_error_of_a_regression_under_noise_falls_as_points_are_added():
    rng = np.random.default_rng(3)
    truth = random_quadratic(rng, 3)

    def error(count):
        points = rng.uniform(-1, 1, (count, 3))
        model = models.regression(points, list(map(truth, points)) + rng.standard_normal(count))
        return np.linalg.norm(model.gradient - truth.gradient)

    assert np.mean([error(800) for _ in range(5)]) < np.mean([error(25) for _ in range(5)]) / 3


def test_regularization_shrinks_the_hessian_to_that_of_a_plane():
    points = np.random.default_rng(4).standard_normal((20, 2))
    values = (points**2).sum(axis=1)
    assert models.regression(points, values).hessian == pytest.approx(2 * np.eye(2))
    stiff, plane = models.regression(points, values, regularization=1e12), models.regression(points, values, degree=1)
    assert stiff.gradient == pytest.approx(plane.gradient) and not plane.hessian.any()


@pytest.mark.parametrize("count", [3, 5, 6])
def test_lagrange_polynomials_are_one_at_their_point_and_zero_at_the_others(count):
    points = np.random.default_rng(5).standard_normal((count, 2))
    table = [[polynomial(x) for x in points] for polynomial in models.lagrange_polynomials(points)]
    assert np.array(table) == pytest.approx(np.eye(count), abs=1e-9)


def test_the_textbook_set_goes_from_5324_to_near_one():
    """Conn, Scheinberg and Vicente (2009), chapter 6."""
    assert models.poisedness(BADLY_POISED) == pytest.approx(5324, abs=0.5)
    assert models.poisedness(models.improve_poisedness(BADLY_POISED)) <= 1.1


@pytest.mark.parametrize(
    "points", [np.zeros((6, 2)), np.outer(np.linspace(-1, 1, 6), [0.6, 0.8]), np.outer([0, 0.5, 1], [1, 0])]
)
def test_a_singular_set_is_repaired(points):
    assert np.isfinite(models.interpolation(points, points[:, 0]).hessian).all()
    assert models.poisedness(points) > 1e6
    assert models.poisedness(models.improve_poisedness(points)) <= 1.1
