"""Real trainings, and Optuna objectives that are made of them. None of them chose a constant."""

import re
from functools import partial

import lightgbm
import numpy as np
import optuna
from sklearn.linear_model import SGDRegressor
from sklearn.neural_network import MLPRegressor

from benchmarks.problems.fits import data, log
from dfo_plugins.optuna import DFOPruner

DATA = "diabetes", "friedman1", "friedman3"
STEPS = 20
WORST = 1e12  # of a loss


def linear(t, x, y):
    model = SGDRegressor(
        loss=t.suggest_categorical("loss", ["squared_error", "huber"]),
        alpha=log(t, "alpha", 1e-6, 1),
        eta0=log(t, "eta", 1e-5, 0.3),
        power_t=t.suggest_float("power", 0, 1),
        random_state=0,
    )
    return lambda: model.partial_fit(x, y), 1


def network(t, x, y):
    layers = [t.suggest_int(f"units{i}", 4, 64, log=True) for i in range(t.suggest_int("layers", 1, 2))]
    model = MLPRegressor(
        hidden_layer_sizes=layers,
        activation=t.suggest_categorical("activation", ["relu", "tanh"]),
        alpha=log(t, "alpha", 1e-6, 10),
        learning_rate_init=log(t, "rate", 1e-5, 1),
        batch_size=50,
        random_state=0,
    )
    return lambda: model.partial_fit(x, y), sum(layers)


def trees(t, x, y):
    """Shallow ones, on samples of the rows."""
    options = {
        "learning_rate": log(t, "rate", 1e-2, 1),
        "max_depth": t.suggest_int("depth", 1, 6),
        "bagging_fraction": t.suggest_float("rows", 0.3, 1),
        "min_sum_hessian_in_leaf": log(t, "leaf", 1, 50),
        "lambda_l1": log(t, "l1", 1e-3, 10),
    }
    options |= {"bagging_freq": 1, "min_data_in_leaf": 1, "max_bin": 31}
    options |= {"objective": "l2", "num_threads": 1, "verbose": -1, "force_col_wise": True}
    model = lightgbm.Booster(options, lightgbm.Dataset(x, y, params=options))
    return lambda: [model.update() for _ in range(3)] and model, options["max_depth"]


def training(make, name, trial):
    """Yields the squared error on the held-out half, and the size of the model."""
    x, y, _ = data(name)
    train, size = make(trial, x[::2], y[::2])
    for _ in range(STEPS):
        yield float(np.fmin(np.mean((train().predict(x[1::2]) - y[1::2]) ** 2), WORST)), size


TASKS = {f"{make.__name__}-{name}": partial(training, make, name) for make in (linear, network, trees) for name in DATA}


def pruned(task, trial):
    for step, (loss, _) in enumerate(task(trial), 1):
        trial.report(loss, step)
        if step < STEPS and trial.should_prune():
            raise optuna.TrialPruned
    return loss


def with_size(task, trial):
    """Two objectives: the error, and the logarithm of the model's size. A study without our pruner stops no trial."""
    pruner = trial.study.pruner if isinstance(trial.study.pruner, DFOPruner) else DFOPruner()
    for step, (loss, size) in enumerate(task(trial), 1):
        values = min(loss, 1.0), np.log(size)  # An error of 1 is that of the mean.
        if pruner.should_prune(trial, values, step) and step < STEPS:
            raise optuna.TrialPruned
    return values


def priced(name, trial):
    """A fit that reports nothing. Its cost is the leaves that it grows times the columns that it searches."""
    x, y, _ = data(name)
    options = {
        "learning_rate": log(trial, "rate", 3e-3, 1),
        "num_leaves": trial.suggest_int("leaves", 2, 64, log=True),
        "min_data_in_leaf": trial.suggest_int("leaf", 1, 40, log=True),
        "feature_fraction": trial.suggest_float("columns", 0.2, 1),
        "lambda_l2": log(trial, "l2", 1e-3, 100),
    }
    options |= {"objective": "l2", "num_threads": 1, "verbose": -1, "max_bin": 31, "force_col_wise": True}
    rounds = trial.suggest_int("rounds", 3, 1000, log=True)
    model = lightgbm.train(options, lightgbm.Dataset(x[::2], y[::2]), rounds)
    leaves = sum(map(int, re.findall(r"^num_leaves=(\d+)", model.model_to_string(), re.MULTILINE)))
    trial.set_user_attr("work", leaves * options["feature_fraction"])
    return float(np.mean((model.predict(x[1::2]) - y[1::2]) ** 2))
