"""Scores the answers on stochastic simulations, with new random numbers each time and with chosen seeds.

    python -m benchmarks simulations simopt                 SimOpt's twelve models, beside its own solvers
    python -m benchmarks simulations report --draws 0 1 2   seven models on which no constant was chosen
    python -m benchmarks simulations simopt --record SPSA   run a peer again, and store it

Each model is run with 200 and with 1,000 replications. What counts is the mean objective at the point that is returned,
on fresh replications. The targets are 50%, 80%, 95% and 99% of the way from the start to the best known value, and the
score is the share that is reached. An answer `breaks` a limit, and reaches no target, if that limit's mean is more
than two standard errors above 0 there. It is `worse` if it has gone back by more than 2% of the way.
"""

import argparse
import itertools
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks import recorded, tables
from benchmarks.peers import simopt as peers
from benchmarks.problems import simopt, simulations
from dfo_plugins import Solver, minimize

SETS = {"simopt": simopt.MODELS, "choose": simulations.CHOOSING, "report": simulations.REPORTING}
BUDGETS = 200, 1000
TARGETS = np.array([0.5, 0.8, 0.95, 0.99])
WORSE = -0.02  # of the way


def settings(name, draws):
    kind = simopt.Setting if name == "simopt" else simulations.Setting
    return [kind(*each) for each in itertools.product(SETS[name], draws, BUDGETS)]


def key_of(setting):
    return f"{setting.model.name} #{setting.draw} b{setting.budget}"


def judge(setting, x):
    losses, limits = setting.replicate(x, 0, 0, setting.model.judged_by)
    slack = 2 * limits.std(axis=0) / np.sqrt(len(limits))
    return {"loss": float(losses.mean()), "violating": bool((limits.mean(axis=0) > slack).any())}


def solve(setting, method="auto", seeded=False, noisy=True):
    """The answer, and the solver's own seconds."""
    model = setting.model
    options = {"bounds": setting.bounds, "constraints": model.constraints or (), "integrality": model.integers}
    options |= {"seeded": True} if seeded else {}
    seconds = -time.process_time()
    solver = Solver(setting.x0, method=method, seed=setting.draw, max_evals=setting.budget, noisy=noisy, **options)
    for count in range(setting.budget):
        x, seed = solver.ask() if seeded else (solver.ask(), count)
        seconds += time.process_time()
        losses, limits = setting.replicate(x, seed)
        seconds -= time.process_time()
        solver.tell(x, losses[0], limits[0] if limits.size else None, **({"seed": seed} if seeded else {}))
    x = solver.result().x
    return x, seconds + time.process_time()


def ours(setting, method="auto", seeded=False):
    x, seconds = solve(setting, method, seeded)
    return judge(setting, x) | {"seconds": seconds}


def start_of(setting):
    """The loss there, and whether the model has limits."""
    return judge(setting, setting.x0)["loss"], setting.replicate(setting.x0, 0)[1].size > 0


def share_of_way(record, start, best):
    return -np.inf if record["violating"] else (start - record["loss"]) / (start - best)


def best_of(model):
    """On the replications that judge, the mean is an exact function."""
    setting = simulations.Setting(model, 0, 0)

    def means(x):
        losses, limits = setting.replicate(x, 0, 0, model.judged_by)
        return losses.mean(), limits.mean(axis=0)

    options = {"bounds": setting.bounds, "constraints": model.constraints or (), "integrality": model.integers}
    return minimize(means, setting.x0, returns_constraints=True, max_evals=1500, restart=True, seed=0, **options).fun


def show(suite, name, records, starts, best):
    shares = np.array([share_of_way(record, starts[key][0], best[key]) for key, record in records.items()])
    breaks = [record["violating"] for key, record in records.items() if starts[key][1]]
    worse = np.mean(np.isfinite(shares) & (shares < WORSE))
    score = np.mean(shares[:, None] >= TARGETS)
    print(f"  {name:24}{shares.size:6}{score:7.3f}{worse:7.0%}{sum(breaks):5} of {len(breaks)}", flush=True)
    cells = {"Runs": shares.size, "Share of targets": f"{score:.2f}", "Worse than the start": f"{worse:.0%}"}
    cells["Answers that break a limit"] = f"{sum(breaks)} of {len(breaks)}" if breaks else ""
    tables.fill(f"simulations {suite}", name, cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("set", choices=list(SETS))
    parser.add_argument("--method", nargs="*", default=["auto"])
    parser.add_argument("--draws", nargs="+", type=int, default=[0, 1], help="the peers have 0 and 1")
    parser.add_argument("--record", nargs="+", default=[], choices=peers.NAMES, metavar="PEER")
    args = parser.parse_args()
    cases = {key_of(setting): setting for setting in settings(args.set, args.draws)}
    stored = recorded.load("simulations")
    for peer in args.record:
        taken = {key: setting for key, setting in cases.items() if peers.can_take(peer, setting)}
        stored["peers"][peer] = {key: judge(setting, peers.solve(peer, setting)) for key, setting in taken.items()}
    unknown = [model for model in SETS[args.set] if model.name not in stored["best"]]
    with ProcessPoolExecutor() as pool:
        stored["best"] |= dict(zip((model.name for model in unknown), pool.map(best_of, unknown), strict=True))
        if unknown or args.record:
            recorded.store("simulations", stored)
        best = {key: stored["best"][setting.model.name] for key, setting in cases.items()}
        starts = dict(zip(cases, pool.map(start_of, cases.values()), strict=True))
        print(f"{args.set:26}  runs  score  worse   breaks")
        for method, seeded in itertools.product(args.method, (False, True)):
            records = pool.map(partial(ours, method=method, seeded=seeded), cases.values())
            show(args.set, method + ", seeded" * seeded, dict(zip(cases, records, strict=True)), starts, best)
    for peer, records in stored["peers"].items():
        if records.keys() & cases.keys():
            show(args.set, peer, {key: records[key] for key in cases if key in records}, starts, best)
