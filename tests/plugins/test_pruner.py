"""DFOPruner, on learning curves whose ends are known."""

import math
import pickle

import optuna
import pytest
from optuna.trial import TrialState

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
