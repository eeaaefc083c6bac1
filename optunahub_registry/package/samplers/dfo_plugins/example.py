import optuna
import optunahub


def objective(trial):
    x, y = trial.suggest_float("x", -2, 2), trial.suggest_float("y", -2, 2)
    return 100 * (y - x**2) ** 2 + (1 - x) ** 2


if __name__ == "__main__":
    module = optunahub.load_local_module("samplers/dfo_plugins", registry_root="optunahub_registry/package")
    study = optuna.create_study(sampler=module.DFOSampler(seed=0))
    study.optimize(objective, n_trials=80)
    print(study.best_params)
