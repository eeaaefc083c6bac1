"""A lone failed trial among good ones is tried once more."""

from collections import Counter

import optuna
import pytest

from dfo_plugins.optuna import DFOSampler, StopWhenConverged
from dfo_plugins.optuna.ledger import record_of

optuna.logging.set_verbosity(optuna.logging.ERROR)


def bowl_that_fails(times, error=ConnectionError, where=lambda a, b: (a, b) == (7, 13)):
    errors = [error] * times

    def objective(trial):
        a = trial.suggest_int("a", 0, 20)
        b = trial.suggest_int("b", 0, 20)
        if errors and where(a, b):
            raise errors.pop()
        return (a - 7) ** 2 + (b - 13) ** 2

    return objective


def study_of(objective, trials, **options):
    study = optuna.create_study(sampler=DFOSampler(seed=0))
    study.optimize(objective, trials, catch=ConnectionError, **options)
    return study


def retries_in(study):
    return [trial.number for trial in study.trials if "retry" in record_of(trial)]


def test_the_best_point_is_found_after_ctrl_c_has_cut_it_short():
    objective = bowl_that_fails(1, KeyboardInterrupt)
    study = optuna.create_study(sampler=DFOSampler(seed=0))
    with pytest.raises(KeyboardInterrupt):
        study.optimize(objective, 60)
    study.sampler = DFOSampler()
    study.optimize(objective, 15)
    assert study.best_value == 0
    assert study.sampler.recommend(study) == {"a": 7, "b": 13}


def test_a_study_does_not_stop_before_the_retry():
    assert study_of(bowl_that_fails(1), 100, callbacks=[StopWhenConverged()]).best_value == 0


def test_the_best_point_is_retried_in_a_corner_too():
    errors = [ConnectionError]

    def objective(trial):
        value = (
            trial.suggest_int("a", 0, 9) + trial.suggest_int("b", 0, 9) + (trial.suggest_categorical("c", "xy") > "x")
        )
        if not value and errors:
            raise errors.pop()
        return value

    assert study_of(objective, 40).best_value == 0


def test_no_point_is_retried_twice():
    study = study_of(bowl_that_fails(99), 45)
    assert sum(trial.params == {"a": 7, "b": 13} for trial in study.trials) == 2


def test_a_region_that_fails_costs_no_retry():
    study = study_of(bowl_that_fails(99, where=lambda a, b: a + b >= 19), 45)
    failures = Counter(tuple(trial.params.values()) for trial in study.trials if trial.value is None)
    assert len(failures) > 3
    assert failures.total() == len(failures)


def test_a_point_that_the_user_has_repeated_is_not_retried():
    objective = bowl_that_fails(99)
    study = study_of(objective, 60, callbacks=[lambda study, trial: trial.value is None and study.stop()])
    study.enqueue_trial({"a": 7, "b": 13})
    study.optimize(objective, 15, catch=ConnectionError)
    assert not retries_in(study)


def test_several_workers_with_samplers_of_their_own_make_the_same_study():
    def trials_with(samplers):
        objective = bowl_that_fails(1)
        study = optuna.create_study(sampler=DFOSampler(seed=0))
        running = []
        for number in range(45):
            study.sampler = samplers[number % len(samplers)]
            trial = study.ask()
            try:
                running.append((trial, objective(trial), None))
            except ConnectionError:
                running.append((trial, None, optuna.trial.TrialState.FAIL))
            if len(running) == 3:
                study.tell(*running.pop(number % 2))
        assert len(retries_in(study)) == 1
        return [trial.params for trial in study.trials]

    assert trials_with([DFOSampler(seed=0) for _ in range(4)]) == trials_with([DFOSampler(seed=0)])
