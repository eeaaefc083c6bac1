import json
import pickle
from pathlib import Path

import numpy as np
import optuna
import optunahub
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution
from optuna.samplers import PartialFixedSampler
from scipy.optimize import LinearConstraint

from dfo_plugins.optuna import DFOSampler
from tests.problems import bowl, separable_mixed

ROOT = Path(__file__).parents[2]
SQUARE = {name: FloatDistribution(0, 5) for name in "xy"}

optuna.logging.set_verbosity(optuna.logging.ERROR)


def objective(trial):
    return bowl([trial.suggest_float("x", 0, 5), trial.suggest_float("y", 0, 5)])


def run(fun, trials, direction="minimize", **options):
    study = optuna.create_study(sampler=DFOSampler(**{"seed": 0} | options), direction=direction)
    study.optimize(fun, trials, catch=ArithmeticError)
    return study


def distinct(study):
    return len({json.dumps(trial.params, sort_keys=True) for trial in study.trials})


def test_an_inferred_log_scale_is_maximized():
    study = run(lambda trial: -((np.log10(trial.suggest_float("rate", 1e-6, 10, log=True)) + 4) ** 2), 25, "maximize")
    assert study.best_params["rate"] == pytest.approx(1e-4)


def test_an_optimum_on_a_log_bound_is_hit_exactly():
    assert run(lambda trial: -trial.suggest_float("x", 0.001, 10, log=True), 12).best_value == -10


@pytest.mark.parametrize("space", [None, SQUARE])
def test_the_first_trial_is_x0(space):
    assert run(objective, 1, x0={"x": 4.0}, search_space=space).trials[0].params == {"x": 4.0, "y": 2.5}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"constraints": "x + y <= 1"}, "need search_space"),
        ({"constraints": "x + z <= 1", "search_space": SQUARE}, "unknown variable 'z'"),
        (
            {"x0": {"z": 1}, "search_space": SQUARE, "independent_sampler": optuna.samplers.RandomSampler()},
            "unknown parameter in x0",
        ),
        ({"x0": [1, 2]}, "must be a dict"),
        ({"x0": {"k": "c"}, "search_space": {"k": CategoricalDistribution("ab")}}, "x0 does not fit"),
        ({"search_space": {"x": (0, 1)}}, "distributions"),
        ({"method": "madz"}, "did you mean 'mads'"),
    ],
)
def test_bad_options_are_refused_at_construction(options, cause):
    with pytest.raises(ValueError, match=cause):
        DFOSampler(**options)


