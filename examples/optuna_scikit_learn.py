"""Tunes a kernel ridge regression on scikit-learn's diabetes data, beside Optuna's default sampler.

Its score is smooth in the parameters, which suits a local method. docs/benchmarks.md has rough tasks that TPE wins.
"""

import optuna
from sklearn.datasets import load_diabetes
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import cross_val_score
from sklearn.preprocessing import scale

from dfo_plugins.optuna import DFOSampler

FEATURES, TARGET = map(scale, load_diabetes(return_X_y=True))


def objective(trial):
    model = KernelRidge(
        kernel="rbf",
        alpha=trial.suggest_float("alpha", 1e-3, 1e2, log=True),
        gamma=trial.suggest_float("gamma", 1e-4, 10, log=True),
    )
    return cross_val_score(model, FEATURES, TARGET, cv=3).mean()


def main(budget=40):
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    print(f"Optuna: cross-validated R² of a kernel ridge model after {budget} trials (higher is better)")
    for sampler in (DFOSampler(seed=0), optuna.samplers.TPESampler(seed=0)):
        study = optuna.create_study(direction="maximize", sampler=sampler)
        study.optimize(objective, n_trials=budget)
        print(f"  {type(sampler).__name__:12} {study.best_value:.5f}")


if __name__ == "__main__":
    main()
