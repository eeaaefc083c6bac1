"""Each estimator, on evaluations that are handed to it without any search."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfo_core.constraints.region import Region
from dfo_core.evaluations.archive import Point
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.losses import Loss
from dfo_core.evidence.evidence import Evidence
from dfo_core.evidence.noise import Scatter, Scatters, estimate_noise
from dfo_core.evidence.scales import Scales
from dfo_core.evidence.shape import LONGER, Relief, has_kink, is_additive, is_rough, is_rugged


def unbounded(n):
    return Region.of_rows(np.empty((0, n)), np.empty(0))


def evidence_of(xs, values, noisy=None):
    xs = np.reshape(xs, (len(values), -1)).astype(float)
    evidence = Evidence(Goal(), unbounded(xs.shape[1]), noisy, 1e-8)
    for number, (x, value) in enumerate(zip(xs, values, strict=True)):
        evidence.add(Point(x, float(value), number=number, asked_at=number))
    return evidence


def points_of(values):
    return [Point(np.zeros(1), value) for value in values]


@pytest.mark.parametrize(
    ("offsets", "values", "is_noisy", "is_untested"),
    [
        ([0], [5], False, True),
        ([0, 1e-11], [5, 5 + 1e-11], False, False),
        ([0, 0], [5, 5.001], True, False),
        ([0, 1e-11], [5, 6], False, True),
        ([0, 1e-11, 0], [5, 6, 5], False, False),
        ([0, 1e-11, -1e-11], [5, 6, 4.5], True, False),
        ([0, 0], [5, np.inf], False, True),
    ],
    ids=["one draw", "a slope", "an exact repeat", "a jump or noise", "a jump", "frozen noise", "a failed repeat"],
)
def test_what_draws_at_one_place_show(offsets, values, is_noisy, is_untested):
    repeats = evidence_of([1, *offsets], [7, *values]).repeats
    assert (repeats.is_noisy, repeats.is_untested) == (is_noisy, is_untested)


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_the_growth_of_the_noise_with_the_value_is_found(power):
    rng = np.random.default_rng(0)
    sizes = 10.0 ** np.arange(4)
    scatters = [Scatter.of(np.array([size]), size + 0.05 * size**power * rng.normal(size=8)) for size in sizes]
    noise = estimate_noise(Scatters.of(scatters), np.ones(1), 0.5)
    assert noise.power == power and noise.deviation == pytest.approx(0.05 * 0.5**power, rel=0.4)


def test_noise_is_in_doubt_far_from_the_values_at_which_it_was_measured():
    scatters = [Scatter.of(np.zeros(1), np.array([99.0, 100, 101, 100]))]
    near, far = (estimate_noise(Scatters.of(scatters), np.zeros(1), size) for size in (100, 0.1))
    assert near.deviation == pytest.approx((2 / 3) ** 0.5) and near.doubt == pytest.approx(6**-0.5) and far.doubt > 2


def test_failures_are_an_outage_only_where_a_value_was_had():
    at_a_wall = evidence_of(range(20), [1, *[np.inf] * 19]).failures
    down = evidence_of([0] * 5, [1, *[np.inf] * 4]).failures
    back = evidence_of([0] * 6, [1, *[np.inf] * 4, 1]).failures
    assert at_a_wall.is_suspect and not at_a_wall.is_outage and down.is_outage and not back.is_suspect


def test_ties_along_an_idle_variable_are_no_flat_stretch():
    assert not evidence_of([[0, 0], [0, 1], [0, 2], [0, 3]], [1] * 4).is_flat
    assert evidence_of([[0, 0], [0, 1], [1, 0], [1, 1]], [1] * 4).is_flat


def test_a_step_with_next_to_no_effect_is_too_short_and_a_nudge_is_no_step():
    xs = [[0, 0, 0], [0, 0, 1e-11], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
    scales = Scales(evidence_of(xs, [1, 1, 2, 1 + 1e-8, 1e8]).archive, np.zeros(3, bool))
    assert (scales.too_short, scales.too_long) == ([1], [2])


def test_the_shape_is_read_from_the_points_that_were_laid_out():
    line = np.linspace(-2, 2.3, 12)
    steps = np.array([[1], [-1], [LONGER], [-LONGER]])
    assert is_rugged(points_of(np.sin(5 * line)), np.inf) and not is_rugged(points_of(line**4 - line**2), np.inf)
    assert has_kink(np.zeros(1), np.abs(steps))
    assert not has_kink(np.zeros(2), np.hstack([steps**2, 3 * steps]))
    assert is_additive(points_of([0, 5]), points_of([2, 3])) and not is_additive(points_of([0, 6]), points_of([2, 3]))


def test_ripples_keep_their_height_in_a_smaller_region_and_a_kink_does_not():
    wide = Relief(reach=0.01, spread=1.0)
    assert is_rough(wide, Relief(0.001, 0.9), 5.0) and not is_rough(wide, Relief(0.001, 0.1), 5.0)


def noisy_table(seed, count=60):
    rng = np.random.default_rng(seed)
    xs = rng.uniform(-1, 1, (count, 2))
    xs[:8] = np.repeat(xs[:2], 4, axis=0)
    return xs, (xs**2).sum(axis=1) + 0.2 * rng.normal(size=count)


def test_the_answer_beats_the_luckiest_draw_and_its_error_bars_hold():
    gaps = []
    scores = []
    for seed in range(30):
        xs, values = noisy_table(seed)
        (answer,) = evidence_of(xs, values).answer()
        truth = answer.point.x @ answer.point.x
        gaps.append([truth, xs[values.argmin()] @ xs[values.argmin()]])
        scores.append((answer.means[0] - truth) / answer.errors[0])
    ours, luckiest = np.mean(gaps, axis=0)
    assert ours < luckiest and np.mean(np.abs(scores) <= 2) >= 0.8 and np.median(np.abs(scores)) > 0.3


def test_a_few_far_points_on_a_steep_wall_do_not_bend_the_answer():
    scores = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        xs = rng.normal(size=(300, 3)) * np.geomspace(1, 300, 300)[:, None] ** (np.arange(300) % 8 == 0)[:, None]
        xs[:12] = np.repeat(xs[:3], 4, axis=0)
        (answer,) = evidence_of(xs, (xs**2).sum(axis=1) + rng.normal(size=300)).answer()
        scores.append((answer.means[0] - answer.point.x @ answer.point.x) / answer.errors[0])
    assert np.mean(np.abs(scores) <= 2) >= 0.8 and np.abs(scores).max() < 4


def test_the_residuals_of_a_fit_tell_places_apart_that_their_loss_cannot():
    distances = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        xs = np.repeat(rng.uniform(-0.3, 0.3, (40, 2)), 2, axis=0)
        evidence = Evidence(Goal(loss=Loss()), unbounded(2), True, 1e-8)
        for number, x in enumerate(xs):
            residuals = np.append(x, 5.0) + 0.05 * rng.normal(size=3) * [1, 1, 0.1]
            evidence.add(Point(x, 0.5 * residuals @ residuals, number=number, outputs=residuals))
        distances.append(np.linalg.norm(evidence.answer()[0].point.x) - np.linalg.norm(xs, axis=1).min())
    assert np.median(distances) < 0.01


@settings(max_examples=10)
@given(st.integers(0, 100), st.permutations(range(30)))
def test_nothing_depends_on_the_order_of_the_results(seed, order):
    def beliefs(xs, values):
        evidence = evidence_of(xs, values)
        (answer,) = evidence.answer()
        noise = evidence.noise_at(evidence.archive.best)
        return [*answer.point.x, *answer.means, *answer.errors, noise.deviation, evidence.decrease]

    xs, values = noisy_table(seed, 30)
    assert beliefs(xs[order], values[order]) == pytest.approx(beliefs(xs, values))
