import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from dfo_plugins import METHODS, Solver, minimize, parts
from tests.problems import bowl, dennis_woods, drive, evaluations_to, rosenbrock

PLAIN = METHODS["pattern-search"]


def test_coordinate_search_stalls_on_dennis_woods():
    result = minimize(dennis_woods, [1, 1], method="coordinate-search")
    assert result.x.tolist() == [1, 1]


@pytest.mark.parametrize("name", ["mads", "ltmads", "direct-search", "symmetric-search", "pswarm"])
@pytest.mark.slow
def test_only_dense_directions_solve_dennis_woods(name):
    """Any fixed set of directions stalls somewhere along the kink, so there are several starts."""
    gaps = [minimize(dennis_woods, [t, t], method=name, seed=t).fun - 1 for t in range(1, 6)]
    assert (max(gaps) < 1e-4) == (name not in ("symmetric-search", "pswarm"))


@pytest.mark.parametrize(
    "polling",
    [
        parts.Minimal(),
        parts.Minimal(uniform=False),
        parts.Rotated(),
        parts.Rotated(fresh=False),
        parts.Directions([[1, 0], [0, 2], [-1, -1]]),
    ],
)
@pytest.mark.parametrize("order", [None, parts.Cyclic(), parts.Shuffled(), parts.ByGradient()])
@pytest.mark.parametrize(
    ("poll", "forcing"), [(parts.Opportunistic(), parts.Forcing()), (parts.Complete(), parts.Forcing(0))]
)
def test_any_parts_make_a_pattern_search_that_converges(polling, order, poll, forcing):
    method = replace(PLAIN, polling=polling, order=order, poll=poll, forcing=forcing)
    assert minimize(bowl, [4.1, 4.3], method=method, bounds=[(1.5, 5), (0, 5)], seed=0, tol=1e-5).x == pytest.approx(
        [1.5, 2], abs=1e-3
    )


def test_directions_that_do_not_span_are_refused():
    with pytest.raises(ValueError, match="span"):
        parts.Directions([[1, 0], [0, 1]])


def test_line_search_doubles_along_a_successful_direction():
    xs = minimize(
        lambda x: (x[0] - 9) ** 2 + x[1] ** 2, [0, 0], method="line-search", initial_step=1, max_evals=6, noisy=False
    ).history.x
    assert xs.tolist() == [[0, 0], [1, 0], [2, 0], [4, 0], [8, 0], [16, 0]]


def test_two_random_directions_beat_the_coordinates_in_forty_variables():
    def cost(name):
        return evaluations_to(
            minimize(
                lambda x: np.sum((x - np.linspace(2, 3, 40)) ** 2), np.ones(40), method=name, seed=0, max_evals=2000
            ),
            0.1,
        )

    assert cost("probabilistic-descent") < cost("coordinate-search")


@pytest.mark.parametrize(
    "polling",
    [parts.RandomDirections(3), *(parts.RandomDirections(variant=v) for v in ("subspace", "sampled", "permuted"))],
)
def test_each_variant_of_probabilistic_descent_finds_an_active_face(polling):
    method = replace(METHODS["probabilistic-descent"], polling=polling)
    result = minimize(
        lambda x: np.sum((x - [1, 0.6, -1, 0.2]) ** 2),
        method=method,
        bounds=[(0, 1)] * 4,
        constraints="sum(x) == 1",
        seed=0,
    )
    assert result.x == pytest.approx([0.7, 0.3, 0, 0], abs=1e-3)


@pytest.mark.parametrize("bounds", [None, [(0, 1)] * 2000])
def test_random_polling_builds_no_matrix(bounds):
    tracemalloc.start()
    drive(Solver(np.linspace(0, 1, 2000), method="probabilistic-descent", bounds=bounds, seed=0), lambda x: x @ x, 30)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2000**2 / 4


@pytest.mark.parametrize("name", ["rbf-search", "kriging-search"])
def test_a_surrogate_that_misleads_cannot_stop_convergence(name):
    fit = METHODS[name].search.fit
    upside_down = replace(METHODS[name], search=parts.SurrogateSearch(lambda points, values: fit(points, -values)))
    assert minimize(bowl, [4.1, 4.3], method=upside_down, seed=0, tol=1e-5).fun < 1e-8


def test_a_shifted_coarse_model_saves_most_evaluations():
    mapped = replace(PLAIN, search=parts.SpaceMapping(lambda x: 0.8 * rosenbrock(x + [0.15, -0.1]) + 3))
    steered, alone = (
        evaluations_to(minimize(rosenbrock, [-1.2, 1], method=each, max_evals=300), 1e-5)
        for each in (mapped, "trust-region")
    )
    assert steered < alone / 3


@pytest.mark.parametrize("name", ["progressive-barrier", "merit-search"])
def test_relaxable_constraints_reach_feasibility_from_far_outside(name):
    small_disc = {"type": "ineq", "fun": lambda x: 0.25 - (x[0] + 3) ** 2 - (x[1] - 2) ** 2}
    result = minimize(bowl, [4, 4], method=name, constraints=small_disc, seed=0)
    assert result.maxcv == 0 and result.fun == pytest.approx(3.5**2, rel=1e-2)
