"""Runs our registered names beside Nevergrad's own in its benchmark machinery."""

import importlib.util
import sys

import numpy as np
from nevergrad.functions import ArtificialFunction

import dfo_plugins.nevergrad  # noqa: F401 (registers the names)


def experiment_class():
    """The package `nevergrad.benchmark` imports PyTorch, OpenCV and more for its test beds. `Experiment` needs none."""
    try:
        from nevergrad.benchmark import Experiment
    except ImportError:
        spec = importlib.util.find_spec("nevergrad.benchmark")
        sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        from nevergrad.benchmark.xpbase import Experiment
    return Experiment


def main(budget=150):
    experiment = experiment_class()
    names = ["DFO", "DFONelderMead", "DFOMads", "OnePlusOne", "TwoPointsDE"]
    print(f"Nevergrad {budget:<4}", *(f"{name:>14}" for name in names))
    for function in ("sphere", "ellipsoid", "rosenbrock"):
        runs = []
        for name in names:
            np.random.seed(0)  # Experiment's own `seed` needs PyTorch.
            runs.append(experiment(ArtificialFunction(function, 4, rotation=True), name, budget).run())
        print(f"  {function:12}", *(f"{run['loss']:14.2e}" for run in runs))


if __name__ == "__main__":
    main()
