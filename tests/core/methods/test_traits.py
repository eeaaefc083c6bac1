"""What sets each named method apart. Its nearest neighbour is run beside it, and must lack the trait."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from dfo_plugins import METHODS, NelderMead, minimize, pareto_front
from tests.problems import (
    MCKINNON_SIMPLEX,
    bowl,
    dennis_woods,
    evaluations_to,
    mckinnon,
    noisy,
    rastrigin,
    rosenbrock,
    saddle,
    turned,
    two_bowls,
)

TRAITS = []


def trait(**neighbours):
    """Each keyword is a method that has the trait, and its value one that has not. An underscore stands for a dash."""

    def register(has):
        TRAITS.extend((has, name.replace("_", "-"), other) for name, other in neighbours.items())
        return has

    return register


def run(name, fun, x0, budget, **options):
    return minimize(fun, x0, method=name, max_evals=budget, **{"seed": 0, "initial_step": 1, "noisy": False} | options)


def points(name, fun, x0, budget, **options):
    return run(name, fun, x0, budget, **options).history.x


def sphere(x):
    return x @ x


def chain(x):
    """A quadratic with a tridiagonal Hessian."""
    return float(np.sum((x - np.cos(np.arange(x.size))) ** 2) + 3 * np.sum(np.diff(x - np.cos(np.arange(x.size))) ** 2))


def tilted(x):
    return float(np.sum(np.cumsum(x - np.cos(np.arange(x.size))) ** 2))


def two_wells(x):
    return min(bowl(x), 0.5 * bowl(x - 4) - 1)


def with_constraint(name, budget=400, x0=(0.5, 0.2)):
    """The least x + y on the disc of radius √2 is −2."""
    return run(name, np.sum, x0, budget, constraints=NonlinearConstraint(sphere, -np.inf, 2), tol=1e-4)


def on_mesh(xs, size):
    return np.abs(xs / size - np.round(xs / size)).max() < 1e-6


# Trust regions


@trait(auto="trust-region")
def finds_the_scale_that_a_tiny_start_hides(name):
    return evaluations_to(run(name, lambda x: bowl(x) + 1e3, [1e-9, 3], 60, initial_step=None), 1e3 + 1e-6) < 30


@trait(trust_region="trust-region-frobenius", direct_search="sid-psm")
def learns_the_metric_of_a_sharp_valley(name):
    return run(name, lambda x: 30 * abs(x[0] - 2.3 * x[1]) + abs(x[0] + x[1] - 3.1), [-2, 1], 150).fun < 1e-4


@trait(trust_region_classic="trust-region-frobenius")
def pays_for_a_whole_quadratic_before_its_first_step(name):
    return on_mesh(points(name, tilted, np.zeros(3), 10), 1)


@trait(trust_region_frobenius="trust-region-classic", trust_region_linear="trust-region-classic")
def steps_down_the_gradient_of_its_first_simplex(name):
    return points(name, lambda x: -3 * x[0] - 4 * x[1], [0, 0], 4)[3] == pytest.approx([0.6, 0.8])


@trait(trust_region_sparse="trust-region-frobenius")
def recovers_a_diagonal_hessian_from_half_of_the_points_that_a_full_one_needs(name):
    return run(name, lambda x: np.arange(1, 9) @ (x - 0.37) ** 2, np.zeros(8), 22).fun < 1e-10


@trait(trust_region_sparse_noisy="trust-region-sparse")
def recovers_the_zeros_of_a_hessian_under_noise(name):
    rng = np.random.default_rng(0)
    xs = rng.uniform(-1, 1, (40, 8))
    hessian = np.diag([4.0, 0, 0, 6, 0, 0, 5, 0])
    values = 0.5 * ((xs @ hessian) * xs).sum(axis=1) + rng.uniform(-0.004, 0.004, 40)
    found = METHODS[name].fit(xs, values, 0 * hessian).hessian
    return np.count_nonzero(found) < 12 and np.abs(found - hessian).max() < 0.03


@trait(trust_region_banded="trust-region-sparse")
def needs_only_as_many_points_as_a_tridiagonal_model_has_coefficients(name):
    return run(name, chain, np.zeros(8), 24 + 4).fun < 1e-10


@trait(trust_region_least_change="trust-region-frobenius")
def solves_a_separable_quadratic_from_two_points_on_each_axis(name):
    return run(name, lambda x: np.arange(1, 9) @ (x - 0.37) ** 2, np.zeros(8), 17 + 2).fun < 1e-10


@trait(trust_region_regression="trust-region-frobenius")
def does_not_interpolate_the_noise(name):
    return np.median([bowl(run(name, noisy(bowl, 0.05, seed), [4, 4], 100).x) for seed in range(15)]) < 0.012


@trait(trust_region_random="trust-region-frobenius")
def draws_its_sample_anew_for_each_seed(name):
    first, second = (points(name, tilted, np.zeros(3), 4, seed=seed)[1:] for seed in (0, 1))
    return np.abs(first - second).min() > 0 and np.linalg.norm(first, axis=1) == pytest.approx(1)


@trait(trust_region_rbf="trust-region-frobenius")
def has_a_model_that_is_not_a_quadratic(name):
    xs = np.random.default_rng(0).standard_normal((9, 2))
    values = np.sin(3 * xs).sum(axis=1)
    model = METHODS[name].fit(xs - xs[0], values - values[0], np.zeros((2, 2)))
    return [-model.decrease(x - xs[0]) for x in xs] == pytest.approx(values - values[0])


@trait(trust_region_self_correcting="trust-region-classic", trust_region_wedge="trust-region-classic")
def spends_no_evaluation_on_geometry_alone_before_a_critical_point(name):
    upkeep, spent = METHODS[name].upkeep, []

    class Counting(type(upkeep)):
        def mend(self, ball):
            before = ball.context.status.evaluations
            mended = yield from super().mend(ball)
            spent.append(not ball.critical and ball.context.status.evaluations > before)
            return mended

    run(replace(METHODS[name], upkeep=Counting(**vars(upkeep))), rosenbrock, [-1.2, 1], 60)
    return len(spent) > 3 and not any(spent)


@trait(trust_region_wedge="trust-region-self-correcting")
def turns_a_step_away_from_the_minimizer_of_its_model(name):
    return run(name, lambda x: (x[0] - 0.3) ** 2 + (x[1] - 0.01) ** 2, [0, 0], 7).fun > 1e-12


@trait(trust_region_second_order="trust-region-classic")
def pays_for_a_new_quadratic_at_each_step(name):
    return run(name, lambda x: -x.sum(), np.zeros(4), 60).fun > -50


@trait(destress="trust-region-second-order")
def pays_for_no_quadratic_while_linear_steps_succeed(name):
    return run(name, lambda x: -x.sum(), np.zeros(6), 28).fun < -20


@trait(destress_random="destress")
def takes_its_first_order_steps_on_random_samples(name):
    return draws_its_sample_anew_for_each_seed(name) and pays_for_no_quadratic_while_linear_steps_succeed(name)


@trait(trust_region_random_second_order="trust-region-random")
def solves_a_quadratic_with_its_first_random_model(name):
    return run(name, lambda x: tilted(x + np.cos([0, 1, 2]) - 0.2), np.zeros(3), 11).fun < 1e-20


@trait(trust_region_random_second_order="trust-region-linear", ahds_random="symmetric-search")
@trait(storm="astro-df", ahds="symmetric-search", dsds="coordinate-search", dsds_random="probabilistic-descent")
def leaves_a_saddle_by_its_curvature(name):
    return max(run(name, saddle, [0, 0], 400, seed=seed).fun for seed in range(3)) < -0.49


@trait(astro_df="storm")
def draws_more_often_where_the_noise_is_larger(name):
    rng = np.random.default_rng(0)
    xs = points(
        name, lambda x: sphere(x) + (3 if x[0] > 0.05 else 0.3) * rng.standard_normal(), [0, 0], 160, noisy=None
    )
    distinct, draws = np.unique(xs, axis=0, return_counts=True)
    return np.median(draws[distinct[:, 0] > 0.05]) > 2 * draws[distinct[:, 0] <= 0.05].max()


@trait(response_surface="trust-region")
def stays_wide_enough_to_see_through_strong_noise(name):
    answers = [run(name, noisy(bowl, 12, seed), [3, 4], 300, noisy=True, seed=seed).x for seed in range(9)]
    return np.mean([bowl(x) for x in answers]) < 1.3


# Direct search


@trait(coordinate_search="pattern-search")
def begins_each_poll_with_the_first_axis(name):
    return points(name, lambda x: x[0] ** 2 - x[1], [0, 0], 4)[3].tolist() == [2, 1]


@trait(pattern_search="coordinate-search")
def begins_each_poll_with_the_last_success(name):
    return points(name, lambda x: x[0] ** 2 - x[1], [0, 0], 4)[3].tolist() == [0, 3]


@trait(rbf_search_multiquadric="pattern-search")
@trait(sid_psm="pattern-search", rbf_search="pattern-search", kriging_search="pattern-search")
def saves_a_quarter_of_the_evaluations_by_a_model(name):
    return run(name, tilted, np.zeros(4), 390).fun < 1e-8


@trait(ahds_random="ahds")
def measures_curvature_off_the_axes(name):
    """The sixth point does. Later ones follow an eigenvector, which on a sphere may lie anywhere."""
    return not on_mesh(points(name, sphere, [0, 0], 8)[:6], 1)


@trait(hooke_jeeves="coordinate-search")
def repeats_the_whole_of_a_successful_move(name):
    return points(name, lambda x: -x.sum(), [0, 0], 7).tolist() == [
        [0, 0],
        [1, 0],
        [1, 1],
        [2, 2],
        [3, 2],
        [3, 3],
        [5, 5],
    ]


@trait(line_search="pattern-search")
def keeps_a_step_size_for_each_direction(name):
    return run(name, lambda x: (x[0] - 1000.3) ** 2 + 1e6 * (x[1] - 0.01) ** 2, [0, 0], 45).x == pytest.approx(
        [1000.3, 0.01], rel=0.3
    )


@trait(conjugate_directions="line-search")
def solves_a_quadratic_in_a_few_cycles(name):
    return run(name, tilted, np.zeros(4), 100).fun < 1e-8


@trait(gaussian_smoothing="probabilistic-descent")
def steps_along_a_short_random_probe(name):
    _, probe, step = points(name, lambda x: x @ [1, 2, 3], np.zeros(3), 3)
    return np.linalg.norm(probe) < 0.01 and np.cross(probe, step) == pytest.approx(0)


@trait(mads="pattern-search", orthomads="pattern-search", ltmads="pattern-search")
def passes_the_kink_of_dennis_and_woods_on_its_mesh(name):
    result = run(name, dennis_woods, [1, 1], 400, tol=2.0**-10)
    return result.fun < 1.01 and on_mesh(result.history.x, 4.0**-10)


@trait(orthomads="mads")
def polls_orthogonal_directions_that_are_the_same_for_every_seed(name):
    first, second = (points(name, sphere, np.zeros(4), 41, seed=seed) for seed in (0, 1))
    cosines = first[-8:] @ first[-8:].T / (first[-1] @ first[-1])
    return np.array_equal(first, second) and set(cosines.ravel()) == {-1, 0, 1}


@trait(ltmads="mads")
def polls_a_triangular_basis(name):
    poll = points(name, sphere, np.zeros(4), 41)[-8:]
    return np.count_nonzero(poll, axis=1).min() == 1


@trait(
    mads_vns="mads",
    pswarm="pattern-search",
    annealing="pattern-search",
    multistart="trust-region",
    direct="pattern-search",
    kriging="kriging-search",
)
def leaves_the_basin_of_its_start(name):
    return run(name, two_wells, [1.2, 2.2], 400, bounds=[(0, 10)] * 2, initial_step=None).fun < -0.99


@trait(direct="multistart")
def trisects_its_box(name):
    return on_mesh(points(name, bowl, [4.5, 4.5], 15, bounds=[(0, 9)] * 2, initial_step=None), 1 / 6)


@trait(mcs="direct")
def begins_with_the_bounds_of_each_coordinate_from_the_best_point(name):
    xs = points(name, bowl, [4, 4], 5, bounds=[(0, 8)] * 2, initial_step=None)
    return xs.tolist() == [[4, 4], [0, 4], [8, 4], [0, 0], [0, 8]]


@trait(evolution_strategy="trust-region")
def sees_the_trend_behind_many_minima(name):
    return run(name, turned(lambda x: rastrigin(3 * x), 6), np.full(6, 2.0), 1500).fun < 15


@trait(categorical_search="trust-region")
def moves_several_binary_variables_in_one_try(name):
    wanted = np.arange(80) % 10 == 0
    xs = points(name, lambda x: np.sum(x != wanted), np.zeros(80), 2, bounds=[(0, 1)] * 80, integrality=True)
    return xs[1].sum() > 2


@trait(probabilistic_descent="coordinate-search")
def polls_two_directions_whatever_the_dimension(name):
    return run(name, sphere, np.zeros(40), 100, tol=1e-6).success


@trait(symmetric_search="probabilistic-descent")
def polls_a_positive_basis_and_then_its_opposite(name):
    poll = points(name, sphere, [0, 0], 7)[1:]
    return poll[3:] == pytest.approx(-poll[:3])


@trait(dsds="ahds")
def keeps_the_step_for_curvature_while_that_for_descent_grows(name):
    xs = points(name, lambda x: (x[0] - 7) ** 2 + x[1] ** 2, [0, 0], 12)
    return [7, 1] in xs.tolist()


# Simplex methods


@trait(nelder_mead="nelder-mead-classic")
def keeps_its_pace_in_twelve_variables(name):
    return run(name, tilted, np.zeros(12), 900).fun < 1e-8


@trait(nelder_mead_classic="nelder-mead-restricted")
def expands(name):
    return run(name, np.sum, [0, 0], 30).fun < -100


@trait(nelder_mead_restricted="nelder-mead-classic")
def never_expands(name):
    return run(name, np.sum, [0, 0], 30).fun >= -30


@trait(nelder_mead_restart="nelder-mead-classic", nelder_mead_modified="nelder-mead-classic")
def does_not_collapse_on_mckinnons_function(name):
    return run(NelderMead(METHODS[name].safeguard, MCKINNON_SIMPLEX), mckinnon, [0, 0], 500).fun < -0.249


@trait(multidirectional="nelder-mead-classic")
def reflects_every_vertex_through_the_best(name):
    xs = points(name, lambda x: x[0] + 2 * x[1], [0, 0], 5)
    return sorted(xs[3:].tolist()) == sorted((-xs[1:3]).tolist())


@trait(implicit_filtering="coordinate-search")
def follows_the_gradient_of_a_whole_stencil(name):
    step = points(name, lambda x: 3 * x[0] + 4 * x[1], [0, 0], 6)[5]
    return step / np.linalg.norm(step) == pytest.approx([-0.6, -0.8])


# Nonlinear constraints, and several objectives


@trait(augmented_lagrangian="exact-penalty")
def estimates_the_multiplier(name):
    return with_constraint(name).get("multipliers") == pytest.approx([0.5], abs=1e-2)


@trait(exact_penalty="augmented-lagrangian")
def needs_only_a_finite_penalty(name):
    def counted(context):
        subproblems.append(context)
        return METHODS["trust-region"].run(context)

    subproblems = []
    result = with_constraint(replace(METHODS[name], method=SimpleNamespace(run=counted)))
    return len(subproblems) <= 3 and result.fun < -1.999


@trait(progressive_barrier="mads")
def gains_from_points_outside_the_constraints(name):
    """The feasible set is two intervals, and a step of 1 cannot reach the second."""
    gap = NonlinearConstraint(lambda x: 0.01 * x[0] * (2.5 - x[0]), -np.inf, 0)
    return run(name, lambda x: (x[0] - 4) ** 2, [0], 200, constraints=gap).fun < 1e-3


@trait(merit_search="mads")
def accepts_an_infeasible_point_whose_gain_outweighs_its_violation(name):
    """At the start the constraint is steep, which sets its scale. Beyond its edge it is nearly flat."""
    edge = NonlinearConstraint(lambda x: min(x[0] - 1, 0.01 * (x[0] - 1)), -np.inf, 0)
    result = run(name, lambda x: (x[0] - 9) ** 2, [0], 200, constraints=edge)
    return result.history.x.max() > 8 and result.x == pytest.approx([1], abs=1e-3)


@trait(trust_region_filter="trust-region")
def needs_no_penalty_to_judge_a_step(name):
    """Powell's example of the Maratos effect: full steps along the circle raise every merit function."""
    judged = []

    class Watched(METHODS[name].under_constraints):
        def merit(self, point):
            judged.append(point)
            return super().merit(point)

    method = type("Method", (type(METHODS[name]),), {"under_constraints": Watched})()
    circle = NonlinearConstraint(sphere, 1, 1)
    result = run(method, lambda x: 2 * (x @ x - 1) - x[0], [0.6, 0.8], 40, constraints=circle)
    return result.x == pytest.approx([1, 0], abs=1e-3) and not judged


@trait(trust_region_front="direct-multisearch")
def steps_onto_a_front_that_lies_off_its_mesh(name):
    result = pareto_front(two_bowls, [0.63, 0.37], method=name, initial_step=1, max_evals=25, seed=0)
    return np.median(np.abs(result.x[:, 1])) < 1e-3


@trait(direct_multisearch="trust-region-front")
def fills_a_front_on_its_mesh(name):
    result = pareto_front(two_bowls, [0, 1], method=name, initial_step=1, max_evals=60, seed=0)
    return len(result.x) > 8 and on_mesh(result.history.x, 1 / 64)


@pytest.mark.parametrize(("has", "name", "neighbour"), TRAITS, ids=lambda each: getattr(each, "__name__", each))
@pytest.mark.slow
def test_a_method_has_a_trait_that_its_neighbour_lacks(has, name, neighbour):
    assert (bool(has(name)), bool(has(neighbour))) == (True, False)


def test_every_method_has_a_trait():
    assert {name for _, name, _ in TRAITS} == set(METHODS)
