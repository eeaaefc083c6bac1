"""Duels on Nevergrad's own benchmarks, judged by the true value at the point that is recommended.

    python -m benchmarks arena all --method DFO --plot FILE    run a registered name, beside the recorded peers
    python -m benchmarks arena plain --record CMA              run a peer again; Nevergrad's wizards need NumPy 1

`wins` is the share of (setting, peer) pairs in which an optimizer has the lower loss, and a tie counts half. Losses
within 1e-8 of each other, or within 1e-6 of their size, tie. `--draw` takes other settings, for choosing constants.
"""

import argparse
import contextlib
import inspect
import random
import time
import warnings
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import nevergrad as ng
import numpy as np

import dfo_plugins.nevergrad  # noqa: F401 (it registers our names)
from benchmarks import recorded, tables
from benchmarks.peers.arena import OUTSIDE, Plain
from benchmarks.problems.arena import Setting, suites
from benchmarks.runs import Finished

PATIENCE = 40  # seconds of an optimizer's own time, after which it must recommend


def run(optimizer, setting: Setting) -> dict:
    """`optimizer` is a name, a configured optimizer, or a function of a `Plain` that may return its recommendation."""
    seed = zlib.crc32(setting.key.encode()) % 2**31
    np.random.seed(seed)
    random.seed(seed)
    function = setting.make()
    function.evaluation_function(function.parametrization)  # fixes the instance before an optimizer draws
    record = {"loss": None, "evaluations": 0, "seconds": -time.process_time(), "error": None}

    def loss(*args, **kwargs) -> float:
        if record["seconds"] + time.process_time() > PATIENCE:
            raise Finished
        record["seconds"] += time.process_time()
        value = function(*args, **kwargs)
        record["seconds"] -= time.process_time()
        record["evaluations"] += 1
        return value

    def outside(solve: Callable) -> ng.p.Parameter:
        f = Plain(function, setting, seed, loss)
        x = None
        with contextlib.suppress(Finished):
            x = solve(f)
        return f.candidate(f.best if x is None else x)

    def inside(made: ng.optimization.base.ConfiguredOptimizer) -> ng.p.Parameter:
        space = function.parametrization.copy()
        space.random_state = np.random.RandomState(seed + 1)
        solver = made(space, budget=setting.budget, num_workers=setting.workers)
        with contextlib.suppress(Finished):
            while left := setting.budget - record["evaluations"]:
                for candidate in [solver.ask() for _ in range(min(left, setting.workers))]:
                    solver.tell(candidate, loss(*candidate.args, **candidate.kwargs))
        return solver.recommend()

    made = (OUTSIDE.get(optimizer) or ng.optimizers.registry[optimizer]) if isinstance(optimizer, str) else optimizer
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            final = float(function.evaluation_function(outside(made) if inspect.isfunction(made) else inside(made)))
            record["loss"] = final if np.isfinite(final) else None
    except Exception as error:
        record["error"] = f"{type(error).__name__}: {error}"[:120]
    record["seconds"] = round(record["seconds"] + time.process_time(), 3)
    return record


def duel(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        tied = (ours == theirs) | (np.abs(ours - theirs) <= 1e-8 + 1e-6 * np.minimum(np.abs(ours), np.abs(theirs)))
    return np.where(tied, 0.5, ours < theirs)


def run_setting(optimizer, suite, draw, index):
    return run(optimizer, suites(draw)[suite]()[index])


def wins(losses, peers):
    """Each optimizer's share of the duels against the other peers."""
    arrays = {name: np.array([np.inf if loss is None else loss for loss in row]) for name, row in losses.items()}
    return {name: np.mean([duel(row, arrays[peer]) for peer in peers if peer != name]) for name, row in arrays.items()}


def publish(suite, name, shares, own_time):
    own = f"{shares[f'* {name}']:.2f}"
    peer = max((each for each in shares if not each.startswith("*")), key=shares.get)
    tables.fill("methods for categories", ng.optimizers.registry[name].config()["method"], {suite: own})
    if name == "DFO":
        cells = {"DFO wins": own, "Best peer": f"{shares[peer]:.2f}, {peer}", "Our own time": f"{own_time:.1f} ms"}
        tables.fill("arena", suite, cells)


def plot(table, path):
    from matplotlib import pyplot, ticker

    ax = pyplot.subplots(figsize=(7, 3.6), layout="constrained")[1]
    for row, shares in enumerate(table.values()):
        own = [share for name, share in shares.items() if name.startswith("*")]
        peers = {name: share for name, share in shares.items() if not name.startswith("*")}
        best = max(peers, key=peers.get)
        ax.plot(list(peers.values()), [row] * len(peers), "o", color="0.65", label=None if row else "each peer")
        ax.plot(own, [row] * len(own), "D", color="C0", label=None if row else "DFO")
        ax.annotate(best, (peers[best], row), (0, 6), textcoords="offset points", ha="center", fontsize=8)
    ax.set_yticks(range(len(table)), list(table))
    ax.set(xlim=(0, 1), ylim=(len(table) - 0.5, -0.8), xlabel="duels won")
    ax.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.legend(frameon=False, loc="upper left")
    ax.figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suite", nargs="+", choices=[*suites(), "all"])
    parser.add_argument("--method", nargs="*", default=[], help="names that dfo_plugins.nevergrad registers")
    parser.add_argument("--record", nargs="*", default=[], metavar="PEER", help="in Nevergrad's registry or OUTSIDE")
    parser.add_argument("--draw", type=int, default=0)
    parser.add_argument("--plot", metavar="FILE")
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    table = {}
    for suite in suites() if "all" in args.suite else args.suite:
        settings = suites(args.draw)[suite]()
        name = f"arena-{suite}-{args.draw}"
        peers = recorded.load(name)["peers"] if recorded.exists(name) else {}
        with ProcessPoolExecutor(args.jobs) as pool:
            runs = {
                each: list(pool.map(partial(run_setting, each, suite, args.draw), range(len(settings))))
                for each in [*args.record, *args.method]
            }
        losses = {each: [record["loss"] for record in records] for each, records in runs.items()}
        if args.record:
            peers |= {peer: losses[peer] for peer in args.record}
            recorded.store(name, {"peers": peers})
        table[suite] = wins({f"* {each}": losses[each] for each in args.method} | peers, peers)
        print(f"\n{f'{suite} ({len(settings)} settings)':34} wins")
        for each, share in sorted(table[suite].items(), key=lambda item: -item[1]):
            print(f"  {each:32} {share:.3f}")
        for each, records in runs.items():
            own_time = 1e3 * sum(r["seconds"] for r in records) / sum(r["evaluations"] for r in records)
            unfinished = sum(r["evaluations"] < s.budget for r, s in zip(records, settings, strict=True))
            print(f"  {each}: {own_time:.2f} ms for each evaluation, {unfinished} runs late or failed", flush=True)
            if each in args.method and args.draw == 0:
                publish(suite, each, table[suite], own_time)
    if args.plot:
        plot(table, args.plot)
