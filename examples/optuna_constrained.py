"""The lightest coil spring that meets four limits, in Optuna 5 (Arora, 1989). The best known weight is 0.012665."""

import optuna

from dfo_plugins.optuna import DFOSampler


def objective(trial):
    wire = trial.suggest_float("wire", 0.05, 0.2)
    coil = trial.suggest_float("coil", 0.25, 1.3)
    turns = trial.suggest_float("turns", 2, 15)
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    trial.set_constraint("deflection", 1 - coil**3 * turns / (71785 * wire**4))
    trial.set_constraint("shear", shear - 1)
    trial.set_constraint("surge", 1 - 140.45 * wire / (coil**2 * turns))
    trial.set_constraint("diameter", (wire + coil) / 1.5 - 1)
    return (turns + 2) * coil * wire**2


def main(budget=100):
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    print(f"Optuna: weight of a spring after {budget} trials")
    for sampler in (DFOSampler(seed=0), optuna.samplers.TPESampler(seed=0)):
        study = optuna.create_study(sampler=sampler)
        study.optimize(objective, n_trials=budget)
        feasible = [trial.value for trial in study.trials if max(trial.constraints.values()) <= 0]
        print(f"  {type(sampler).__name__:12} {min(feasible, default='no feasible trial')}")


if __name__ == "__main__":
    main()
