"""What an explanation says is true, or it says that it does not know."""

import math

import numpy as np
import optuna
import pytest

from benchmarks.problems.sensitivity import WELL, borehole
from dfo_plugins import Integer, Real, explain, least_squares, minimize, screen
from dfo_plugins.optuna import DFOPruner, DFOSampler, ImportanceEvaluator


def studied(objective, trials, seed=0, **options):
    study = optuna.create_study(sampler=DFOSampler(seed=seed), **options)
    study.optimize(objective, trials)
    return study


def trained(trial, final):
    for step in range(10):
        trial.report(final + 0.5 ** (step + 1), step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return final


def check_holds(e, truths):
    for name, truth in truths.items():
        low, high = e.importance_intervals[name]
        assert low - 0.05 <= truth <= high + 0.05, name


def test_a_run_that_clusters_does_not_mislead():
    e = explain(minimize(borehole, bounds=WELL, seed=0))
    check_holds(e, {"x[0]": 0.83, "x[1]": 0.0, "x[3]": 0.05, "x[5]": 0.05, "x[6]": 0.05})
    assert e.importances["x[0]"] > 0.5


def test_a_screen_gives_the_indices_of_a_product():
    """On [0, 1]³, the total variances of 4ab + c are 4/9, 4/9 and 1/12."""
    e = explain(screen(lambda x: 4 * x[0] * x[1] + x[2], bounds=[(0, 1)] * 3, seed=0))
    assert e.importances == pytest.approx({"x[0]": 16 / 35, "x[1]": 16 / 35, "x[2]": 3 / 35}, abs=0.02)
    assert e.fit > 0.95
    assert "converged" not in " ".join(e.advice)


def test_a_short_search_says_what_it_cannot_tell():
    e = explain(minimize(lambda x: np.sin(x) @ np.cos(x[::-1]), bounds=[(-3, 3)] * 6, max_evals=10, seed=0))
    assert np.isnan(list(e.importances.values())).any()
    assert e.fit < 0.5
    assert "screen" in " ".join(e.advice)


def test_importances_are_over_the_points_that_the_constraints_allow():
    variables = {"w": (0.5, 8), "n": Integer(2, 12)}

    def cost(x):
        return 4 / x["w"] + x["w"] + (x["n"] - 5) ** 2

    e = explain(screen(cost, variables=variables, constraints="w <= 1.6", seed=0))
    assert e.importances["n"] > 0.95


def test_in_a_mixture_the_other_shares_make_up_for_a_change():
    e = explain(screen(lambda x: x[0] ** 2, bounds=[(0, 1)] * 3, constraints="sum(x) == 1", seed=0))
    assert next(iter(e.importances)) == "x[0]"
    assert e.importances["x[1]"] == pytest.approx(e.importances["x[2]"], abs=0.05)


def test_the_evaluator_warns_of_pure_noise():
    rng = np.random.default_rng(0)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(lambda trial: 0 * sum(trial.suggest_float(name, 0, 1) for name in "abc") + rng.normal(), 25)
    with pytest.warns(RuntimeWarning, match="cannot tell"):
        shares = optuna.importance.get_param_importances(study, evaluator=ImportanceEvaluator())
    assert np.isnan(list(shares.values())).all()


def test_a_setting_whose_trials_were_all_pruned_is_predicted_to_be_bad():
    def objective(trial):
        rate = math.log10(trial.suggest_float("rate", 1e-3, 1, log=True))
        return trained(
            trial, 0.8 - 0.4 * rate + 8 * max(rate + 0.7, 0) + (trial.suggest_float("share", 0, 1) - 0.6) ** 2
        )

    mean, error = explain(studied(objective, 40, 4, pruner=optuna.pruners.MedianPruner())).predict({"rate": 1.0})
    assert abs(mean - 6.4) < 3 * error + 0.3


def test_an_option_that_is_nearly_always_pruned_is_seen_to_matter():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["adam", "sgd", "adamw"])
        return trained(trial, 0.3 * (kind == "sgd") + 0.1 * (trial.suggest_float("share", 0, 0.5) - 0.2) ** 2)

    assert explain(studied(objective, 30, pruner=optuna.pruners.MedianPruner())).importances["kind"] > 0.9


