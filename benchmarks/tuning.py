"""Real tuning in Optuna: the median best cross-validated loss over ten seeds, beside TPE's and CMA-ES's."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product

import numpy as np
import optuna
import sklearn
from sklearn import datasets, metrics
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import ElasticNet, SGDClassifier
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.preprocessing import scale
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeRegressor

from dfo_plugins.optuna import DFOSampler

SAMPLERS = {"auto": DFOSampler, "TPE": optuna.samplers.TPESampler, "CMA-ES": optuna.samplers.CmaEsSampler}
TRIALS, SEEDS = (25, 100), range(10)


@cache
def data(name):
    x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    return scale(x[:450]), scale(y) if name == "diabetes" else y[:450]


def loss(model, name):
    """The mean squared error, or the error rate, over three fixed folds."""
    (x, y), measure = data(name), metrics.mean_squared_error if name == "diabetes" else metrics.zero_one_loss
    folds = KFold(3, shuffle=True, random_state=0).split(x)
    return np.mean([measure(y[test], model.fit(x[train], y[train]).predict(x[test])) for train, test in folds])


def log(trial, name, low, high):
    return trial.suggest_float(name, low, high, log=True)


def svc_digits(t):
    return loss(SVC(C=log(t, "C", 1e-3, 1e3), gamma=log(t, "gamma", 1e-5, 10)), "digits")


def elastic_net_diabetes(t):
    return loss(ElasticNet(log(t, "alpha", 1e-5, 10), l1_ratio=t.suggest_float("l1", 0.01, 1)), "diabetes")


def svr_diabetes(t):
    return loss(
        SVR(C=log(t, "C", 1e-2, 1e2), gamma=log(t, "gamma", 1e-4, 10), epsilon=log(t, "epsilon", 1e-3, 2)), "diabetes"
    )


def neighbours_diabetes(t):
    weights = t.suggest_categorical("weights", ["uniform", "distance"])
    return loss(
        KNeighborsRegressor(t.suggest_int("k", 1, 100, log=True), weights=weights, p=t.suggest_int("p", 1, 2)),
        "diabetes",
    )


def tree_diabetes(t):
    sizes = {"max_depth": t.suggest_int("depth", 1, 15), "min_samples_leaf": t.suggest_int("leaf", 1, 60, log=True)}
    pruning = {"min_samples_split": t.suggest_int("split", 2, 100, log=True), "ccp_alpha": log(t, "ccp", 1e-5, 0.1)}
    return loss(DecisionTreeRegressor(**sizes, **pruning, random_state=0), "diabetes")


def sgd_cancer(t):
    penalty = {"penalty": "elasticnet", "alpha": log(t, "alpha", 1e-6, 1), "l1_ratio": t.suggest_float("l1", 0, 1)}
    rate = {"learning_rate": "invscaling", "eta0": log(t, "eta", 1e-4, 10), "power_t": t.suggest_float("power", 0, 1)}
    return loss(
        SGDClassifier(**penalty, **rate, max_iter=t.suggest_int("epochs", 1, 30), random_state=0), "breast_cancer"
    )


def boosting_diabetes(t):
    model = GradientBoostingRegressor(
        n_estimators=t.suggest_int("trees", 3, 20),
        learning_rate=log(t, "rate", 0.01, 1),
        max_depth=t.suggest_int("depth", 1, 6),
        min_samples_leaf=t.suggest_int("leaf", 1, 60, log=True),
        min_samples_split=t.suggest_int("split", 2, 100, log=True),
        subsample=t.suggest_float("rows", 0.3, 1),
        max_features=t.suggest_float("columns", 0.1, 1),
        min_impurity_decrease=log(t, "gain", 1e-4, 10),
        random_state=0,
    )
    return loss(model, "diabetes")


TASKS = [
    svc_digits,
    elastic_net_diabetes,
    svr_diabetes,
    neighbours_diabetes,
    tree_diabetes,
    sgd_cancer,
    boosting_diabetes,
]


def best_values(job):
    task, sampler, seed = job
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sklearn.set_config(assume_finite=True, skip_parameter_validation=True)
    study = optuna.create_study(sampler=SAMPLERS[sampler](seed=seed))
    study.optimize(task, max(TRIALS))
    return [min(trial.value for trial in study.trials[:count]) for count in TRIALS]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sampler", nargs="+", default=list(SAMPLERS), choices=list(SAMPLERS))
    samplers = parser.parse_args().sampler
    print("task".ljust(22), *(f"{name} {count}".rjust(11) for count, name in product(TRIALS, samplers)))
    with ProcessPoolExecutor() as pool:
        for task in TASKS:
            medians = [
                np.median(list(pool.map(best_values, product([task], [name], SEEDS))), axis=0) for name in samplers
            ]
            print(task.__name__.ljust(22), *(f"{value:11.5f}" for value in np.transpose(medians).ravel()), flush=True)


if __name__ == "__main__":
    main()
