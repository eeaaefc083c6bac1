"""The share of COCO's 51 targets (1e2 to 1e-8) that a method reaches on the 24 BBOB functions in 10 variables.

    python -m benchmarks coco --method auto --gradients 100 300

Each budget is a run of its own. Published, at 100, 300 and 1000 n evaluations (COCO's archive, 2023; about 0.02):
HCMA 0.36, 0.59, 0.71; lq-CMA-ES 0.40, 0.55, 0.64; CMA-ES 0.22, 0.38, 0.63; NEWUOA 0.24, 0.34, 0.44.
"""

import argparse

import numpy as np
from cocoex import BareProblem

N, TARGETS = 10, np.logspace(2, -8, 51)


def product(method: str):
    from dfo_plugins import minimize

    return lambda f, budget, seed: (
        minimize(f, np.zeros(N), method=method, bounds=[(-5, 5)] * N, max_evals=budget, restart=True, seed=seed).fun
    )


def shares(solve, gradients: int, instance: int) -> np.ndarray:
    """For each function. `solve(f, budget, seed)` returns the lowest value that it saw."""
    problems = [BareProblem("bbob", function, N, instance) for function in range(1, 25)]
    return np.array([np.mean(solve(p, gradients * N, instance) - p.best_value() <= TARGETS) for p in problems])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--gradients", nargs="+", type=int, default=[100, 300, 1000])
    parser.add_argument("--instances", nargs="+", type=int, default=[1, 2])
    args = parser.parse_args()
    for gradients in args.gradients:
        each = np.mean([shares(product(args.method), gradients, instance) for instance in args.instances], axis=0)
        print(f"{gradients} n: {each.mean():.3f}   " + " ".join(f"f{i}:{share:.2f}" for i, share in enumerate(each, 1)))
