"""Figures and behaviours that the methods' papers report."""

import numpy as np
import pytest

from dfo_plugins import METHODS, minimize, parts
from tests.problems import evaluations_to, hartmann6, rosenbrock

PEAKS = np.array(
    [[4] * 4, [1] * 4, [8] * 4, [6] * 4, [3, 7] * 2, [2, 9] * 2, [5, 5, 3, 3], [8, 1] * 2, [6, 2] * 2, [7, 3.6] * 2]
)
WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])


def shekel(count):
    return lambda x: -np.sum(1 / (((x - PEAKS) ** 2).sum(axis=1) + WIDTHS)[:count])


def branin(x):
    return (
        (x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6) ** 2
        + (10 - 10 / (8 * np.pi)) * np.cos(x[0])
        + 10
    )


def goldstein_price(x):
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    return first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2))


@pytest.mark.parametrize(
    ("fun", "bounds", "least", "published"),
    [
        (shekel(5), [(0, 10)] * 4, -10.1532, 83),
        (shekel(7), [(0, 10)] * 4, -10.4029, 129),
        (shekel(10), [(0, 10)] * 4, -10.5364, 103),
        (hartmann6, [(0, 1)] * 6, -3.32237, 111),
        (goldstein_price, [(-2, 2)] * 2, 3.0, 81),
        (branin, [(-5, 10), (0, 15)], 0.397887, 41),
    ],
    ids=["S5", "S7", "S10", "H6", "GP", "BR"],
)
def test_mcs_needs_about_the_published_counts_on_the_functions_of_dixon_and_szego(fun, bounds, least, published):
    """To a relative error of 0.01% (Huyer and Neumaier, 1999)."""
    result = minimize(fun, bounds=bounds, method="mcs", max_evals=2 * published, seed=0)
    assert evaluations_to(result, least + 1e-4 * abs(least)) <= 1.5 * published


@pytest.mark.parametrize("name", ["trust-region-random", "trust-region-random-second-order"])
def test_a_flat_random_model_shrinks_the_radius_even_after_a_good_step(name):
    verdicts = []

    class Watched(parts.Steepness):
        def __call__(self, ball, model, step):
            is_steep = super().__call__(ball, model, step)
            verdicts.append((is_steep, ball.radius, ball.context.best.value))
            return is_steep

    method = parts.ClassicalTrustRegion(METHODS[name].upkeep, rule=Watched(**vars(METHODS[name].rule)))
    minimize(rosenbrock, [-1.2, 1], method=method, max_evals=400, seed=0)
    pairs = zip(verdicts, verdicts[1:], strict=False)
    flat = [(after[1] / before[1], after[2] < before[2]) for before, after in pairs if not before[0]]
    assert {factor for factor, _ in flat} == {0.5} and sum(has_gained for _, has_gained in flat) >= 5


def test_the_evolution_strategy_converges_in_the_papers_own_form():
    """Without patience, each generation's mean must fall enough (Diouane, Gratton and Vicente, 2015)."""
    result = minimize(lambda x: (x - 1) @ (x - 1), np.zeros(3), method=parts.EvolutionStrategy(patience=0), seed=0)
    assert result.success and result.fun < 1e-9


def test_annealing_goes_uphill_and_still_ends_at_a_minimum():
    result = minimize(lambda x: x @ x, [0.0, 0.0], method="annealing", seed=0)
    assert result.success and result.fun == 0 and np.median(result.history.fun[:24]) > 0.5
