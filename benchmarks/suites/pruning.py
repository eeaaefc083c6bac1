"""Training under a median pruner: the median best loss after 50 trials, over 8 seeds, beside TPE's."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import lightgbm
import numpy as np
import optuna
from sklearn.linear_model import SGDRegressor
from sklearn.neural_network import MLPRegressor

from benchmarks.problems.fits import data, log
from benchmarks.suites.tuning import SAMPLERS, quietly

EPOCHS = 8
TRIALS = 50
SEEDS = range(8)


def linear(t, x, y):
    model = SGDRegressor(
        loss=t.suggest_categorical("loss", ["squared_error", "huber"]),
        alpha=log(t, "alpha", 1e-6, 1),
        eta0=log(t, "eta", 1e-5, 0.3),
        power_t=t.suggest_float("power", 0, 1),
        random_state=0,
    )
    return lambda: model.partial_fit(x, y)


def network(t, x, y):
    model = MLPRegressor(
        hidden_layer_sizes=[t.suggest_int(f"units{i}", 4, 64, log=True) for i in range(t.suggest_int("layers", 1, 2))],
        activation=t.suggest_categorical("activation", ["relu", "tanh"]),
        alpha=log(t, "alpha", 1e-6, 10),
        learning_rate_init=log(t, "rate", 1e-5, 1),
        batch_size=50,
        random_state=0,
    )
    return lambda: model.partial_fit(x, y)


def boosting(t, x, y):
    options = {
        "learning_rate": log(t, "rate", 1e-2, 1),
        "num_leaves": t.suggest_int("leaves", 2, 64, log=True),
        "min_data_in_leaf": t.suggest_int("leaf", 2, 80),
        "feature_fraction": t.suggest_float("columns", 0.2, 1),
        "lambda_l2": log(t, "l2", 1e-4, 100),
    }
    options |= {"objective": "l2", "num_threads": 1, "verbose": -1, "max_bin": 31, "force_col_wise": True}
    model = lightgbm.Booster(options, lightgbm.Dataset(x, y, params=options))
    return lambda: [model.update() for _ in range(3)] and model


def objective(make, name, trial):
    x, y, _ = data(name)
    train = make(trial, x[::2], y[::2])
    for epoch in range(EPOCHS):
        trial.report(loss := min(np.mean((train().predict(x[1::2]) - y[1::2]) ** 2), 1e12), epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return loss


def best_loss(make, name, sampler, seed):
    quietly()
    study = optuna.create_study(sampler=SAMPLERS[sampler](seed=seed), pruner=optuna.pruners.MedianPruner())
    study.optimize(partial(objective, make, name), TRIALS)
    return study.best_value


def main():
    print(f"{'':22}    auto     tpe")
    with ProcessPoolExecutor() as pool:
        for make in (linear, network, boosting):
            for name in ("diabetes", "friedman1"):
                medians = [np.median([*pool.map(partial(best_loss, make, name, s), SEEDS)]) for s in ("auto", "tpe")]
                print(f"{f'{make.__name__}, {name}':22}", *(f"{each:7.4f}" for each in medians), flush=True)
