import numpy as np
import optuna
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

from dfo_plugins.optuna import DFOSampler
from dfo_plugins.pymoo import DFO
from tests.problems import decay

optuna.logging.set_verbosity(optuna.logging.ERROR)


def objective(trial):
    residuals = decay([trial.suggest_float("size", 0, 5), trial.suggest_float("rate", 0.01, 10, log=True)])
    trial.set_user_attr("r", residuals.tolist())
    return np.abs(residuals).sum()


def study_of(fun, trials, direction="minimize", **options):
    study = optuna.create_study(sampler=DFOSampler(seed=0, **options), direction=direction)
    study.optimize(fun, trials)
    return study


class Fit(ElementwiseProblem):
    def __init__(self):
        super().__init__(n_var=2, xl=0, xu=5)

    def _evaluate(self, x, out):
        out["F"], out["r"] = np.abs(decay(x)).sum(), decay(x)


def test_optuna_models_the_residuals_and_resumes():
    whole = study_of(objective, 20, residuals="r", loss="absolute")
    assert whole.best_value < 1e-6 < 1e-3 < study_of(objective, 20).best_value
    resumed = optuna.create_study(sampler=DFOSampler(residuals="r", loss="absolute"))
    resumed.add_trials(whole.trials[:8])
    resumed.optimize(objective, 12)
    assert [trial.params for trial in resumed.trials] == [trial.params for trial in whole.trials]


def test_optuna_names_what_is_wrong_with_the_residuals():
    with pytest.raises(ValueError, match=r"set_user_attr\('misspelt'"):
        study_of(objective, 1, residuals="misspelt")
    with pytest.raises(ValueError, match="must minimize"):
        study_of(objective, 1, "maximize", residuals="r")
    study = study_of(objective, 4, residuals="r")
    with pytest.raises(ValueError, match="must keep its length"):
        study.optimize(lambda trial: (objective(trial), trial.set_user_attr("r", [1.0]))[0], 1)
    study.optimize(objective, 30)
    assert study.best_value < 1e-6


@pytest.mark.parametrize("batch_size", [1, 2])
def test_pymoo_models_the_residuals(batch_size):
    ours, plain = (
        minimize(Fit(), DFO(batch_size=batch_size, **options), ("n_eval", 25), seed=0).F
        for options in ({"residuals": "r", "loss": "absolute"}, {})
    )
    assert ours < 1e-6 < 1e-4 < plain


def test_pymoo_names_a_missing_key():
    with pytest.raises(ValueError, match=r"out\['misspelt'\]"):
        minimize(Fit(), DFO(residuals="misspelt"), ("n_eval", 3))