@pytest.mark.parametrize("outcome", [ArithmeticError, optuna.TrialPruned, np.nan, np.inf, -np.inf])
def test_failures_neither_stall_the_run_nor_come_again(outcome):
    def fun(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        trial.report(-5.0, 0)
        if x > 0.6 and isinstance(outcome, type):
            raise outcome
        return outcome if x > 0.6 else (x - 0.55) ** 2 + y**2

    study = run(fun, 100)
    assert distinct(study) == 100
    assert min(trial.value for trial in study.trials if trial.params["x"] <= 0.6) < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_a_log_float_an_integer_and_a_category_are_solved_in_eighty_trials(seed):
    def fun(trial):
        return separable_mixed(
            trial.suggest_float("rate", 1e-5, 1, log=True),
            trial.suggest_int("depth", 1, 20),
            trial.suggest_categorical("kind", ["a", "b", "c"]),
        )

    study = run(fun, 80, seed=seed)
    assert study.best_value < 1e-3 and distinct(study) == 80


def test_grids_are_searched_without_repeats():
    study = run(
        lambda trial: bowl([trial.suggest_float("x", 0, 3, step=0.1), trial.suggest_int("y", 1, 64, log=True)]), 60
    )
    assert study.best_value < 1e-20 and distinct(study) >= 60 - 2  # two test for noise


def test_conditional_parameters_are_searched_without_repeats():
    def fun(trial):
        if trial.suggest_categorical("kind", ["line", "plane"]) == "line":
            return 0.3 + (trial.suggest_float("z", 0, 5) - 1) ** 2
        return objective(trial)

    study = run(fun, 100)
    assert study.best_value < 1e-6 and distinct(study) >= 97


def test_a_range_that_changes_is_followed():
    study = run(lambda trial: bowl([trial.suggest_float("x", 3, 5), trial.suggest_float("y", 0, 5)]), 15)
    study.optimize(objective, 25)
    assert study.best_value < 1e-8


def test_a_range_that_depends_on_another_parameter_works():
    study = run(lambda trial: bowl([trial.suggest_float("x", 0, y := trial.suggest_float("y", 0.5, 5)), y]), 60)
    assert study.best_value < 1e-6


def test_enqueued_and_added_trials_are_used():
    def wells(trial):
        return min(objective(trial), 50 * bowl([trial.params["x"] - 3.5, trial.params["y"] + 1.5]) - 1)

    enqueued, added = run(wells, 10), run(wells, 10)
    enqueued.enqueue_trial({"x": 4.45, "y": 0.55})
    added.add_trial(optuna.create_trial(params={"x": 4.45, "y": 0.55}, distributions=SQUARE, value=-0.75))
    for study in (enqueued, added):
        study.optimize(wells, 50)
        assert study.best_value < -0.999


def test_a_partly_enqueued_trial_still_meets_the_constraints():
    study = run(objective, 3, search_space=SQUARE, constraints="x + y == 4")
    study.enqueue_trial({"x": 3.5})
    study.optimize(objective, 12)
    assert study.trials[3].params == pytest.approx({"x": 3.5, "y": 0.5})
    assert study.best_params == pytest.approx({"x": 1.5, "y": 2.5})


def test_a_sampler_can_be_used_for_a_second_study():
    first = run(objective, 10)
    second = optuna.create_study(sampler=first.sampler, study_name=first.study_name)
    second.optimize(objective, 10)
    assert [trial.params for trial in first.trials] == [trial.params for trial in second.trials]


def test_threads_share_one_run():
    study = optuna.create_study(sampler=DFOSampler(seed=0))
    study.optimize(objective, 80, n_jobs=4)
    assert study.best_value < 1e-6 and distinct(study) == 80


def test_what_is_stored_for_a_trial_does_not_grow():
    sizes = [len(json.dumps(trial.system_attrs)) for trial in run(objective, 200).trials]
    assert max(sizes) < 250


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5")
@pytest.mark.parametrize("name", ["auto", "nelder-mead"])
def test_the_best_trial_meets_its_constraint_strictly(name):
    def fun(trial):
        value = objective(trial)
        trial.set_constraint("disc", trial.params["x"] ** 2 + trial.params["y"] ** 2 - 1)
        return value

    assert run(fun, 60 if name == "auto" else 600, method=name).best_value == pytest.approx((5**0.5 - 1) ** 2, abs=1e-3)


def test_optunahub_loads_the_sampler_and_its_pickles_are_portable():
    module = optunahub.load_local_module(
        "samplers/dfo_plugins", registry_root=str(ROOT / "optunahub_registry" / "package")
    )
    study = optuna.create_study(sampler=module.DFOSampler(seed=0))
    study.optimize(objective, 15)
    assert study.best_value < 1e-8 and b"optunahub" not in pickle.dumps(study.sampler)


@pytest.mark.parametrize("choices", [[[64], [64, 64]], [{"a": 1}, {"a": 1, "b": 2}]])
@pytest.mark.filterwarnings("ignore:Choices")
def test_choices_need_not_be_hashable(choices):
    study = run(lambda trial: len(trial.suggest_categorical("c", choices)) + objective(trial), 25)
    assert study.best_params["c"] == choices[0]


@pytest.mark.filterwarnings("ignore:PartialFixedSampler")
def test_a_parameter_that_is_fixed_midway_is_searched_around():
    def valley(trial):
        x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
        return (x - y) ** 2 + y**2

    study = run(valley, 30)
    study.sampler = PartialFixedSampler({"y": 3.0}, study.sampler)
    study.optimize(valley, 10)
    assert min(trial.value for trial in study.trials[30:]) == pytest.approx(9)


@pytest.mark.filterwarnings("ignore:PartialFixedSampler")
def test_linear_constraints_hold_beside_a_fixed_parameter():
    sampler = DFOSampler(search_space=SQUARE, constraints=LinearConstraint([[1, 2]], ub=4), seed=0)
    study = optuna.create_study(sampler=PartialFixedSampler({"x": 3.0}, sampler))
    study.optimize(objective, 8)
    assert max(trial.params["y"] for trial in study.trials) == pytest.approx(0.5)


@pytest.mark.filterwarnings("ignore")
def test_a_study_with_a_retried_trial_resumes_with_the_same_trials():
    live = run(objective, 8, method="nelder-mead")
    objective(lost := live.ask())
    live.optimize(objective, 5)
    live.tell(lost, state=optuna.trial.TrialState.FAIL)
    optuna.storages.RetryFailedTrialCallback()(live, live.trials[8])
    live.optimize(objective, 10)
    resumed = optuna.create_study(sampler=DFOSampler("nelder-mead"))
    resumed.add_trials(live.trials)
    for study in (live, resumed):
        study.optimize(objective, 15)
    assert [trial.params for trial in resumed.trials] == [trial.params for trial in live.trials]


def test_a_misspelt_key_of_x0_gets_a_warning():
    with pytest.warns(UserWarning, match="'X'; did you mean 'x'"):
        run(objective, 1, x0={"X": 1.0})
