import pickle
import warnings

import numpy as np
import pytest
from scipy import optimize

from dfo_plugins import Solver, least_squares, minimize
from tests.problems import TIMES, Recorded, decay, drive, evaluations_to

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
ERRORS = 0.05 * RNG.standard_normal(TIMES.size) + (np.arange(TIMES.size) == 4)  # with one outlier
MATRIX, DATA = RNG.standard_normal((12, 3)), RNG.standard_normal(12)


def measured(x):
    return decay(x) - ERRORS


def test_residuals_save_evaluations_over_their_sum():
    def chain(x):
        return np.append(10 * (x[1:] - x[:-1] ** 2), 1 - x)

    call = {"x0": np.full(6, 0.3), "seed": 0, "max_evals": 400}
    whole, alone = least_squares(chain, **call), minimize(lambda x: 0.5 * chain(x) @ chain(x), **call)
    assert evaluations_to(whole, 1e-10) < evaluations_to(alone, 1e-10) / 3


@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy", "arctan"])
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, [np.inf, 0.5])])
def test_the_result_is_scipys(loss, bounds):
    call = {"loss": loss, "f_scale": 0.2, "bounds": bounds}
    ours, theirs = (
        least_squares(measured, [1.8, 0.4], seed=0, **call),
        optimize.least_squares(measured, [1.8, 0.4], **call),
    )
    assert ours.success and ours.cost == pytest.approx(theirs.cost, rel=1e-6) and ours.optimality < 1e-3
    for field in ("x", "fun", "jac", "grad", "active_mask"):
        assert ours[field] == pytest.approx(theirs[field], abs=2e-3), field


def test_the_jacobian_gives_the_standard_errors_of_curve_fit():
    result = least_squares(measured, [1, 1], seed=0)
    covariance = np.linalg.inv(result.jac.T @ result.jac) * 2 * result.cost / (TIMES.size - 2)
    expected = optimize.curve_fit(lambda t, a, b: a * np.exp(-b * t), TIMES, 2 * np.exp(-0.7 * TIMES) + ERRORS)[1]
    assert covariance == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("loss", ["absolute", "max"])
def test_a_loss_with_kinks_reaches_the_minimum_of_its_linear_program(loss):
    slack = np.eye(12) if loss == "absolute" else np.ones((12, 1))
    rows, costs = np.block([[MATRIX, -slack], [-MATRIX, -slack]]), np.append(np.zeros(3), np.ones(slack.shape[1]))
    least = optimize.linprog(costs, rows, np.append(DATA, -DATA), bounds=(None, None)).fun
    result = least_squares(lambda x: MATRIX @ x - DATA, np.ones(3), loss=loss, seed=0)
    assert result.success and evaluations_to(result, least + 1e-8) <= 15


def test_scipys_other_arguments_are_taken():
    fun = Recorded(lambda x, scale: scale * decay(x))
    call = {"args": [2.0], "xtol": 1e-3, "ftol": 1e-9, "x_scale": [0.1, 0.01], "jac": "2-point", "max_nfev": 3}
    with pytest.warns(RuntimeWarning, match="jac is NaN"):
        assert least_squares(fun, [1, 1], noisy=False, **call).nfev == 3
    assert np.abs(np.diff(fun.xs, axis=0)).max(axis=0) == pytest.approx([0.1, 0.01])
    assert least_squares(lambda x, *, at: x - at, 0.0, kwargs={"at": 3}).x == pytest.approx([3])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"jac": lambda x: [[1, 2, 3]]}, "jac has 3 columns"),
        ({"jac": "4-point"}, "unknown jac"),
        ({"jac_sparsity": np.ones((15, 3))}, "jac_sparsity has 3 columns"),
        ({"loss": "hubert"}, "did you mean 'huber'"),
        ({"f_scale": 0}, "f_scale"),
        ({"max_nfev": 5, "max_evals": 6}, "give only one"),
        ({"bounds": [(0, 1)] * 3}, r"\(lower, upper\)"),
        ({"x_scale": -1}, "x_scale"),
    ],
)
def test_an_argument_that_cannot_apply_is_refused_by_name(options, cause):
    with pytest.raises(ValueError, match=cause):
        least_squares(fun := Recorded(decay), [1, 1], **options)
    assert not fun.calls


