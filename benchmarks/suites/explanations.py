"""Holds `explain` to functions whose indices and multipliers are known.

The manual's page of benchmarks defines the figures. Prices are those of converged runs on convex functions, under a
bound, a linear and a nonlinear constraint.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np
import optuna
from scipy.optimize import LinearConstraint
from scipy.stats import qmc

from benchmarks import tables
from benchmarks.problems.sensitivity import CHOOSE, REPORT
from dfo_plugins import explain, minimize, screen
from dfo_plugins.optuna import DFOPruner, DFOSampler

PARTS = {"report": REPORT, "choose": CHOOSE}


def study_of(sampler, fun, bounds, seed, trials=None):
    def objective(trial):
        return fun(np.array([trial.suggest_float(f"x[{i}]", *each) for i, each in enumerate(bounds)]))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=sampler(seed=seed))
    study.optimize(objective, trials or 10 * len(bounds))
    return study


def pruned_study(fun, bounds, seed):
    """Each value is the end of a curve of ten steps, whose start the last variable raises, as a warm-up would."""
    low, high = np.transpose(bounds)
    spread = fun(np.random.default_rng(seed).uniform(low, high, (100, len(low))).T).std()

    def objective(trial):
        x = np.array([trial.suggest_float(f"x[{i}]", *each) for i, each in enumerate(bounds)])
        lag = spread * (1 + 2 * ((x - low) / (high - low))[-1])
        for step, left in enumerate(np.linspace(1, 0, 10)):
            trial.report(fun(x) + lag * left**2, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return fun(x)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=DFOSampler(seed=seed), pruner=DFOPruner())
    study.optimize(objective, 10 * len(bounds))
    return study


SOURCES = {
    "minimize": lambda fun, bounds, seed: minimize(fun, bounds=bounds, seed=seed),
    "DFOSampler": partial(study_of, DFOSampler),
    "DFOPruner": pruned_study,
    "TPESampler": partial(study_of, optuna.samplers.TPESampler),
    "screen": lambda fun, bounds, seed: screen(fun, bounds=bounds, max_evals=10 * len(bounds), seed=seed),
}


def judged(case):
    """Each seed trims the box a little, as a run on plain floats hardly depends on its seed."""
    source, name, seed = case
    fun, bounds = (CHOOSE | REPORT)[name]
    low, high = np.transpose(bounds)
    n = len(low)
    trims = np.random.default_rng(seed).uniform(0, 0.08, (2, n)) * (high - low)
    low = low + trims[0]
    high = high - trims[1]
    a, b = (low + (high - low) * each for each in np.hsplit(qmc.Sobol(2 * n, seed=0).random(4096), 2))
    truth = np.array([np.mean((fun(a.T) - fun(np.where(np.arange(n) == i, b, a).T)) ** 2) for i in range(n)])
    truth /= truth.sum()

    e = explain(SOURCES[source](fun, list(zip(low.tolist(), high.tolist(), strict=True)), seed))
    names = [f"x[{i}]" for i in range(n)]
    shares = np.array([e.importances[name] for name in names])
    lows, highs = np.transpose([e.importance_intervals[name] for name in names])
    outside = np.maximum(lows - truth, truth - highs)
    first = np.nan_to_num(shares).argmax()
    means, errors = np.transpose([e.predict(dict(zip(names, x, strict=True))) for x in a[:50]])
    best = np.array([e.best[name] for name in names])
    loss = 0.05 * fun(a.T).std()
    ranges = e.ranges(loss)
    ends = np.array([fun(np.where(np.arange(n) == i, end, best)) for i in range(n) for end in ranges[names[i]]])
    return {
        "Misled": [(outside[np.isfinite(shares)] > 0.1).any()],
        "Told": [np.isfinite(shares[first]) and truth[first] > truth.max() - 0.1],
        "Intervals": outside < 0.005,  # as the table rounds them
        "Bands": np.abs(means - fun(a[:50].T)) <= 2 * errors,
        "Ends": np.isfinite(ends),
        "Unsafe": ends[np.isfinite(ends)] - fun(best) > 1.5 * loss,
    }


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
    weights = np.random.default_rng(0).lognormal(0, 1, 30)
    for sampler in (DFOSampler, optuna.samplers.RandomSampler):
        study = study_of(sampler, lambda x: weights @ ((x - 0.3) ** 4 + 0.1 * (x - 0.3) ** 2), [(0, 1)] * 30, 0, 1000)
        began = time.perf_counter()
        repr(explain(study))
        seconds = f"{time.perf_counter() - began:.1f} s"
        print(f"1,000 trials of 30 parameters by {sampler.__name__}: {seconds}")
        tables.fill("prices", f"Time to explain {sampler.__name__}", {"Figure": seconds})


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2, 3])
    parser.add_argument("--part", choices=list(PARTS), default="report")
    parser.add_argument("--time", action="store_true", help="also time 1,000 trials of 30 parameters")
    args = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for source in SOURCES:
            runs = list(pool.map(judged, product([source], PARTS[args.part], args.seeds)))
            cells = {key: f"{np.mean(np.concatenate([run[key] for run in runs])):.0%}" for key in runs[0]}
            print(f"{source:12}", *(f"{key.lower()} {share:>4} " for key, share in cells.items()), flush=True)
            tables.fill("explanations", source, cells)
        errors = np.ravel(list(pool.map(price_errors, [10 * seed + i for seed in args.seeds[:3] for i in range(10)])))
    print(f"{errors.size} prices: {np.mean(errors <= 0.05):.0%} within 5% and in the median {np.median(errors):.1e}")
    tables.fill("prices", "Prices within 5%", {"Figure": f"{np.sum(errors <= 0.05)} of {errors.size}"})
    if args.time:
        show_time()
