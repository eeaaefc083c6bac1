"""Trials that differ in cost, and comparisons at equal cost."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState

from dfo_plugins.optuna import DFOPruner, DFOSampler, compare


def fit(trial, cost=lambda trees: 0.01 * trees):
    """Beyond 100 trees, more gain nothing."""
    trees = trial.suggest_int("trees", 10, 10_000, log=True)
    rate = trial.suggest_float("rate", 1e-3, 1, log=True)
    if cost:
        trial.set_user_attr("seconds", cost(trees))
    return max(100 / trees - 1, 0) + (math.log10(rate) + 1) ** 2


def training(trial):
    rate = trial.suggest_float("rate", 1e-3, 1, log=True)
    for epoch in range(10):
        trial.report(loss := (1 - rate) ** (epoch + 1) + rate, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return loss


def studied(objective, trials, **options):
    study = optuna.create_study(sampler=DFOSampler(seed=0, **options))
    study.optimize(objective, trials)
    return study


def paid(study):
    return sum(trial.user_attrs["seconds"] for trial in study.trials)


def test_it_finds_as_good_a_setting_for_less():
    thrifty = studied(fit, 30, cost="seconds")
    assert thrifty.best_value < 0.02
    assert paid(thrifty) < 0.5 * paid(studied(fit, 30))


def test_it_pays_for_dear_settings_where_they_gain():
    study = studied(lambda trial: fit(trial) + 1e3 / trial.params["trees"], 40, cost="seconds")
    assert study.best_params["trees"] > 5000


def test_the_unit_of_cost_changes_nothing():
    hours = studied(lambda trial: fit(trial, lambda trees: trees / 4096), 12, cost="seconds")
    assert [t.params for t in hours.trials] == [t.params for t in studied(fit, 12, cost="seconds").trials]


@pytest.mark.parametrize("cost", [None, lambda _: 0, lambda _: -1.0, lambda _: math.nan, lambda _: "3 s"])
def test_a_cost_that_is_missing_or_not_above_zero_is_an_error_and_the_value_is_kept(cost):
    study = optuna.create_study(sampler=DFOSampler(cost="seconds"))
    with pytest.raises(ValueError, match="trial 0 has .*cost.*'seconds'"):
        study.optimize(lambda trial: fit(trial, cost), 3)
    assert [trial.state for trial in study.trials] == [TrialState.COMPLETE]


def test_a_sampler_with_costs_pickles_and_goes_on():
    study = studied(fit, 8, cost="seconds")
    study.sampler = pickle.loads(pickle.dumps(study.sampler))
    study.optimize(fit, 6)
    assert [t.params for t in study.trials] == [t.params for t in studied(fit, 14, cost="seconds").trials]


@pytest.mark.parametrize("cost", ["duration", "steps"])
def test_a_cost_may_need_no_attribute(cost):
    assert studied(training, 15, cost=cost).best_value < 0.33


def test_a_comparison_counts_only_what_the_cost_allows():
    found = compare(fit, ["auto", "RandomSampler"], max_cost=20, cost="seconds", seeds=3, progress=False)
    for name, studies in found.studies.items():
        for study, spent, answer in zip(studies, found.spent[name], found.answers[name], strict=True):
            assert spent == pytest.approx(np.cumsum([trial.user_attrs["seconds"] for trial in study.trials]))
            assert spent[-1] >= 20 > spent[:-1].max(initial=0)
            assert answer == min([trial.value for trial in study.trials[:-1]], default=math.inf)
    assert set(found.costs(0.5)["auto"]) <= set(np.concatenate(found.spent["auto"]))


def test_a_rival_may_bring_its_pruner_also_to_another_process():
    rivals = [("auto", DFOPruner), ("TPESampler", "MedianPruner"), "auto"]
    with ProcessPoolExecutor(1) as pool:
        found = compare(training, rivals, max_cost=100, cost="steps", seeds=1, progress=False, executor=pool)
    counts = {name: len(studies[0].trials) for name, studies in found.studies.items()}
    assert counts["auto"] == 10
    assert counts["auto + DFOPruner"] > 10
    assert counts["TPESampler + MedianPruner"] > 10


@pytest.mark.parametrize(
    ("rival", "options", "cause"),
    [
        ("auto", {}, "n_trials or max_cost"),
        ("auto", {"max_cost": 5}, "max_cost needs cost"),
        ("auto", {"max_cost": 0, "cost": "steps"}, "max_cost"),
        (("auto", "MedianPrunner"), {"n_trials": 3}, "MedianPruner"),
        ("auto", {"max_cost": 5, "cost": "secs"}, "no cost.*'seconds'"),
        ("RandomSampler", {"max_cost": 5, "cost": "steps"}, "no report"),
    ],
)
def test_a_comparison_by_cost_names_what_it_lacks(rival, options, cause):
    with pytest.raises(ValueError, match=cause):
        compare(fit, [rival], progress=False, **options)


def test_a_trial_that_just_fits_the_cost_counts():
    def objective(trial):
        trial.set_user_attr("seconds", 0.1)
        return trial.suggest_float("x", 0, 1) - trial.number

    found = compare(objective, ["RandomSampler"], max_cost=0.3, cost="seconds", seeds=1, noisy=False, progress=False)
    assert found.ranking()[0].value == found.studies["RandomSampler"][0].trials[2].value


def test_a_sampler_that_has_used_up_its_grid_has_not_crashed():
    def objective(trial):
        trial.set_user_attr("seconds", 1.0)
        return trial.suggest_int("trees", 1, 3)

    comparison = compare(objective, ["BruteForceSampler"], max_cost=10, cost="seconds", seeds=2, progress=False)
    assert not comparison.ranking().crashes
    assert comparison.ranking()[0].value == 1
