"""Spaces and losses as the tuning of models has them."""

import json
import math

import numpy as np
import optuna
import pytest
from optuna import pruners

from dfo_plugins.optuna import DFOSampler

optuna.logging.set_verbosity(optuna.logging.ERROR)


def study_of(objective, trials, seed=0, **options):
    study = optuna.create_study(sampler=DFOSampler(seed=seed), study_name="tuning", **options)
    study.optimize(objective, trials)
    return study


def params(study):
    return [json.dumps(trial.params, sort_keys=True) for trial in study.trials]


def exponent(trial, name, low, high):
    return math.log10(trial.suggest_float(name, low, high, log=True))


def smooth(trial):
    rate, share = exponent(trial, "rate", 1e-5, 1) + 3.3, trial.suggest_float("share", 0, 1) - 0.8
    return math.cosh(rate) - 1 + share**2 + 0.5 * rate * share + 0.01 * (trial.suggest_int("depth", 1, 30) - 7) ** 2


def three_models(trial):
    """The model that is best when tuned, at 0.1, is the worst in the middle of its ranges."""
    model = trial.suggest_categorical("model", ["linear", "forest", "boosting"])
    if model == "linear":
        return 0.3 + 0.02 * (exponent(trial, "penalty", 1e-3, 1e3) - 1) ** 2
    if model == "forest":
        return (
            0.25
            + 0.001 * (trial.suggest_int("depth", 2, 32) - 20) ** 2
            + 0.3 * trial.suggest_float("columns", 0, 1) ** 2
        )
    return 0.1 + 0.2 * (exponent(trial, "rate", 1e-4, 1) + 0.7) ** 2 + (trial.suggest_float("rows", 0.3, 1) - 0.9) ** 2


def training(trial):
    final = smooth(trial)
    for epoch in range(9):
        trial.report(final + 1 / (1 + epoch), epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return final


@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_loss_is_finished_by_the_trust_region(seed):
    assert study_of(smooth, 80, seed).best_value < 1e-8


def test_a_choice_of_models_finds_the_one_that_needs_tuning():
    studies = [study_of(three_models, 60, seed) for seed in range(3)]
    assert np.median([study.best_value for study in studies]) < 0.11
    assert all(len(set(params(study))) == 60 for study in studies)


def test_each_layer_may_have_its_own_parameter():
    def network(trial):
        widths = [trial.suggest_int(f"units {i}", 4, 256, log=True) for i in range(trial.suggest_int("layers", 1, 4))]
        return 0.3 * abs(len(widths) - 3) + np.mean((np.log2(widths) - [7, 6, 4, 4][: len(widths)]) ** 2) / 4

    study = study_of(network, 70)
    assert study.best_value < 0.02 and len(set(params(study))) >= 70 - 1


def test_a_hundred_and_fifty_categories_do_not_starve_the_numbers():
    def objective(trial):
        kind = trial.suggest_categorical("kind", range(150))
        return kind / 1e4 + (trial.suggest_float("x", 0, 1) - 0.2) ** 2 + (trial.suggest_float("y", 0, 1) - 0.9) ** 2

    best = study_of(objective, 50).best_params
    assert [best["x"], best["y"]] == pytest.approx([0.2, 0.9], abs=0.03)


@pytest.mark.parametrize(
    ("width", "size"),
    [
        (lambda t, heads: t.suggest_int("width", 8, 8 * heads, step=8), 21),
        (lambda t, heads: t.suggest_int("width", 0, 60, step=10 * heads), 20),
    ],
    ids=["range", "step"],
)
@pytest.mark.filterwarnings("ignore:The distribution is specified")
def test_no_trial_of_a_dependent_grid_is_repeated_while_untried_ones_remain(width, size):
    def objective(trial):
        heads = trial.suggest_int("heads", 1, 6)
        return (heads - 4) ** 2 + (width(trial, heads) / 8 - 3) ** 2

    assert len(set(params(study_of(objective, size)))) == size - 1  # one tests for noise


def test_seeds_give_different_studies_and_one_seed_the_same():
    first, second, again = (params(study_of(smooth, 8, seed)) for seed in (0, 1, 0))
    assert first == again and len(set(first) & set(second)) <= 1


@pytest.mark.parametrize("objective", [three_models, training])
def test_a_new_sampler_goes_on_with_the_same_trials(objective):
    whole, resumed = study_of(objective, 45), optuna.create_study(sampler=DFOSampler())
    resumed.add_trials(whole.trials[:30])
    resumed.optimize(objective, 15)
    assert params(resumed) == params(whole)


@pytest.mark.parametrize(
    "pruner", [pruners.MedianPruner(), pruners.SuccessiveHalvingPruner(), pruners.HyperbandPruner(1, 9)], ids=type
)
def test_pruned_trials_inform_the_search(pruner):
    def without_reports(trial):
        try:
            return training(trial)
        except optuna.TrialPruned:
            return math.nan

    informed, blind = (
        [study_of(each, 30, seed, pruner=pruner) for seed in range(3)] for each in (training, without_reports)
    )
    assert np.median([study.best_value for study in informed]) < 0.02
    assert params(informed[0]) != params(blind[0])


def test_trials_that_are_pruned_without_a_report_are_avoided_as_invalid():
    def objective(trial):
        value = smooth(trial)
        if trial.params["depth"] > 12:
            raise optuna.TrialPruned
        return value

    study = study_of(objective, 60)
    assert study.best_value < 1e-3 and sum(trial.value is None for trial in study.trials[20:]) < 12


def test_eight_workers_get_distinct_trials_and_find_the_minimum():
    study = study_of(smooth, 1)
    for _ in range(8):
        for trial, value in [(trial := study.ask(), smooth(trial)) for _ in range(8)]:
            study.tell(trial, value)
    assert len(set(params(study))) == 65 and study.best_value < 0.02


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5")
def test_a_told_constraint_holds_at_the_best_trial():
    def objective(trial):
        value = smooth(trial)
        trial.set_constraint("memory", trial.params["depth"] - 5.5)
        return value

    assert study_of(objective, 60).best_value == pytest.approx(0.04, abs=2e-3)


def test_plain_floats_leave_the_basin_of_the_start():
    def two_basins(trial):
        x = np.array([trial.suggest_float(name, -5, 5) for name in "xy"])
        return -np.exp(-x @ x / 2) - 2 * np.exp(-(x - [3.5, -3]) @ (x - [3.5, -3]) / 3)

    assert sum(study_of(two_basins, 100, seed).best_value < -1.99 for seed in range(7)) >= 4


def test_an_integer_beyond_the_doubles_keeps_its_bounds():
    top = 2**61 - 1
    study = study_of(lambda trial: -trial.suggest_int("key", -top, top) / top, 15)
    assert top - 1024 <= max(trial.params["key"] for trial in study.trials) <= top
