"""The speed-up from workers: rounds with one over rounds with several, where a round is one evaluation on each."""

import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.optimize import rosen

from benchmarks import tables
from benchmarks.suites.scores import cases
from dfo_plugins import Solver

WORKERS = (1, 2, 4, 8, 16)


def rounds(fun, x0, target, workers, most):
    solver = Solver(x0, workers=workers, seed=0)
    for count in range(1, most + 1):
        for x in [solver.ask() for _ in range(workers)]:
            with np.errstate(all="ignore"):
                solver.tell(x, value := fun(x))
            if value <= target:
                return count
    return np.inf


def on_smooth(index):
    p, targets = cases("smooth")[index]
    return [rounds(p.fun, p.x0, targets[2], workers, p.budget // min(workers, 4)) for workers in WORKERS]


def main():
    counts = {str(workers): rounds(rosen, np.full(6, -1.0), 1e-4, workers, 2000) for workers in WORKERS}
    print("Rosenbrock, n = 6, rounds to 1e-4:", counts)
    tables.fill("workers", "Rounds on Rosenbrock's function", counts)
    with ProcessPoolExecutor() as pool:
        table = np.array(list(pool.map(on_smooth, range(len(cases("smooth"))))))
    for column, workers in itertools.islice(enumerate(WORKERS), 1, None):
        both = np.isfinite(table[:, [0, column]]).all(axis=1)
        mean = np.exp(np.log(table[both, 0] / table[both, column]).mean())
        print(f"smooth, tau = 1e-5, {workers:2} workers: geometric mean {mean:.2f} on {both.sum()} problems")
        tables.fill("workers", "Speed-up on smooth", {str(workers): f"{mean:.2f}"})
