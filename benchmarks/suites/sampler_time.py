"""DFOSampler's own time on a rough loss in 9 mixed parameters, beside TPE's in the same run."""

import time

import numpy as np
import optuna

from benchmarks import tables
from dfo_plugins.optuna import DFOSampler


def objective(trial):
    x = [np.log10(trial.suggest_float(f"rate {i}", 1e-4, 1, log=True)) / 4 + 1 for i in range(3)]
    x += [trial.suggest_float(f"share {i}", 0, 1) for i in range(3)]
    x += [trial.suggest_int(f"size {i}", 1, 64) / 64 for i in range(2)]
    x = np.array([*x, trial.suggest_categorical("kind", [0.0, 0.7, 1.0])]) - np.linspace(0.2, 0.8, 9)
    return float(x @ x + 0.01 * np.sin(1e4 * x).sum())


def seconds(study, trials):
    began = time.process_time()
    study.optimize(objective, trials)
    return time.process_time() - began


def main():
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study, joining = (optuna.create_study(sampler=DFOSampler(seed=0)) for _ in range(2))
    first = seconds(study, 300)
    joining.add_trials(study.trials)
    ours = first + seconds(study, 100)
    tpe = seconds(optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0)), 400)
    tables.fill("overhead", "tuning", {"auto": f"{1e3 * ours / 400:.1f} ms", "Over the peer's": f"{ours / tpe:.2f}"})
    print(f"400 trials: {ours:.1f} s, TPE {tpe:.1f} s, ratio {ours / tpe:.2f}")
    print(f"joining a study of 300 trials: {seconds(joining, 1) / first:.2f} of the time that they took")
    early, _, late = (seconds(study, trials) / trials for trials in (200, 4200, 200))
    print(f"a trial: {1e3 * early:.1f} ms around the 500th, {1e3 * late:.1f} ms before the 5,000th")
