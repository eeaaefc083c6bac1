"""Tuning in Optuna, on real fits of models, beside Optuna's own samplers.

    python -m benchmarks tuning fits other-fits           DFOSampler beside the recorded peers
    python -m benchmarks tuning fits --workers 4 8        beside TPE with constant_liar, in batches of that size
    python -m benchmarks tuning other-fits --record tpe   run a peer again; gp needs PyTorch, and smac SMAC3

A target is loss <= low + tau (fair - low) for tau = 1, 0.5, 0.2 and 0.05. `fair` is the 5% quantile of random trials,
and `low` is the least loss of any peer. The score is the share of targets reached, averaged over the seeds and over
budgets spaced logarithmically from 10 to 100 trials. A lead's interval holds 90% of a bootstrap over the tasks.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import optuna
import sklearn
from optuna import samplers

from benchmarks import recorded, tables
from benchmarks.peers.smac import SmacSampler
from benchmarks.problems import fits, other_fits
from dfo_plugins.optuna import DFOSampler

SUITES = {"fits": fits.TASKS, "other-fits": other_fits.TASKS}
TAUS = np.array([1, 0.5, 0.2, 0.05])
TRIALS = 100
RANDOM_TRIALS = 600  # from which `fair` is taken
SEEDS_APART = 1000  # from one task to the next. With a shared seed, one lucky first design would count on every task
BUDGETS = np.geomspace(10, 100, 30)
SAMPLERS = {
    "auto": DFOSampler,
    "random": samplers.RandomSampler,
    "tpe": samplers.TPESampler,
    "tpe-liar": partial(samplers.TPESampler, constant_liar=True),
    "cma-es": samplers.CmaEsSampler,
    "gp": samplers.GPSampler,
    "smac": SmacSampler,
}


def quietly():
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sklearn.set_config(assume_finite=True, skip_parameter_validation=True)


def losses(sampler, task, seed, workers=1, trials=TRIALS):
    """The trials of a batch are all asked for before any is told."""
    quietly()
    study = optuna.create_study(sampler=SAMPLERS[sampler](seed=seed))
    values = []
    while len(values) < trials:
        for trial, value in [(trial := study.ask(), task(trial)) for _ in range(min(workers, trials - len(values)))]:
            study.tell(trial, value)
            values.append(value)
    return values


def trace(sampler, workers, task, seed):
    """Each improvement, as (trial, loss)."""
    best = np.fmin.accumulate(losses(sampler, task, seed, workers))
    return [(int(k) + 1, best[k]) for k in np.flatnonzero(best < np.append(np.inf, best[:-1]))]


def traces(pool, tasks, sampler, seeds, workers=1):
    jobs = {}
    for place, (name, task) in enumerate(tasks.items()):
        first = SEEDS_APART * place
        jobs[name] = pool.map(partial(trace, sampler, workers, task), range(first, first + seeds))
    return {name: list(runs) for name, runs in jobs.items()}


def fair_loss(task):
    return np.quantile(losses("random", task, 99, trials=RANDOM_TRIALS), 0.05)


def costs(runs, data):
    """For each task, target and seed, the trials needed."""
    table = []
    for task, fair in data["fair"].items():
        low = min(run[-1][1] for peer in data["peers"].values() for run in peer[task])
        targets = low + TAUS * max(fair - low, 0) + 1e-12
        table.append([[next((k for k, loss in run if loss <= t), np.inf) for run in runs[task]] for t in targets])
    return np.array(table)


def show(suite, data, ours):
    table = {name: costs(runs, data) for name, runs in (ours | data["peers"]).items()}
    scores = {name: (each[..., None] <= BUDGETS + 1e-9).mean(axis=(1, 2, 3)) for name, each in table.items()}
    rows = dict(zip(data["fair"], np.transpose(list(scores.values())), strict=True))
    rows["score"] = [each.mean() for each in scores.values()]
    rows["targets reached"] = [np.isfinite(each).mean() for each in table.values()]
    print(f"\n{suite:24}", *(f"{name:>11}" for name in table))
    for name, row in rows.items():
        print(f"  {name:22}", *(f"{value:11.3f}" for value in row), flush=True)
    if "auto" in ours:
        show_leads(suite, table, scores)


def show_leads(suite, table, scores):
    for name, own in scores.items():
        cells = {"Seeds": table[name].shape[2], "Score": f"{own.mean():.2f}"}
        cells["Targets reached"] = f"{np.isfinite(table[name]).mean():.0%}"
        if name != "auto":
            leads = scores["auto"] - own
            cells["Our lead"] = tables.span(*recorded.interval(leads), ".2f")
            cells["Tasks where we are ahead"] = f"{np.sum(leads > 0)} of {leads.size}"
            print(f"  lead over {name:12} {cells['Our lead']}, ahead on {cells['Tasks where we are ahead']}")
        tables.fill(f"tuning {suite}", "DFOSampler" if name == "auto" else recorded.title(name), cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suite", nargs="+", choices=list(SUITES))
    parser.add_argument("--record", nargs="*", default=[], choices=list(SAMPLERS), metavar="PEER")
    parser.add_argument("--workers", nargs="*", type=int, default=[])
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    with ProcessPoolExecutor(args.jobs) as pool:
        for suite in args.suite:
            tasks = SUITES[suite]
            data = recorded.load(suite)
            new = [name for name in tasks if name not in data["fair"]]
            data["fair"] |= zip(new, pool.map(fair_loss, [tasks[name] for name in new]), strict=True)
            for peer in args.record:
                data["peers"][peer] = traces(pool, tasks, peer, args.seeds)
                recorded.store(suite, data)
            runs = {
                f"{name} {count}": (name, args.seeds, count) for count in args.workers for name in ("auto", "tpe-liar")
            }
            runs = runs or ({} if args.record else {"auto": ("auto", args.seeds)})
            show(suite, data, {label: traces(pool, tasks, *arguments) for label, arguments in runs.items()})
