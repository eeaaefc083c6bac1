"""Learning from an earlier study with `source_trials`, on YAHPO's tasks.

The source is 100 trials of DFOSampler on the next data set of the same scenario. A misleading source has 100 random
trials on the task itself, with their values negated. Each figure is the median best loss over the seeds, as its
distance below the median of random trials, over that of the best loss seen in any run: 1 is best.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import optuna

from benchmarks import tables
from benchmarks.problems.yahpo import INSTANCES, yahpo
from benchmarks.suites.tuning import quietly
from dfo_plugins.optuna import DFOSampler

SOURCE_TRIALS = 100
COLUMNS = ("warm", 15), ("cold", 15), ("cold", 30), ("misled", 50), ("cold", 50)


def trials_of(task, sampler, count):
    study = optuna.create_study(sampler=sampler)
    study.optimize(task, count)
    return study.trials


def row_of(seeds, case):
    quietly()
    scenario, index = case
    instances = INSTANCES[scenario]
    task = partial(yahpo, scenario, instances[index])
    similar = partial(yahpo, scenario, instances[(index + 1) % len(instances)])
    losses = {"warm": [], "cold": [], "misled": []}
    for seed in seeds:
        source = trials_of(similar, DFOSampler(seed=seed + 100), SOURCE_TRIALS)
        misleading = trials_of(task, optuna.samplers.RandomSampler(seed), SOURCE_TRIALS)
        usual = np.median([trial.value for trial in misleading])
        for trial in misleading:
            trial.value = -trial.value
        for name, earlier, count in (("warm", source, 15), ("cold", None, 50), ("misled", misleading, 50)):
            losses[name].append([t.value for t in trials_of(task, DFOSampler(seed=seed, source_trials=earlier), count)])
    least = min(np.min(runs) for runs in losses.values())
    return [
        (usual - np.median(np.min(np.array(losses[name])[:, :count], axis=1))) / (usual - least)
        for name, count in COLUMNS
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    args = parser.parse_args()
    if "YAHPO_DATA" not in os.environ:
        parser.exit(message="transfer is skipped: set YAHPO_DATA to a copy of the repository slds-lmu/yahpo_data\n")
    cases = [(scenario, index) for scenario, instances in INSTANCES.items() for index in range(len(instances))]
    with ProcessPoolExecutor() as pool:
        rows = np.array(list(pool.map(partial(row_of, args.seeds), cases)))
    print(f"{'':22}", *(f"{f'{name} {count}':>10}" for name, count in COLUMNS))
    names = [f"{scenario} {INSTANCES[scenario][index]}" for scenario, index in cases]
    for name, row in zip([*names, "median"], [*rows, np.median(rows, axis=0)], strict=True):
        print(f"{name:22}", *(f"{value:10.3f}" for value in row))
    print(f"warm 15 matches cold 30 on {np.sum(rows[:, 0] >= rows[:, 2])} of {len(rows)} tasks")
    print(f"misled 50 matches cold 50 on {np.sum(rows[:, 3] >= rows[:, 4])}")
    cells = {
        f"{name} {count}": f"{share:.3f}" for (name, count), share in zip(COLUMNS, np.median(rows, axis=0), strict=True)
    }
    cells["Tasks where warm 15 matches cold 30"] = f"{np.sum(rows[:, 0] >= rows[:, 2])} of {len(rows)}"
    tables.fill("transfer", "Share", cells)