@pytest.mark.parametrize("loss", ["squares", "absolute", "max"])
@pytest.mark.parametrize(
    ("fun", "x0"),
    [
        (lambda x: x @ x - 1, [2, 1, 3]),
        (lambda x: [x[0] + x[1] - 1, (x[0] + x[1]) ** 3 - 1, 0.0], [2, 1, 3]),
        (decay, [2, 0.7]),
    ],
    ids=["fewer residuals than variables", "rank-deficient", "zero at the start"],
)
def test_degenerate_fits_converge(fun, x0, loss):
    result = least_squares(fun, x0, loss=loss, seed=0)
    assert result.success and np.abs(result.fun).max() < 1e-7 and result.nfev < 150 and np.isfinite(result.jac).all()


def test_linear_constraints_always_hold():
    result = least_squares(fun := Recorded(decay), [1, 1], constraints="x[0] + x[1] <= 2", seed=0)
    on_face = optimize.least_squares(lambda a: decay([a[0], 2 - a[0]]), [1.5])
    assert fun.xs.sum(axis=1).max() <= 2 + 1e-9 and result.cost == pytest.approx(on_face.cost)


@pytest.mark.parametrize(("loss", "least"), [("squares", 8), ("absolute", 7 - 2**0.5), ("max", 3)])
def test_a_nonlinear_constraint_is_met(loss, least):
    disc = optimize.NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
    result = least_squares(lambda x: x - [3, 4], [0.1, 0.2], loss=loss, constraints=disc, seed=0)
    assert result.maxcv == 0 and result.cost == pytest.approx(least, abs=1e-5)


def test_a_nan_among_the_residuals_is_a_failed_evaluation():
    result = least_squares(lambda x: np.where((x[1] < 0.6) & (TIMES > 3), np.nan, decay(x)), [1, 1], seed=0)
    assert np.isnan(result.history.fun).any() and result.x == pytest.approx([2, 0.7])


def test_a_vector_that_changes_its_length_is_an_error_and_nothing_is_lost(tmp_path):
    fun = Recorded(lambda x: decay(x)[: 15 if len(fun.calls) <= 6 else 14])
    with pytest.raises(ValueError, match="14 residuals, but earlier points had 15"):
        least_squares(fun, [1, 1], checkpoint=tmp_path / "run", seed=0)
    least_squares(again := Recorded(decay), [1, 1], checkpoint=tmp_path / "run", seed=0)
    assert np.array_equal(again.xs, least_squares(decay, [1, 1], seed=0).history.x[6:])


def test_noise_in_the_residuals_is_found_and_averaged():
    """One evaluation of these residuals would leave an error of about 0.013."""
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore"):  # The noise may hide a Jacobian.
        runs = [
            least_squares(lambda x: decay(x) + rng.normal(0, 0.02, 15), [1, 1], max_nfev=120, seed=s) for s in range(5)
        ]
    assert np.median([np.abs(run.x - [2, 0.7]).max() for run in runs]) < 0.01


def test_a_solver_with_workers_is_told_residuals_and_can_be_pickled():
    solver = Solver([1, 1], loss="absolute", workers=3, seed=0)
    for _ in range(12):
        for x in [solver.ask() for _ in range(3)]:
            solver.tell(x, decay(x))
    assert np.array_equal(drive(pickle.loads(pickle.dumps(solver)), decay, 5), drive(solver, decay, 5))
    assert solver.result().cost < 1e-6


def test_every_method_minimizes_the_loss(method):
    result = least_squares(lambda x: x - [1, 2], [4, 4], method=method, bounds=(0, 5), xtol=1e-4, seed=0)
    assert result.x == pytest.approx([1, 2], abs=5e-3)


@pytest.mark.parametrize("rounded", [lambda r: r.round(4), lambda r: r.round(7), lambda r: r.astype(np.float32)])
def test_a_pattern_serves_for_rounded_residuals(rounded):
    def residuals(x):
        return rounded((3 - 2 * x) * x + 1 - np.append(0, x[:-1]) - 2 * np.append(x[1:], 0))

    band = np.eye(12) + np.eye(12, k=1) + np.eye(12, k=-1)
    assert least_squares(residuals, -np.ones(12), jac_sparsity=band, max_nfev=60, seed=0).cost < 1e-6


def test_a_jacobian_that_is_zero_is_reported_so():
    assert least_squares(lambda x: x**2 + 5, 2.0, seed=0).jac == pytest.approx(0, abs=1e-4)
