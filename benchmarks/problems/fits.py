"""Cross-validated models as Optuna objectives. The constants of kriging were chosen on these, among others."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import lightgbm
import numpy as np
import sklearn
from sklearn import datasets, preprocessing
from sklearn.linear_model import SGDClassifier, SGDRegressor
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

Task = Callable[..., float]


@cache
def data(name: str):
    """At most 400 standardized rows, in two folds, and whether they are classes."""
    made = {
        "friedman1": partial(datasets.make_friedman1, 400, noise=1.0),
        "friedman3": partial(datasets.make_friedman3, 400, noise=0.1),
        "hastie": partial(datasets.make_hastie_10_2, 400),
        "madelon": partial(datasets.make_classification, 400, 20, n_informative=5, n_clusters_per_class=4),
    }
    x, y = made[name](random_state=0) if name in made else getattr(datasets, f"load_{name}")(return_X_y=True)
    rows = np.random.default_rng(0).permutation(len(y))[:400]
    classes = np.unique(y).size <= 10
    y = np.unique(y, return_inverse=True)[1] if classes else preprocessing.scale(y)
    return preprocessing.scale(x[rows]), y[rows], classes


def cross_validated(model: Callable, name: str, trial) -> float:
    """The error rate, or the mean squared error, over two fixed folds."""
    x, y, classes = data(name)
    estimator = model(trial, classes)
    half = np.arange(len(y)) % 2 == 0
    losses = []
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        for train in (half, ~half):
            errors = estimator.fit(x[train], y[train]).predict(x[~train]) - y[~train]
            losses.append(np.mean(errors != 0 if classes else errors**2))
    return float(min(np.mean(losses), 1e12))


def log(t, name, low, high):
    return t.suggest_float(name, low, high, log=True)


def svm(t, classes):
    options = {"C": log(t, "C", 1e-3, 1e3), "gamma": log(t, "gamma", 1e-5, 10), "max_iter": 3000}
    return SVC(**options) if classes else SVR(epsilon=log(t, "epsilon", 1e-3, 2), **options)


def tree(t, classes):
    return (DecisionTreeClassifier if classes else DecisionTreeRegressor)(
        max_depth=t.suggest_int("depth", 1, 15),
        min_samples_leaf=t.suggest_int("leaf", 1, 60, log=True),
        min_samples_split=t.suggest_int("split", 2, 100, log=True),
        max_features=t.suggest_float("columns", 0.1, 1),
        ccp_alpha=log(t, "ccp", 1e-5, 0.1),
        random_state=0,
    )


def neighbours(t, classes):
    return (KNeighborsClassifier if classes else KNeighborsRegressor)(
        t.suggest_int("k", 1, 80, log=True),
        weights=t.suggest_categorical("weights", ["uniform", "distance"]),
        p=t.suggest_int("p", 1, 2),
        algorithm="kd_tree",
    )


def sgd(t, classes):
    losses = ["hinge", "log_loss", "modified_huber"] if classes else ["squared_error", "huber", "epsilon_insensitive"]
    return (SGDClassifier if classes else SGDRegressor)(
        loss=t.suggest_categorical("loss", losses),
        penalty="elasticnet",
        alpha=log(t, "alpha", 1e-6, 1),
        l1_ratio=t.suggest_float("l1", 0, 1),
        learning_rate="invscaling",
        eta0=log(t, "eta", 1e-5, 1),
        power_t=t.suggest_float("power", 0, 1),
        max_iter=t.suggest_int("epochs", 1, 30),
        random_state=0,
    )


def mlp(t, classes):
    layers = [t.suggest_int(f"units{i}", 4, 64, log=True) for i in range(t.suggest_int("layers", 1, 3))]
    return (MLPClassifier if classes else MLPRegressor)(
        hidden_layer_sizes=layers,
        activation=t.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
        alpha=log(t, "alpha", 1e-6, 10),
        learning_rate_init=log(t, "rate", 1e-5, 1),
        beta_1=t.suggest_float("beta", 0.1, 0.99),
        batch_size=100,
        max_iter=10,
        random_state=0,
    )


class Boosted:
    """LightGBM, without the cost of its scikit-learn wrapper. Two classes at most."""

    def __init__(self, t, classes):
        self.rounds = t.suggest_int("rounds", 3, 40)
        self.classes = classes
        self.options = {
            "learning_rate": log(t, "rate", 1e-3, 1),
            "num_leaves": t.suggest_int("leaves", 2, 64, log=True),
            "min_data_in_leaf": t.suggest_int("leaf", 2, 80),
            "feature_fraction": t.suggest_float("columns", 0.2, 1),
            "bagging_fraction": t.suggest_float("rows", 0.3, 1),
            "bagging_freq": t.suggest_int("bagging", 1, 7),
            "lambda_l1": log(t, "l1", 1e-8, 10),
            "lambda_l2": log(t, "l2", 1e-8, 10),
            "extra_trees": t.suggest_categorical("extra", [False, True]),
        }

    def fit(self, x, y):
        fixed = {"objective": "binary" if self.classes else "l2", "num_threads": 1, "verbose": -1, "max_bin": 31}
        options = self.options | fixed | {"force_col_wise": True}
        self.model = lightgbm.train(options, lightgbm.Dataset(x, y), self.rounds, keep_training_booster=True)
        return self

    def predict(self, x):
        scores = self.model.predict(x, num_threads=1)
        return (scores > 0.5).astype(int) if self.classes else scores


class _Prefixed:
    def __init__(self, trial, prefix):
        self._trial = trial
        self._prefix = prefix

    def __getattr__(self, suggest):
        return lambda name, *args, **kwargs: getattr(self._trial, suggest)(self._prefix + name, *args, **kwargs)


def any_model(t, classes):
    """First the model, then its own parameters."""
    models = {"tree": tree, "sgd": sgd, "neighbours": neighbours, "svm": svm}
    name = t.suggest_categorical("model", list(models))
    return models[name](_Prefixed(t, f"{name}_"), classes)


def fits(**names: str) -> dict[str, Task]:
    models = {"svm": svm, "tree": tree, "sgd": sgd, "mlp": mlp, "lightgbm": Boosted, "any": any_model}
    return {
        f"{name}-{each}": partial(cross_validated, models[name], each)
        for name, text in names.items()
        for each in text.split()
    }


TASKS = fits(
    svm="diabetes madelon",
    tree="diabetes digits",
    sgd="diabetes breast_cancer",
    mlp="friedman1 madelon",
    lightgbm="diabetes friedman1 hastie",
    any="friedman1 madelon",
)
