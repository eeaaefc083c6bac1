"""Rivals on the user's own objective, in each host."""

from concurrent.futures import ThreadPoolExecutor

import nevergrad as ng
import numpy as np
import optuna
import pytest
from matplotlib import pyplot
from optuna.samplers import RandomSampler, TPESampler
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.problems import get_problem

import dfo_plugins.nevergrad
import dfo_plugins.pymoo
from dfo_plugins import Problem, compare, plotting
from dfo_plugins.comparison.ranking import ranked
from dfo_plugins.optuna import compare as compare_studies
from tests.problems import bowl, rosenbrock


def objective(trial):
    return bowl([trial.suggest_float(name, -5, 5) for name in "ab"])


def test_rivals_that_are_alike_are_seldom_told_apart():
    rng = np.random.default_rng(0)
    rankings = [ranked({name: rng.normal(size=5) for name in "ab"}, 1.0) for _ in range(300)]
    assert np.mean([ranking[1].is_tied for ranking in rankings]) > 0.92
    assert np.mean([row.interval[0] < 0 < row.interval[1] for ranking in rankings for row in ranking]) > 0.92
    assert "cannot tell" in repr(ranked({"a": np.ones(5), "b": np.ones(5)}, 1.0))


def test_a_rival_without_a_feasible_answer_comes_last():
    ranking = ranked({"none": np.full(5, np.inf), "some": np.arange(5.0)}, 1.0)
    assert [(row.name, row.is_tied) for row in ranking] == [("some", True), ("none", False)]


def test_samplers_are_ranked_and_the_tables_work():
    rivals = ["auto", TPESampler, "RandomSampler", lambda seed: RandomSampler(seed)]
    with ThreadPoolExecutor(2) as executor:
        comparison = compare_studies(objective, rivals, n_trials=20, executor=executor, progress=False)
    ranking = comparison.ranking()
    assert ranking[0].name == "auto" and [row.is_tied for row in ranking] == [True, False, False, False]
    assert comparison.answers["RandomSampler"].tolist() == comparison.answers["<lambda>"].tolist()
    assert "auto is clearly the best" in repr(comparison) and np.isfinite(comparison.costs()["auto"]).all()
    plotting.plot_data_profile(comparison)
    pyplot.close("all")


def test_under_noise_answers_are_judged_on_fresh_draws():
    rng = np.random.default_rng(0)

    def luck(trial):
        return 0 * trial.suggest_float("a", 0, 1) + 5 + rng.normal()

    ranking = compare_studies(
        luck, ["auto", RandomSampler], n_trials=30, direction="maximize", progress=False
    ).ranking()
    assert [row.value for row in ranking] == pytest.approx([5, 5], abs=0.4) and ranking[0].value >= ranking[1].value


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5")
def test_pruned_and_infeasible_trials_do_not_count():
    def limited(trial):
        a = trial.suggest_float("a", 0, 1)
        trial.set_constraint("least", 0.5 - a)
        trial.report(a, 0)
        if trial.should_prune():
            raise optuna.TrialPruned
        return a

    pruner = optuna.pruners.ThresholdPruner(upper=0.8)
    comparison = compare_studies(limited, ["auto", RandomSampler], n_trials=20, seeds=2, pruner=pruner, progress=False)
    assert all(0.5 <= row.value < 0.8 for row in comparison.ranking())


def test_fronts_are_ranked_by_hypervolume():
    comparison = dfo_plugins.pymoo.compare(
        get_problem("bnh"), ["auto", NSGA2(pop_size=12), "NSGA2"], max_evals=30, seeds=3, progress=False
    )
    best, *others = comparison.ranking()
    assert best.name == "auto" and all(0 < row.value < best.value < 1.21 for row in others)
    assert {len(run) for runs in comparison.histories.values() for run in runs} == {30}

    def two(trial):
        a = trial.suggest_float("a", 0, 1)
        return a, a**0.5

    options = {"n_trials": 10, "seeds": 2, "direction": ["minimize", "maximize"], "progress": False}
    assert all(row.value > 0.5 for row in compare_studies(two, ["auto", RandomSampler], **options).ranking())


def test_optimizers_are_judged_by_what_they_recommend():
    rivals = {"ours": "auto", "named": "OnePlusOne", "made": lambda seed: ng.optimizers.RandomSearch}
    ranking = dfo_plugins.nevergrad.compare(bowl, 2, rivals, budget=30, num_workers=2, progress=False).ranking()
    assert ranking[0].name == "ours" and ranking[0].value < 1e-6 and not ranking[2].is_tied
    front = dfo_plugins.nevergrad.compare(
        lambda x: [x @ x, bowl(x)], 2, ["auto", "DE"], budget=20, seeds=2, progress=False
    )
    assert front.ranking()[0].name == "auto"


def test_a_wrong_rival_costs_no_evaluation_and_the_objectives_error_is_raised():
    for wrong in ("TPESampeler", TPESampler(), 3):
        with pytest.raises(ValueError, match="rival"):
            compare_studies(lambda trial: 1 / 0, ["auto", wrong], n_trials=5)
    with pytest.raises(ZeroDivisionError):
        compare_studies(lambda trial: 1 / 0, ["auto"], n_trials=5, progress=False)


def test_a_comparison_of_functions_has_a_ranking_too():
    problems = [Problem(bowl, [0, 0]), Problem(rosenbrock, [-1.2, 1])]
    best, other = compare(problems, ["coordinate-search", "auto"], max_evals=150, progress=False).ranking()
    assert best.name == "auto" and 0 <= best.value < other.value < 1
