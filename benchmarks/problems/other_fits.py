"""More tuning tasks, on three folds. No constant of kriging was chosen on them."""

from functools import cache

import numpy as np
from sklearn import datasets, metrics
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import ElasticNet
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.preprocessing import scale
from sklearn.svm import SVC

from benchmarks.problems.fits import log


@cache
def data(name):
    x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    return scale(x[:450]), scale(y) if name == "diabetes" else y[:450]


def loss(model, name):
    """The mean squared error, or the error rate, over three fixed folds."""
    (x, y) = data(name)
    measure = metrics.mean_squared_error if name == "diabetes" else metrics.zero_one_loss
    folds = KFold(3, shuffle=True, random_state=0).split(x)
    return np.mean([measure(y[test], model.fit(x[train], y[train]).predict(x[test])) for train, test in folds])


def svc_digits(t):
    return loss(SVC(C=log(t, "C", 1e-3, 1e3), gamma=log(t, "gamma", 1e-5, 10)), "digits")


def elastic_net_diabetes(t):
    return loss(ElasticNet(log(t, "alpha", 1e-5, 10), l1_ratio=t.suggest_float("l1", 0.01, 1)), "diabetes")


def neighbours_diabetes(t):
    weights = t.suggest_categorical("weights", ["uniform", "distance"])
    return loss(
        KNeighborsRegressor(t.suggest_int("k", 1, 100, log=True), weights=weights, p=t.suggest_int("p", 1, 2)),
        "diabetes",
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


TASKS = {
    task.__name__: task
    for task in (
        svc_digits,
        elastic_net_diabetes,
        neighbours_diabetes,
        boosting_diabetes,
    )
}