def test_a_bound_that_the_objective_ignores_has_no_price_and_gets_no_advice():
    def objective(trial):
        width = trial.suggest_int("width", 8, 1024, log=True)
        dropout = trial.suggest_float("dropout", 0, 0.5)
        return (dropout - 0.03 * math.log2(width / 8)) ** 2 + width**-0.5, 74.0 * width

    e = explain(studied(objective, 30, directions=["minimize"] * 2), objective=1)
    assert not any(limit.price > 0 for limit in e.limits if "dropout" in limit.name)
    assert not any("bound" in sentence and "dropout" in sentence for sentence in e.advice)


def test_a_price_lies_within_its_errors():
    (limit,) = explain(minimize(lambda x: np.exp(-x[0]) + (x[1] - x[0]) ** 2, bounds=[(0, 1), (-2, 2)], seed=0)).limits
    assert abs(limit.price - math.exp(-1)) < 3 * limit.price_error + 1e-6 < 1e-2


def test_a_study_that_is_loaded_without_its_sampler_is_explained_as_before():
    storage = optuna.storages.InMemoryStorage()
    study = studied(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, 20, storage=storage, study_name="a")
    assert explain(optuna.load_study(study_name="a", storage=storage)).searches == explain(study).searches


def test_a_converged_fit_knows_its_ranges_though_a_far_point_has_overflowed():
    times = np.linspace(0, 9, 30)
    data = 5 * np.exp(-0.7 * times) * np.cos(2 * times) + 1 + 0.05 * np.random.default_rng(0).normal(size=30)

    def residuals(p):
        return p[0] * np.exp(-p[1] * times) * np.cos(p[2] * times) + p[3] - data

    fit = least_squares(residuals, [4, 0.5, 1.9, 0], bounds=(-50, 50), seed=0)
    for i, ends in enumerate(explain(fit).ranges(0.01).values()):
        for end in ends:
            moved = residuals(np.where(np.arange(4) == i, end, fit.x))
            assert moved @ moved / 2 - fit.cost == pytest.approx(0.01, rel=0.3)


def test_no_range_reaches_too_far_from_a_kink():
    e = explain(minimize(lambda x: abs(x[0] - 0.3) + 5 * abs(x[1] - 0.6), bounds=[(0, 1)] * 2, seed=0))
    losses = np.abs(np.array(list(e.ranges(0.02).values())) - [[0.3], [0.6]]) * [[1], [5]]
    assert not (losses > 0.03).any()


def test_a_variable_that_was_never_varied_leaves_no_other_sure():
    e = explain(minimize(lambda x: (x[0] - 1) ** 2 + 9 * (x[1] - 2) ** 2, bounds=[(-2, 2)] * 2, max_evals=3, seed=0))
    assert all(low == 0 for low, _ in e.importance_intervals.values())


@pytest.mark.parametrize("design", ["factorial", "orthogonal"])
def test_a_design_of_two_levels_claims_nothing_of_what_lies_between(design):
    def cost(x):
        return 10 * (x[0] - 0.5) ** 2 + 0.3 * x[1] + 0.1 * x[2]

    e = explain(screen(cost, bounds=[(0, 1)] * 3, design=design, max_evals=8, noisy=False))
    assert "Only the ends of the range of x[0], x[1], x[2]" in " ".join(e.advice)
    assert np.isnan(list(e.importances.values())).all()
    assert np.isnan([limit.price for limit in e.limits]).all()
    assert math.isnan(e.predict({"x[0]": 0.5})[1])
    assert e.predict({"x[1]": 1})[0] == pytest.approx(2.8, abs=0.01)


