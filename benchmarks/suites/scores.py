"""Scores methods by the evaluations that they need, beside their peers.

    python -m benchmarks scores smooth noisy --method auto     run ours; "all" stands for every name
    python -m benchmarks scores smooth --record cobyqa         run a peer again and store its costs
    python -m benchmarks scores smooth --method auto --plot FILE

A target is f <= f_low + tau (f(x0) - f_low) for tau = 1e-1, 1e-3, 1e-5 and 1e-7 (Moré and Wild, 2009), judged on
the noise-free value of the feasible point that the solver would return.
Under linear constraints tau is at least 1e-5. f_low is the known optimum,
or else the lowest value that any peer reached, so our runs never move a target.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np

from benchmarks import recorded
from benchmarks.peers.scalar import PEERS
from benchmarks.problems.textbook import SUITES
from benchmarks.runs import ours, run
from dfo_plugins import METHODS


@cache
def cases(suite):
    """The problems that have a gap to close, each with its targets."""
    targets = recorded.load(suite)["targets"]
    return [(p, targets[p.name]) for p in SUITES[suite]() if p.name in targets]


def costs_of(suite, solver, is_peer, index):
    p, targets = cases(suite)[index]
    record = run(PEERS[solver] if is_peer else ours(solver), p, enough=min(targets))
    if record.error or (record.infeasible and not is_peer):
        print(f"  {solver} on {p.name}: {record.infeasible} infeasible evaluations. {record.error}")
    return record.costs(targets, p.x0.size)


def plot(table, gradients, path):
    from matplotlib import pyplot, ticker

    budgets = np.geomspace(1, gradients, 200)
    ax = pyplot.subplots(figsize=(7, 3.6), layout="constrained")[1]
    ranked = sorted(table, key=lambda name: -recorded.score(table[name], gradients))
    for name in dict.fromkeys([*ranked[:5], *{"nelder-mead", "cma-es"} & set(ranked)]):
        style = (
            {"color": "black", "linewidth": 2.5}
            if name.startswith("*")
            else {"linestyle": "--" if " " in name else "-"}
        )
        label = name.replace("* ", "dfo-plugins ").replace("best of peers", "best of peers, with hindsight")
        ax.plot(budgets, (np.asarray(table[name])[..., None] <= budgets).mean(axis=(0, 1)), label=label, **style)
    ax.set(
        xscale="log",
        xlim=(1, gradients),
        ylim=(0, 1),
        xlabel="budget, in units of n + 1 evaluations",
        ylabel="targets reached",
    )
    ax.xaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.legend(frameon=False)
    ax.figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suite", nargs="+", choices=list(SUITES))
    parser.add_argument("--method", nargs="*", default=[], choices=[*METHODS, "all"], metavar="METHOD")
    parser.add_argument("--record", nargs="*", default=[], choices=list(PEERS), metavar="PEER")
    parser.add_argument("--plot", metavar="FILE", help="draw the data profile")
    args = parser.parse_args()
    for suite in args.suite:
        problems = [p for p, _ in cases(suite)]
        with ProcessPoolExecutor() as pool:

            def measure(solver, is_peer, suite=suite, pool=pool, count=len(problems)):  # noqa: B008
                return list(pool.map(partial(costs_of, suite, solver, is_peer), range(count)))

            for peer in args.record:
                recorded.store_peer(
                    suite, peer, dict(zip((p.name for p in problems), measure(peer, True), strict=True))
                )
            table = {f"* {name}": measure(name, False) for name in (METHODS if "all" in args.method else args.method)}
        recorded.show(suite, table := table | recorded.peer_costs(suite), problems[0].gradients)
        if args.plot:
            plot(table, problems[0].gradients, args.plot)
