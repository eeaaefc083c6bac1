"""Chooses between two models of scikit-learn's digits, each with its own parameters, and stops poor trainings."""

import numpy as np
import optuna
from sklearn.datasets import load_digits
from sklearn.linear_model import SGDClassifier
from sklearn.neural_network import MLPClassifier

from dfo_plugins.optuna import DFOPruner, DFOSampler

PIXELS, LABELS = load_digits(return_X_y=True)
TRAINING = (PIXELS[::2] / 16, LABELS[::2])
TEST = (PIXELS[1::2] / 16, LABELS[1::2])


def suggest_model(trial):
    penalty = trial.suggest_float("penalty", 1e-6, 1, log=True)
    if trial.suggest_categorical("model", ["linear", "network"]) == "linear":
        return SGDClassifier(trial.suggest_categorical("loss", ["hinge", "log_loss"]), alpha=penalty, random_state=0)
    layers = [trial.suggest_int(f"units {i}", 8, 128, log=True) for i in range(trial.suggest_int("layers", 1, 2))]
    rate = trial.suggest_float("rate", 1e-4, 0.3, log=True)
    return MLPClassifier(
        hidden_layer_sizes=layers, alpha=penalty, learning_rate_init=rate, batch_size=64, random_state=0
    )


def objective(trial):
    model = suggest_model(trial)
    for epoch in range(6):
        accuracy = model.partial_fit(*TRAINING, classes=np.arange(10)).score(*TEST)
        trial.report(accuracy, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return accuracy


def main(budget=50):
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    print(f"Optuna: accuracy on digits after {budget} trials")
    ours = DFOSampler(seed=0), DFOPruner()
    for sampler, pruner in (ours, (optuna.samplers.TPESampler(seed=0), optuna.pruners.MedianPruner())):
        study = optuna.create_study(direction="maximize", sampler=sampler, pruner=pruner)
        study.optimize(objective, n_trials=budget)
        pruned = sum(trial.state == optuna.trial.TrialState.PRUNED for trial in study.trials)
        print(f"  {type(sampler).__name__:12} {study.best_value:.4f} ({study.best_params['model']}), {pruned} pruned")


if __name__ == "__main__":
    main()