def test_a_design_of_two_levels_tells_all_of_variables_that_have_only_two():
    options = {"bounds": [(0, 1)] * 4, "integrality": True, "design": "factorial"}
    e = explain(screen(lambda x: 3 * x[0] + x[1], **options))
    assert e.importances["x[0]"] == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize(
    ("fails", "constraints"), [(lambda x: x[0] + x[1] > 1.5, ()), (lambda x: False, "2 * x[1] <= 3")]
)
def test_a_bound_that_does_not_hold_the_point_alone_has_no_price(fails, constraints):
    def cost(x):
        return math.nan if fails(x) else (x[0] - 1) ** 2 + 9 * (x[1] - 2) ** 2

    e = explain(minimize(cost, bounds=[(-2, 2), (-2, 1.5)], constraints=constraints, seed=0))
    assert np.isnan([limit.price for limit in e.limits if limit.is_active]).all()
    assert "Widen" not in " ".join(e.advice)


@pytest.mark.parametrize("pruner", [DFOPruner, optuna.pruners.MedianPruner])
def test_what_matters_only_early_is_not_taken_from_pruned_trials_for_what_matters(pruner):
    def loss(late, early, step):
        return (math.log(late) - 0.3) ** 2 * step / 20 + (math.log(early) - 0.7) ** 2 * 3 / step + 1 / step

    def objective(trial):
        settings = [trial.suggest_float(name, 1, math.e, log=True) for name in ("late", "early")]
        for step in range(1, 21):
            trial.report(loss(*settings, step), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return loss(*settings, 20)

    study = optuna.create_study(sampler=DFOSampler(seed=0), pruner=pruner())
    study.optimize(objective, 40)
    e = explain(study)
    assert not e.importances["early"] > 0.5  # It has 2%.
    mean, error = e.predict({"early": 1.0})
    assert abs(mean - loss(e.best["late"], 1.0, 20)) < 3 * error


def beside_a_limit(x, digits):
    """On the limit t = 1 − 0.3 n, so the value is 1 + 0.05 n. The limit's price is 1."""
    value, load = x["t"] + 0.35 * x["n"] + (x["u"] - 0.3) ** 2, 2 - x["t"] - 0.3 * x["n"]
    return float(f"{value:.{digits}g}"), [float(f"{load:.{digits}g}") - 1]


@pytest.mark.parametrize("digits", [17, 4])
@pytest.mark.parametrize("kind", [Real, Integer])
def test_a_bound_beside_a_limit_has_its_true_price_or_none(kind, digits):
    call = {"variables": {"t": (0.1, 3), "u": (0, 1), "n": kind(0, 3)}, "returns_constraints": True, "max_evals": 50}
    bound, limit = explain(minimize(beside_a_limit, args=(digits,), seed=0, **call)).limits
    assert limit.price == pytest.approx(1, abs=3 * limit.price_error)
    assert np.isnan(bound.price) if kind is Integer else bound.price == pytest.approx(0.05, abs=3 * bound.price_error)


def misses(e, truth):
    intervals = e.importance_intervals
    return sum(not intervals[name][0] - 0.01 < share < intervals[name][1] + 0.01 for name, share in truth.items())


def two_of_four(trial):
    a, b, *_ = (trial.suggest_float(name, 0, 1) for name in "abcd")
    return 4 * (a - 0.6) ** 2 + (b - 0.3) ** 2


SHARES = {"a": 0.883, "b": 0.117, "c": 0.0, "d": 0.0}  # of `two_of_four`


def test_the_intervals_of_a_pruned_study_hold_the_truth_beside_a_warm_up():
    def objective(trial):
        loss = two_of_four(trial)
        for step in range(15):
            trial.report(loss + (1 - step / 14) ** 2 * (0.5 + trial.params["c"]), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return loss

    studies = [optuna.create_study(sampler=DFOSampler(seed=seed), pruner=DFOPruner()) for seed in range(3)]
    for study in studies:
        study.optimize(objective, 60)
    assert sum(misses(explain(study), SHARES) for study in studies) <= 1


def test_a_search_that_saw_little_of_two_ranges_does_not_call_their_effects_equal():
    study = optuna.create_study(sampler=DFOSampler(seed=0))
    study.optimize(two_of_four, 80)
    assert not explain(study).importances["a"] < 0.7
