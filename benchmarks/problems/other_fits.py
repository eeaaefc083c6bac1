"""More tuning tasks: 14 models of scikit-learn, on eight real data sets. No constant was chosen on them.

Four of the data sets come with scikit-learn, and four with statsmodels.
"""

from functools import cache, partial
from importlib import import_module

import numpy as np
from sklearn import datasets, ensemble, linear_model, metrics, svm
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectPercentile
from sklearn.kernel_approximation import Nystroem, RBFSampler
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer, scale
from sklearn.tree import DecisionTreeClassifier

from benchmarks.problems.fits import log

ROWS = 450  # few enough for a fit in milliseconds
REGRESSIONS = ("diabetes", "star98", "randhie")


@cache
def data(name):
    x, y = getattr(datasets, f"load_{name}")(return_X_y=True) if hasattr(datasets, f"load_{name}") else survey(name)
    return scale(x[:ROWS]), scale(y[:ROWS]) if name in REGRESSIONS else y[:ROWS]


def survey(name):
    """A data set of statsmodels, shuffled, with one column to predict."""
    table = import_module(f"statsmodels.datasets.{name}").load_pandas().data.sample(frac=1, random_state=0)
    if name == "star98":  # the share of a district's pupils above the median in mathematics
        above = table.pop("NABOVE")
        y = above / (above + table.pop("NBELOW"))
    elif name == "randhie":  # visits to a doctor
        y = np.log1p(table.pop("mdvis"))
    elif name == "fair":  # whether a marriage is rated as very good
        y = table.pop("rate_marriage") == 5
    else:
        y = table.pop("vote")
    return table.to_numpy(), y.to_numpy()


def loss(model, name, trial):
    """The mean squared error, or the error rate, over three fixed folds."""
    x, y = data(name)
    estimator = model(trial)
    measure = metrics.mean_squared_error if name in REGRESSIONS else metrics.zero_one_loss
    folds = KFold(3, shuffle=True, random_state=0).split(x)
    return np.mean([measure(y[test], estimator.fit(x[train], y[train]).predict(x[test])) for train, test in folds])


def svc(t):
    return svm.SVC(C=log(t, "C", 1e-3, 1e3), gamma=log(t, "gamma", 1e-5, 10))


def elastic_net(t):
    return linear_model.ElasticNet(log(t, "alpha", 1e-5, 10), l1_ratio=t.suggest_float("l1", 0.01, 1))


def neighbours(t):
    weights = t.suggest_categorical("weights", ["uniform", "distance"])
    return KNeighborsRegressor(t.suggest_int("k", 1, 100, log=True), weights=weights, p=t.suggest_int("p", 1, 2))


def boosting(t):
    return ensemble.GradientBoostingRegressor(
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


def extra_trees(t):
    return ensemble.ExtraTreesRegressor(
        n_estimators=6,
        max_depth=t.suggest_int("depth", 1, 15),
        min_samples_leaf=t.suggest_int("leaf", 1, 60, log=True),
        max_features=t.suggest_float("columns", 0.1, 1),
        bootstrap=t.suggest_categorical("bootstrap", [False, True]),
        min_impurity_decrease=log(t, "gain", 1e-5, 0.1),
        random_state=0,
    )


def forest(t):
    return ensemble.RandomForestClassifier(
        n_estimators=5,
        criterion=t.suggest_categorical("criterion", ["gini", "entropy"]),
        max_depth=t.suggest_int("depth", 1, 12),
        min_samples_leaf=t.suggest_int("leaf", 1, 60, log=True),
        max_features=t.suggest_float("columns", 0.05, 1),
        max_samples=t.suggest_float("rows", 0.1, 1),
        random_state=0,
    )


def adaboost(t):
    tree = DecisionTreeClassifier(
        max_depth=t.suggest_int("depth", 1, 4),
        min_samples_leaf=t.suggest_int("leaf", 1, 60, log=True),
        max_features=t.suggest_float("columns", 0.1, 1),
    )
    trees = t.suggest_int("trees", 2, 10)
    return ensemble.AdaBoostClassifier(tree, n_estimators=trees, learning_rate=log(t, "rate", 0.01, 2), random_state=0)


def kernel_ridge(t):
    return KernelRidge(
        log(t, "alpha", 1e-4, 1e3),
        kernel=t.suggest_categorical("kernel", ["rbf", "laplacian", "poly"]),
        gamma=log(t, "gamma", 1e-4, 3),
    )


def nu_svr(t):
    nu = t.suggest_float("nu", 0.05, 1)
    return svm.NuSVR(nu=nu, C=log(t, "C", 1e-3, 1e2), gamma=log(t, "gamma", 1e-4, 10), max_iter=2000)


def polynomial_svc(t):
    machine = svm.SVC(
        kernel="poly",
        C=log(t, "C", 1e-3, 1e3),
        gamma=log(t, "gamma", 1e-4, 1),
        degree=t.suggest_int("degree", 1, 5),
        coef0=t.suggest_float("offset", -1, 3),
        max_iter=2000,
    )
    return make_pipeline(SelectPercentile(percentile=t.suggest_int("percentile", 15, 100)), machine)


def principal_logistic(t):
    components = PCA(t.suggest_float("variance", 0.3, 0.999), whiten=t.suggest_categorical("whiten", [False, True]))
    weights = t.suggest_categorical("weights", ["balanced", "equal"])
    model = linear_model.LogisticRegression(
        C=log(t, "C", 1e-4, 1e3), class_weight=None if weights == "equal" else weights, max_iter=30
    )
    return make_pipeline(components, model)


def splines(t):
    basis = SplineTransformer(
        t.suggest_int("knots", 2, 8),
        t.suggest_int("degree", 1, 3),
        extrapolation=t.suggest_categorical("extrapolation", ["constant", "continue"]),
    )
    net = linear_model.ElasticNet(log(t, "alpha", 1e-5, 1), l1_ratio=t.suggest_float("l1", 0.01, 1), max_iter=100)
    return make_pipeline(basis, net)


def nystroem(t):
    count = t.suggest_int("components", 5, 100, log=True)
    features = Nystroem(gamma=log(t, "gamma", 1e-4, 3), n_components=count, random_state=0)
    return make_pipeline(features, linear_model.RidgeClassifier(log(t, "alpha", 1e-6, 1e2)))


def random_features(t):
    count = t.suggest_int("components", 5, 150, log=True)
    features = RBFSampler(gamma=log(t, "gamma", 1e-4, 3), n_components=count, random_state=0)
    components = PCA(t.suggest_float("variance", 0.5, 0.999))
    return make_pipeline(components, features, linear_model.Ridge(log(t, "alpha", 1e-6, 1e2)))


DATA_SETS = {
    svc: "digits",
    elastic_net: "diabetes",
    neighbours: "diabetes",
    boosting: "diabetes",
    extra_trees: "star98 randhie",
    forest: "breast_cancer anes96",
    adaboost: "wine fair",
    kernel_ridge: "diabetes star98",
    nu_svr: "star98 randhie",
    polynomial_svc: "breast_cancer anes96",
    principal_logistic: "digits fair",
    splines: "diabetes randhie",
    nystroem: "digits anes96",
    random_features: "diabetes star98",
}
TASKS = {
    f"{model.__name__}_{name}": partial(loss, model, name)
    for model, names in DATA_SETS.items()
    for name in names.split()
}
