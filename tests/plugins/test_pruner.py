"""DFOPruner, on learning curves whose ends are known."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import lightgbm
import numpy as np
import optuna
import pytest
from optuna.trial import TrialState
from optuna_integration import LightGBMPruningCallback
from sklearn.datasets import load_diabetes

from dfo_plugins import explain
from dfo_plugins.optuna import DFOPruner, DFOSampler, StopWhenConverged

EPOCHS = 30
LEAST = 0.02  # of the final loss, nearly


def loss_of(trial):
    """A low rate starts worst and ends best."""
    rate = trial.suggest_float("rate", 1e-2, 1, log=True)
    decay = trial.suggest_float("decay", 0, 1)
    return lambda epoch: math.exp(-3 * rate * (epoch + 1)) + 0.3 * rate + (decay - 0.7) ** 2


def training(steps=range(EPOCHS), report=lambda loss: loss, value=lambda loss: loss):
    def objective(trial):
        loss = loss_of(trial)
        for epoch, step in enumerate(steps):
            trial.report(report(loss(epoch)), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value(loss(len(steps) - 1))

    return objective


def studied(objective, trials=30, sampler=DFOSampler, **options):
    study = optuna.create_study(sampler=sampler(seed=0), pruner=DFOPruner(), **options)
    study.optimize(objective, trials)
    return study


def epochs(study):
    return [len(trial.intermediate_values) for trial in study.trials]


@pytest.mark.parametrize("steps", [range(EPOCHS), range(1, EPOCHS + 1), range(0, 100 * EPOCHS, 100)])
def test_it_saves_epochs_and_spares_the_late_bloomer(steps):
    study = studied(training(steps))
    assert sum(epochs(study)) < 0.8 * 30 * EPOCHS
    assert study.best_value < 2.5 * LEAST


def test_the_direction_changes_nothing():
    mirrored = studied(training(report=lambda loss: -loss, value=lambda loss: -loss), 15, direction="maximize")
    assert epochs(mirrored) == epochs(studied(training(), 15))


def test_a_loss_may_be_reported_where_an_accuracy_is_maximized():
    assert studied(training(value=lambda loss: 1 - loss), direction="maximize").best_value > 1 - 3 * LEAST


def test_it_serves_another_sampler():
    study = studied(training(), sampler=optuna.samplers.RandomSampler)
    assert sum(epochs(study)) < 0.5 * 30 * EPOCHS


def test_a_training_that_diverges_is_stopped_at_once():
    study = studied(training(report=lambda loss: math.nan if loss > 1 else loss), 15, optuna.samplers.RandomSampler)
    diverged = [trial for trial in study.trials if math.isnan(trial.intermediate_values[0])]
    assert diverged
    assert all(trial.state == TrialState.PRUNED and trial.last_step == 0 for trial in diverged)


def test_its_state_is_in_the_trials():
    storage = optuna.storages.InMemoryStorage()
    first = studied(training(), 12, storage=storage, study_name="a")
    pruner = pickle.loads(pickle.dumps(first.pruner))
    resumed = optuna.load_study(study_name="a", storage=storage, sampler=DFOSampler(seed=0), pruner=pruner)
    resumed.optimize(training(), 6)
    assert epochs(resumed) == epochs(studied(training(), 18))


def test_conditional_parameters_and_lengths_may_differ():
    def objective(trial):
        is_deep = trial.suggest_categorical("kind", ["plain", "deep"]) == "deep"
        extra = 0.1 * trial.suggest_int("layers", 0, 4) if is_deep else 0.5
        return training(range(trial.suggest_int("epochs", 10, EPOCHS)), *[lambda loss: loss + extra] * 2)(trial)

    study = studied(objective, 40)
    assert study.best_params["kind"] == "deep"
    assert study.best_value < 0.2


@pytest.mark.parametrize(
    ("name", "advice"), [("constraints_func", "set_constraint"), ("n_startup_trials", "enqueue"), ("sead", "'seed'")]
)
def test_an_argument_of_another_sampler_is_told_what_to_write(name, advice):
    with pytest.raises(TypeError, match=advice):
        DFOSampler(**{name: 1})


def test_a_study_with_a_pruner_still_converges():
    def objective(trial):
        size = math.log10(trial.suggest_float("size", 0.1, 100, log=True))
        trial.report(size**2 + 1, 0)
        if trial.should_prune():
            raise optuna.TrialPruned
        trial.report(size**2, 1)
        return size**2

    study = optuna.create_study(sampler=DFOSampler(seed=0), pruner=DFOPruner())
    study.optimize(objective, 400, callbacks=[StopWhenConverged()])
    assert len(study.trials) < 400


def test_a_value_that_is_the_best_report_spares_a_training_that_overfits():
    def objective(trial):
        size = trial.suggest_float("size", 0.1, 1, log=True)
        losses = [1 / (epoch + 1) - size + size * epoch / 10 * (epoch > 5) for epoch in range(EPOCHS)]
        for epoch, loss in enumerate(losses):
            trial.report(loss, epoch)
            if trial.should_prune():
                raise optuna.TrialPruned
        return min(losses)

    assert studied(objective, 30).best_params["size"] > 0.95


def test_noisy_reports_still_lead_to_a_good_setting():
    rng = np.random.default_rng(0)
    study = studied(training(report=lambda loss: loss + 0.02 * rng.normal()), 50)
    assert study.best_value < 3 * LEAST
    assert sum(epochs(study)) < 0.8 * 50 * EPOCHS


def test_workers_share_one_storage(tmp_path):
    storage = f"sqlite:///{tmp_path / 'study.db'}"
    study = optuna.create_study(study_name="a", storage=storage)

    def work(_):
        worker = optuna.load_study(study_name="a", storage=storage, sampler=DFOSampler(seed=0), pruner=DFOPruner())
        worker.optimize(training(range(9)), 12)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, range(2)))
    assert {trial.state for trial in study.trials} == {TrialState.COMPLETE, TrialState.PRUNED}
    assert len(study.trials) == 24


def test_it_serves_the_callback_of_lightgbm():
    x, y = load_diabetes(return_X_y=True)

    def objective(trial):
        options = {"learning_rate": trial.suggest_float("rate", 1e-4, 1, log=True), "verbose": -1, "num_threads": 1}
        options |= {"objective": "l2", "num_leaves": trial.suggest_int("leaves", 2, 16)}
        train = lightgbm.Dataset(x[::2], y[::2])
        callbacks = [LightGBMPruningCallback(trial, "l2")]
        model = lightgbm.train(options, train, 30, [train.create_valid(x[1::2], y[1::2])], callbacks=callbacks)
        return model.best_score["valid_0"]["l2"]

    study = studied(objective, 25)
    assert sum(epochs(study)) < 0.8 * 25 * 30
    assert study.best_value < 0.65 * y[1::2].var()


def two_objectives(pruner, sign=1):
    def objective(trial):
        loss = loss_of(trial)
        units = trial.suggest_int("units", 1, 4)
        for epoch in range(EPOCHS):
            trial.set_user_attr("epochs", epoch + 1)
            if pruner.should_prune(trial, values := (sign * (loss(epoch) + 1 / units), units), epoch):
                raise optuna.TrialPruned
        return values

    return objective


@pytest.mark.parametrize(("sign", "direction"), [(1, "minimize"), (-1, "maximize")])
def test_several_objectives_are_pruned_and_such_a_trial_is_no_failure(sign, direction):
    study = studied(two_objectives(DFOPruner(), sign), 45, directions=[direction, "minimize"])
    assert sum(trial.user_attrs["epochs"] for trial in study.trials) < 0.85 * 45 * EPOCHS
    excess = {trial.values[1]: sign * trial.values[0] - 1 / trial.values[1] for trial in study.best_trials}
    assert set(excess) == {1, 2, 3, 4}
    assert max(excess.values()) < 0.15
    explanation = explain(study)
    assert "failed" not in " ".join(explanation.advice)
    assert explanation.value in [trial.values[0] for trial in study.best_trials]


@pytest.mark.parametrize(
    ("values", "step", "cause"), [([1.0], 0, "2 objectives"), ([1, 2], -1, "step"), ([1, None], 0, "numbers")]
)
def test_a_wrong_report_of_several_objectives_is_named(values, step, cause):
    with pytest.raises(ValueError, match=cause):
        DFOPruner().should_prune(optuna.create_study(directions=["minimize"] * 2).ask(), values, step)


def test_under_another_pruner_the_best_trial_is_still_refined():
    study = optuna.create_study(sampler=DFOSampler(seed=0), pruner=optuna.pruners.MedianPruner())

    def objective(trial):
        final = (math.log10(trial.suggest_float("rate", 1e-5, 1, log=True)) + 3.4) ** 2 / 50
        for step in range(10):
            trial.report(final + 0.5**step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return final

    study.optimize(objective, 30)
    assert study.best_value < 1e-3


def curve(final, rest):
    def objective(trial):
        end = final(trial)
        for step in range(20):
            trial.report(rest(end, step), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return end

    return objective


@pytest.mark.parametrize("rest", [lambda end, k: end + math.exp(-k / 2), lambda end, k: end if k > 9 else 2])
def test_a_trial_that_no_other_was_ahead_of_is_completed(rest):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0), pruner=DFOPruner())
    study.optimize(curve(lambda trial: trial.suggest_float("end", 0, 1), rest), 40)
    assert study.best_value == min(trial.params["end"] for trial in study.trials)


@pytest.mark.parametrize(
    "rest", [lambda end, k: end + 3 * math.exp(-(k + 1) * (0.2 + 2 * end)), lambda end, k: end if k > 13 else 1 - end]
)
def test_a_late_bloomer_that_another_sampler_chose_is_completed(rest):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0), pruner=DFOPruner())
    for end in (0.6, 0.8, 0.4, 0.1):
        study.enqueue_trial({"end": end})
    study.optimize(curve(lambda trial: trial.suggest_float("end", 0, 1), rest), 4)
    assert study.best_value == 0.1


def test_plain_floats_are_searched_as_a_training_once_they_report():
    def final(trial):
        return sum((trial.suggest_float(name, 0, 1) - 0.3) ** 2 for name in "abc")

    study = studied(curve(final, lambda end, step: end + 0.5**step), 20)
    assert {each.name: each.evaluations for each in explain(study).searches}["kriging"] >= 8


def test_a_range_that_depends_on_another_parameter_is_modelled_as_its_share():
    def final(trial):
        width = trial.suggest_float("width", 1, 100, log=True)
        return (trial.suggest_float("part", 0, width) / width - 0.8) ** 2 + (math.log10(width) - 0.5) ** 2

    study = studied(curve(final, lambda end, step: end + 0.5**step), 50)
    assert study.best_value < 0.01
    assert sum(epochs(study)) < 0.6 * 50 * 20


def test_a_loss_beside_an_accuracy_is_understood_from_the_first_trial():
    def objective(trial):
        return 1 - curve(lambda trial: trial.suggest_float("end", 0, 1), lambda end, step: end + 0.5**step)(trial)

    study = optuna.create_study(direction="maximize", pruner=DFOPruner())
    for end in (0.6, 0.5, 0.4, 0.3, 0.2):
        study.enqueue_trial({"end": end})
    study.optimize(objective, 5)
    assert epochs(study) == [20] * 5


def test_no_member_of_a_front_of_parallel_curves_is_stopped():
    def objective(trial):
        size = trial.suggest_int("size", 1, 8)
        ends.append((1 / size + trial.suggest_float("excess", 0, 1), size))
        for step in range(10):
            if study.pruner.should_prune(trial, (ends[-1][0] + 0.5**step, size), step):
                raise optuna.TrialPruned
        return ends[-1][0] + 0.5**step, size

    ends = []
    study = optuna.create_study(
        directions=["minimize"] * 2, sampler=optuna.samplers.RandomSampler(2), pruner=DFOPruner()
    )
    study.optimize(objective, 30)
    front = [i for i, end in enumerate(ends) if (np.array(ends) <= end).all(axis=1).sum() == 1]
    assert [trial.number for trial in study.best_trials] == front
    assert any(trial.state == TrialState.PRUNED for trial in study.trials)


def test_a_repeat_is_completed_however_unlucky():
    study = optuna.create_study(pruner=DFOPruner())
    for x in (0.5, 0.9, 0.5):
        study.enqueue_trial({"x": x})
    study.optimize(curve(lambda trial: trial.suggest_float("x", 0, 1) + trial.number, lambda end, step: end), 3)
    assert [trial.state.name for trial in study.trials] == ["COMPLETE", "PRUNED", "COMPLETE"]


def test_the_length_may_be_tuned_under_a_schedule_that_hides_it_at_first():
    def objective(trial):
        rest = (trial.suggest_float("x", 0, 1) - 0.3) ** 2
        count = trial.suggest_int("epochs", 2, 60)
        for epoch in range(count):
            trial.report(loss := rest + 1 / count + 1 - (epoch + 1) / count, epoch)
            if trial.should_prune():
                raise optuna.TrialPruned
        return loss

    study = studied(objective, 50)
    assert study.best_params["epochs"] > 50
    mean, error = explain(study).predict({"epochs": 2, "x": 0.3})
    assert abs(mean - 0.5) < 3 * error + 0.01


def test_the_objective_runs_again_on_its_best_trial():
    objective = two_objectives(DFOPruner())
    best = studied(objective, 3, directions=["minimize"] * 2).best_trials[0]
    assert list(objective(best)) == best.values
