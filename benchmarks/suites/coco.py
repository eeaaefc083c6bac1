"""The share of COCO's 51 targets (1e2 to 1e-8) that a method reaches on the 24 BBOB functions in 10 variables.

    python -m benchmarks coco --method auto --gradients 100 300

Each budget is a run of its own, which plans for it. The longest run is also read at the smaller budgets, which is how
COCO's archive (2023) reads its runs. It has, at 100, 300 and 1000 n evaluations, to about 0.02:
HCMA 0.36, 0.59, 0.71; lq-CMA-ES 0.40, 0.55, 0.64; CMA-ES 0.22, 0.38, 0.63; NEWUOA 0.24, 0.34, 0.44.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np
from cocoex import BareProblem

from benchmarks import tables
from dfo_plugins import minimize

N = 10
TARGETS = np.logspace(2, -8, 51)
FUNCTIONS = range(1, 25)


def shares(method: str, gradients: int, case: tuple[int, int]) -> np.ndarray:
    """The share of the targets that has been reached after each evaluation."""
    function, instance = case
    p = BareProblem("bbob", function, N, instance)
    options = {"bounds": [(-5, 5)] * N, "max_evals": gradients * N, "restart": True, "seed": instance}
    lowest = np.fmin.accumulate(minimize(p, np.zeros(N), method=method, **options).history.fun)
    return np.mean(lowest[:, None] - p.best_value() <= TARGETS, axis=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--gradients", nargs="+", type=int, default=[100, 300, 1000])
    parser.add_argument("--instances", nargs="+", type=int, default=[1, 2])
    args = parser.parse_args()
    cases = list(product(FUNCTIONS, args.instances))
    with ProcessPoolExecutor() as pool:
        curves = {
            each: np.mean([*pool.map(partial(shares, args.method, each), cases)], axis=0) for each in args.gradients
        }
    longest = curves[max(curves)]
    rows = {
        "one run": {f"{each} n": f"{longest[each * N - 1]:.2f}" for each in curves},
        "a run for each budget": {f"{each} n": f"{curve[-1]:.2f}" for each, curve in curves.items()},
    }
    for way, cells in rows.items():
        print(f"{way:22}", cells)
        tables.fill("coco", f"{args.method}, {way}", cells)
