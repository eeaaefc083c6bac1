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
    study = study_of(objective, 4, residuals="r", loss="absolute")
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


SKEWED = np.array([0, 0, 0, 0, 10.0])  # The squares are least at 2, and the sizes at 0.
RISING = {
    "sum": lambda r: r @ r,
    "root of the mean": lambda r: np.sqrt(np.mean(r**2)),
    "logarithm": lambda r: np.log(r @ r / 80),
    "single precision": lambda r: np.linalg.norm(r.astype(np.float32)),
    "rounded": lambda r: round(r @ r, 2),
}


def mean_size(residuals):
    return np.abs(residuals).mean()


def level_in_optuna(summary):
    def objective(trial):
        residuals = trial.suggest_float("level", -5, 12) - SKEWED
        trial.set_user_attr("r", residuals.tolist())
        return float(summary(residuals))

    return objective


class Level(ElementwiseProblem):
    def __init__(self, summary, upper=12, noise=0.0):
        super().__init__(n_var=1, xl=-5, xu=upper)
        self.summary = summary
        self.noise = noise
        self.rng = np.random.default_rng(0)

    def _evaluate(self, x, out):
        out["r"] = x[0] - SKEWED + self.noise * self.rng.normal(size=5)
        out["F"] = self.summary(out["r"])


@pytest.mark.parametrize("name", RISING)
def test_any_rising_function_of_the_loss_may_be_the_objective(name):
    study = study_of(level_in_optuna(RISING[name]), 30, residuals="r")
    result = minimize(Level(RISING[name]), DFO(residuals="r"), ("n_eval", 30), seed=0)
    assert study.sampler.recommend(study)["level"] == pytest.approx(2, abs=1e-3)
    assert pytest.approx([2], abs=0.05) == result.X


def test_optuna_refuses_another_loss_and_goes_on_once_it_is_named():
    objective = level_in_optuna(mean_size)
    study = optuna.create_study(sampler=DFOSampler(residuals="r", seed=0))
    with pytest.raises(ValueError, match="loss="):
        study.optimize(objective, 30)
    assert {trial.state.name for trial in study.trials} == {"COMPLETE"}
    with pytest.raises(ValueError, match="loss="):
        DFOSampler(residuals="r").recommend(study)
    with pytest.raises(ValueError, match="loss="):
        study.optimize(objective, 1)
    assert not study.trials[-1].params  # It came before the objective's work.
    study.sampler = DFOSampler(residuals="r", loss="absolute", seed=0)
    study.optimize(objective, 15)
    assert study.best_value == pytest.approx(2)


@pytest.mark.parametrize("upper", [9, 12], ids=["from the least squares", "from elsewhere"])
@pytest.mark.parametrize("summary", [mean_size, lambda r: -(r @ r), lambda r: r @ r + 5 * r[0] ** 2])
def test_pymoo_refuses_another_loss(summary, upper):
    with pytest.raises(ValueError, match="loss="):
        minimize(Level(summary, upper), DFO(residuals="r"), seed=0)


def test_pymoo_gives_f_in_its_own_units_under_noise():
    problem = Level(RISING["root of the mean"], noise=0.05)
    result = minimize(problem, DFO(residuals="r"), ("n_eval", 40), seed=0)
    assert pytest.approx([4], abs=0.2) == result.F
