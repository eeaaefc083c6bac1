"""Tunes a support vector regression on scikit-learn's diabetes data, beside Optuna's default sampler."""

import numpy as np
import optuna
from sklearn.datasets import load_diabetes
from sklearn.model_selection import cross_val_score
from sklearn.preprocessing import scale
from sklearn.svm import SVR

from dfo_plugins.optuna import DFOSampler

FEATURES, TARGET = map(scale, load_diabetes(return_X_y=True))


def objective(trial):
    model = SVR(
        C=trial.suggest_float("C", 1e-2, 1e2, log=True),
        gamma=trial.suggest_float("gamma", 1e-4, 10, log=True),
        epsilon=trial.suggest_float("epsilon", 1e-3, 2, log=True),
    )
    return cross_val_score(model, FEATURES, TARGET, cv=3).mean()


def best_score(sampler, trials):
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(objective, n_trials=trials)
    return study.best_value


def main(budget=40):
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    print(f"Optuna: cross-validated R² of an SVR after {budget} trials, for five seeds (higher is better)")
    for sampler in (DFOSampler, optuna.samplers.TPESampler):
        scores = [best_score(sampler(seed=seed), budget) for seed in range(5)]
        print(f"  {sampler.__name__:12} median {np.median(scores):.4f} of", *(f"{score:.4f}" for score in scores))


if __name__ == "__main__":
    main()
