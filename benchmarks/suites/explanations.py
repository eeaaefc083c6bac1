"""Holds `explain` to functions whose indices and multipliers are known.

Each function is a sum of terms in one variable each, with random weights and centres, of which the largest has at
least twice the variance of the next; one also has a product of two variables. `dominant` is the share of runs that
name that variable first, and `covered` that of random points whose value lies within two errors of the prediction.
Prices are those of converged runs on convex quadratics, under a bound, a linear and a nonlinear constraint.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import optuna
from scipy.optimize import LinearConstraint
from scipy.stats import qmc

from benchmarks import tables
from dfo_plugins import explain, minimize
from dfo_plugins.optuna import DFOSampler

SHAPES = {
    "bowl": lambda z: z**2,
    "cone": np.abs,
    "wave": lambda z: np.sin(4 * z) + z,
    "quartic": lambda z: z**4 + 0.1 * z**2,
    "product": lambda z: z**2,
}
SAMPLERS = {"DFOSampler": DFOSampler, "TPESampler": optuna.samplers.TPESampler}


def function_of(shape, n, seed):
    """On the unit cube, with its total Sobol indices."""
    rng = np.random.default_rng([seed, n])
    while True:
        weights = rng.lognormal(0, 1, n)
        centre = rng.uniform(0.2, 0.8, n)

        def fun(x, weights=weights, centre=centre):
            z = x - centre
            return SHAPES[shape](z) @ weights + (shape == "product") * weights[:2].prod() ** 0.5 * z[..., 0] * z[..., 1]

        a, b = np.hsplit(qmc.Sobol(2 * n, seed=seed).random(4096), 2)
        indices = np.array([np.mean((fun(np.where(np.arange(n) == i, b, a)) - fun(a)) ** 2) for i in range(n)])
        if indices.max() > 2 * np.sort(indices)[-2]:
            return fun, indices / indices.sum()


def study_of(fun, n, sampler, trials):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=sampler)
    study.optimize(lambda trial: fun(np.array([trial.suggest_float(f"p{i:02}", 0, 1) for i in range(n)])), trials)
    return study


def judged(case):
    sampler, noise, shape, n, seed = case
    fun, indices = function_of(shape, n, seed)
    rng = np.random.default_rng(seed)
    xs = rng.random((40, n))
    deviation = noise * fun(xs).std()
    e = explain(study_of(lambda x: fun(x) + deviation * rng.normal(), n, SAMPLERS[sampler](seed=seed), 100))
    means, errors = np.transpose([e.predict({f"p{i:02}": each for i, each in enumerate(x)}) for x in xs])
    shares = np.array([e.importances[f"p{i:02}"] for i in range(n)])
    covered = np.mean(np.abs(means - fun(xs)) <= 2 * errors)
    return shares.argmax() == indices.argmax(), covered, np.abs(shares - indices).max(), e.fit >= 0.5


def price_errors(seed):
    """The minimizer and its multipliers are chosen first, and the objective's slope is made to fit them."""
    rng = np.random.default_rng(seed)
    n = 3 + seed % 5
    best = rng.uniform(0.5, 1.5, n)
    row = rng.normal(size=n)
    prices = rng.lognormal(0, 1, 3)
    root = rng.normal(size=(n, n))
    slope = -(prices[0] * np.eye(n)[0] + prices[1] * row + prices[2] * 2 * best)

    def fun(x):
        return slope @ (x - best) + np.sum((root @ (x - best)) ** 2) + np.sum((x - best) ** 4), [x @ x - best @ best]

    bounds = [(-3, best[0]), *[(-3, 3)] * (n - 1)]
    result = minimize(
        fun, bounds=bounds, constraints=LinearConstraint(row, ub=row @ best), returns_constraints=True, seed=0
    )
    found = [limit.price for limit in explain(result).limits if limit.is_active]
    return np.abs(found / prices - 1) if len(found) == 3 else np.full(3, np.inf)


def show_time():
    for sampler in (DFOSampler, optuna.samplers.RandomSampler):
        study = study_of(function_of("quartic", 30, 0)[0], 30, sampler(seed=0), 1000)
        began = time.perf_counter()
        repr(explain(study))
        seconds = f"{time.perf_counter() - began:.1f} s"
        print(f"1,000 trials of 30 parameters by {sampler.__name__}: {seconds}")
        tables.fill("prices", f"Time to explain {sampler.__name__}", {"Figure": seconds})


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--time", action="store_true", help="also time 1,000 trials of 30 parameters")
    args = parser.parse_args()
    print("sampler     noise  runs  dominant  covered  largest error of an index  said to be reliable")
    with ProcessPoolExecutor() as pool:
        for sampler, noise in product(SAMPLERS, (0, 0.1)):
            rows = np.array(list(pool.map(judged, product([sampler], [noise], SHAPES, (3, 6, 12), args.seeds))))
            dominant, covered, error, reliable = rows.mean(axis=0)
            print(f"{sampler}{noise:7.0%}{len(rows):6}", end="")
            print(f"{dominant:10.0%}{covered:9.0%}{error:27.2f}{reliable:21.0%}", flush=True)
            cells = {"Dominant parameter right": f"{dominant:.0%}", "Bands cover": f"{covered:.0%}"}
            tables.fill("explanations", (sampler, f"{noise:.0%}"), cells | {"Error of an index": f"{error:.2f}"})
        errors = np.ravel(list(pool.map(price_errors, [10 * seed + i for seed in args.seeds for i in range(10)])))
    print(f"{errors.size} prices: {np.mean(errors <= 0.05):.0%} within 5% and in the median {np.median(errors):.1e}")
    tables.fill("prices", "Prices within 5%", {"Figure": f"{np.sum(errors <= 0.05)} of {errors.size}"})
    if args.time:
        show_time()
