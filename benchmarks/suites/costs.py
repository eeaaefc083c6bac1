"""Tuners in Optuna at equal cost: in training steps, with several objectives, in work, and in their own time.

    python -m benchmarks costs steps fronts work time

The unit of cost is the mean of a whole random trial. Targets are those of the suite `tuning`, and a score is the share
that is reached, averaged over costs from 2 to 25 units.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import optuna
from optuna import pruners

from benchmarks import recorded, tables
from benchmarks.problems import trainings
from benchmarks.problems.trainings import DATA, STEPS, TASKS
from dfo_plugins.optuna import DFOPruner, DFOSampler, compare

UNITS = 25
BUDGETS = np.geomspace(2, UNITS, 30)
SHARES = np.array([1, 0.5, 0.2, 0.05])  # of the way from the peers' least loss to the fair one
FAIR = 0.05  # the quantile of random trials
RANDOM_TRIALS = 150
MOST_TRIALS = 400

PRUNERS = {
    "none": None,
    "MedianPruner": pruners.MedianPruner(),
    "SuccessiveHalvingPruner": pruners.SuccessiveHalvingPruner(1, 3),
    "HyperbandPruner": pruners.HyperbandPruner(),
    "DFOPruner": DFOPruner(),
}
SAMPLERS = {"DFOSampler": "auto", "TPESampler": "TPESampler"}


def without_cost(seed):
    return DFOSampler(seed=seed)


def scores(objective, rivals, peers, cost, seeds, pool):
    """For each rival, on one task."""
    options = {"cost": cost, "noisy": False, "progress": False, "executor": pool}
    random = compare(objective, ["RandomSampler"], n_trials=RANDOM_TRIALS // 2, seeds=[98, 99], **options)
    trials = [trial for study in random.studies["RandomSampler"] for trial in study.trials]
    unit = sum(spent[-1] for spent in random.spent["RandomSampler"]) / len(trials)
    found = compare(objective, rivals, max_cost=UNITS * unit, n_trials=MOST_TRIALS, seeds=seeds, **options)
    assert not found.errors
    low = min(history[-1] for name in peers for history in found.histories[name])
    targets = low + SHARES * max(np.quantile([trial.value for trial in trials], FAIR) - low, 0)

    def score(history, spent):
        firsts = [spent[history <= target].min(initial=np.inf) / unit for target in targets]
        return np.mean(np.less_equal.outer(firsts, BUDGETS))

    return {name: np.mean(list(map(score, found.histories[name], found.spent[name]))) for name in rivals}


def steps(seeds, pool):
    rivals = {f"{a} {b}": (sampler, pruner) for a, sampler in SAMPLERS.items() for b, pruner in PRUNERS.items()}
    peers = [name for name in rivals if "DFO" not in name]
    rows = [scores(partial(trainings.pruned, task), rivals, peers, "steps", seeds, pool) for task in TASKS.values()]
    for pruner in PRUNERS:
        ours, theirs = (np.array([row[f"{sampler} {pruner}"] for row in rows]) for sampler in SAMPLERS)
        lead = tables.span(*recorded.interval(ours - theirs), ".2f")
        cells = {"DFOSampler": f"{ours.mean():.2f}", "TPESampler": f"{theirs.mean():.2f}", "Our lead": lead}
        print(f"{pruner:24}", cells, flush=True)
        tables.fill("pruners", pruner, cells)


def fronts(seeds, pool):
    rivals = {f"{a} {b}": (sampler, PRUNERS[b]) for a, sampler in SAMPLERS.items() for b in ("none", "DFOPruner")}
    options = {"max_cost": UNITS * STEPS, "cost": "steps", "direction": ["minimize"] * 2, "noisy": False}
    options |= {"seeds": seeds, "progress": False, "executor": pool}
    tasks = [task for name, task in TASKS.items() if not name.startswith("linear")]  # That has only one size.
    rankings = [compare(partial(trainings.with_size, task), rivals, **options).ranking() for task in tasks]
    for sampler in SAMPLERS:
        without, pruning = (
            np.array([row.value for ranking in rankings for row in ranking if row.name == f"{sampler} {pruner}"])
            for pruner in ("none", "DFOPruner")
        )
        cells = {"Without a pruner": f"{without.mean():.2f}", "With DFOPruner": f"{pruning.mean():.2f}"}
        cells["Tasks where it gains"] = f"{(pruning > without).sum()} of {len(tasks)}"
        print(f"{sampler:24}", cells, flush=True)
        tables.fill("pruned fronts", sampler, cells)


def work(seeds, pool):
    rivals = {"DFOSampler(cost=...)": "auto", "DFOSampler": without_cost, "TPESampler": "TPESampler"}
    rows = [scores(partial(trainings.priced, name), rivals, ["TPESampler"], "work", seeds, pool) for name in DATA]
    cells = {name: f"{np.mean([row[name] for row in rows]):.2f}" for name in rivals}
    print(cells, flush=True)
    tables.fill("priced trials", "Score", cells)


def long_training(trial):
    """It costs nothing itself, so that all the time is Optuna's and the tuner's."""
    rate = trial.suggest_float("rate", 1e-4, 1, log=True)
    rest = sum((trial.suggest_float(f"share {i}", 0, 1) - 0.3) ** 2 for i in range(4))
    rest += abs(trial.suggest_int("size", 1, 64) - 20) / 64 + (trial.suggest_categorical("kind", list("abc")) != "b")
    for step in range(1, 1001):
        trial.report(loss := (1 + rate * step) ** -0.5 + rate + rest / 5, step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return loss


def seconds_by_fifths(sampler, pruner, trials):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(study_name="timed", sampler=sampler, pruner=pruner)
    times = [time.process_time()]
    for _ in range(5):
        study.optimize(long_training, trials // 5)
        times.append(time.process_time())
    return np.diff(times) / (trials // 5)


def own_time(seeds, pool, trials=2000):
    """Side by side."""
    samplers = DFOSampler(seed=0), optuna.samplers.TPESampler(seed=0)
    ours, theirs = pool.map(seconds_by_fifths, samplers, [DFOPruner(), pruners.HyperbandPruner()], [trials] * 2)
    print("ms a trial, by fifths:", (1e3 * ours).round(1), "TPE with Hyperband:", (1e3 * theirs).round(1))
    cells = {"Over TPE with Hyperband": ours.sum() / theirs.sum(), "Last fifth over the first": ours[-1] / ours[0]}
    tables.fill("pruner's time", "Time", {name: f"{each:.2f}" for name, each in cells.items()})


PARTS = {"steps": steps, "fronts": fronts, "work": work, "time": own_time}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", nargs="+", choices=list(PARTS))
    parser.add_argument("--seeds", type=int, default=4)
    args = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for part in args.part:
            PARTS[part](args.seeds, pool)
