"""Runs our registered names beside Nevergrad's own in its benchmark machinery."""

import importlib.util
import sys

from nevergrad.functions import ArtificialFunction

import dfo_plugins.nevergrad  # noqa: F401 (registers the names)


def experiment_class():
    """The package `nevergrad.benchmark` imports PyTorch, OpenCV and more for its test beds. `Experiment` needs none."""
    try:
        from nevergrad.benchmark import Experiment
    except ImportError:
        sys.modules["nevergrad.benchmark"] = importlib.util.module_from_spec(
            importlib.util.find_spec("nevergrad.benchmark")
        )
        from nevergrad.benchmark.xpbase import Experiment
    return Experiment


def main(budget=150):
    experiment, names = experiment_class(), ["DFO", "DFONelderMead", "DFOMads", "OnePlusOne", "TwoPointsDE"]
    print(f"Nevergrad {budget:<4}", *(f"{name:>14}" for name in names))
    for function in ("sphere", "ellipsoid", "rosenbrock"):
        runs = [
            experiment(ArtificialFunction(function, 4, rotation=True), name, budget, seed=0).run() for name in names
        ]
        print(f"  {function:12}", *(f"{run['loss']:14.2e}" for run in runs))


if __name__ == "__main__":
    main()
