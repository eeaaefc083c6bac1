"""Tables 3.2 and 5.1 of Royer (2016), with its settings: first step 1, expand 2, shrink 0.5, forcing 1e-3 step²."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import minimize as with_gradients

from benchmarks import tables
from benchmarks.problems.textbook import Problem, cutest
from benchmarks.runs import run
from dfo_plugins import METHODS, minimize, parts

N = 40
RUNS = 10
INDEX = np.arange(1, N + 1)
GRID = INDEX / (N + 1)


def integreq(x):
    cubes = (x + GRID + 1) ** 3
    below = np.cumsum(GRID * cubes)
    above = np.cumsum(((1 - GRID) * cubes)[::-1])[::-1] - (1 - GRID) * cubes
    return np.sum((x + ((1 - GRID) * below + GRID * above) / (2 * (N + 1))) ** 2)


def freuroth(x):
    a = x[:-1]
    b = x[1:]
    return np.sum((a + ((5 - b) * b - 2) * b - 13) ** 2 + (a + ((b + 1) * b - 14) * b - 29) ** 2)


# CUTEst's problems as array formulas, with their starts. The linear ones have 2n residuals.
FUNCTIONS = {
    "arglina": (lambda x: np.sum((np.append(x, np.zeros(N)) - x.sum() / N - 1) ** 2), np.ones(N)),
    "arglinb": (lambda x: np.sum((np.arange(1, 2 * N + 1) * (INDEX @ x) - 1) ** 2), np.ones(N)),
    "broydn3d": (
        lambda x: np.sum(((3 - 2 * x) * x - np.append(0, x[:-1]) - 2 * np.append(x[1:], 0) + 1) ** 2),
        -np.ones(N),
    ),
    "dqrtic": (lambda x: np.sum((x - INDEX) ** 4), np.full(N, 2.0)),
    "engval1": (lambda x: np.sum((x[:-1] ** 2 + x[1:] ** 2) ** 2 - 4 * x[:-1] + 3), np.full(N, 2.0)),
    "freuroth": (freuroth, np.append([0.5, -2], np.zeros(N - 2))),
    "integreq": (integreq, GRID * (GRID - 1)),
    "nondquar": (
        lambda x: np.sum((x[:-2] + x[1:-1] + x[-1]) ** 4) + (x[0] - x[1]) ** 2 + (x[-2] - x[-1]) ** 2,
        -((-1.0) ** INDEX),
    ),
    "sinquad": (
        lambda x: (
            (x[0] - 1) ** 4 + np.sum(np.sin(x[1:-1] - x[-1]) - x[0] ** 2 + x[1:-1] ** 2) + (x[-1] ** 2 - x[0] ** 2) ** 2
        ),
        np.full(N, 0.1),
    ),
    "vardim": (lambda x: np.sum((x - 1) ** 2) + (INDEX @ (x - 1)) ** 2 + (INDEX @ (x - 1)) ** 4, 1 - INDEX / N),
}


def reflected(walk):
    """The thesis's [Q −Q], from the QR decomposition of one random vector. Its columns lie near the axes."""
    q = np.linalg.qr(walk.context.rng.standard_normal((N, 1)), mode="complete")[0].T
    return np.vstack([q, -q])


search = partial(replace, METHODS["probabilistic-descent"])
POLLINGS = {
    "D": search(polling=parts.Coordinates(), order=parts.Cyclic()),
    "QD": search(polling=lambda walk: walk.kept(reflected), order=parts.Cyclic()),
    "QkD": search(polling=reflected),
    **{str(m): search(polling=parts.RandomDirections(m)) for m in (2 * N, N + 1, N // 2, N // 4, 2, 1)},
}


def row_of_table_3_2(name):
    """Mean evaluations to 1e-3 of the gap, over the least such mean. A column that misses once has no entry."""
    problem = Problem(name, *FUNCTIONS[name], gradients=2000 * N // (N + 1))
    lowest = with_gradients(problem.fun, problem.x0, method="BFGS", jac="3-point").fun
    target = lowest + 1e-3 * (problem.fun(problem.x0) - lowest)

    def mean_cost(label, method):
        costs = []
        for seed in range(1 if label == "D" else RUNS):
            options = {"method": method, "initial_step": 1, "tol": 1e-10, "max_evals": 2000 * N, "seed": seed}
            record = run(lambda f, p, options=options: minimize(f, p.x0, **options), problem, target)
            if record.trace[-1][1] > target:
                return np.inf
            costs.append(record.evaluations)
        return np.mean(costs)

    means = np.array([mean_cost(*pair) for pair in POLLINGS.items()])
    return {label: f"{mean / means.min():.2f}".replace("inf", "–") for label, mean in zip(POLLINGS, means, strict=True)}


def row_of_table_5_1(name):
    """Mean evaluations until the step is below 1e-6, and the largest final value."""
    [p] = cutest(name)
    cells = {}
    values = []
    for variant in ("permuted", "sampled", "subspace"):
        options = {"constraints": p.constraints, "initial_step": 1, "tol": 1e-6, "max_evals": 2000 * p.x0.size}
        method = search(polling=parts.RandomDirections(variant=variant))
        results = [minimize(p.fun, p.x0, method=method, seed=seed, **options) for seed in range(RUNS)]
        cells[variant] = f"{np.mean([result.nfev for result in results]):.0f}"
        values += [result.fun for result in results]
    return cells | {"largest final value": f"{max(values):.7g}"}


def main():
    wanted = {
        "table 5.1": (row_of_table_5_1, ["HS9", "HS28", "HS48", "HS49", "HS50", "HS51"]),
        "table 3.2": (row_of_table_3_2, FUNCTIONS),
    }
    with ProcessPoolExecutor() as pool:
        for table, (row_of, names) in wanted.items():
            print(table)
            for name, cells in zip(names, pool.map(row_of, names), strict=True):
                print(f"  {name:9}", *(f"{heading}: {cell}" for heading, cell in cells.items()), sep="  ", flush=True)
                tables.fill(table, (name, "ours"), cells)
