"""Scores methods on the wide population, beside their peers, with 90% intervals from a bootstrap over the problems.

    python -m benchmarks wide choose --method auto        the part on which constants may be chosen
    python -m benchmarks wide report --method auto        the part that is run only to report
    python -m benchmarks wide report --record cobyqa      run a peer again, at its defaults and with care
    python -m benchmarks wide report --new-targets        set the targets anew, from all the peers at their defaults

Targets and scores are those of `scores`.
"""

import argparse
import signal
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np

from benchmarks import recorded, tables
from benchmarks.peers.careful import CAREFUL, solver_named
from benchmarks.peers.scalar import PEERS
from benchmarks.problems import population
from benchmarks.runs import Finished, ours, run

TAUS = np.array([1e-1, 1e-3, 1e-5, 1e-7])
MOST_SECONDS = 30  # of processor time for one run of a peer, as COBYQA can loop without evaluating
FREE = "cobyqa newuoa uobyqa prima-newuoa prima-uobyqa nelder-mead subplex cma-es"
RIVALS = {
    "smooth": f"{FREE} bobyqa cobyla slsqp-fd lbfgsb-fd",
    "noisy": f"{FREE} py-bobyqa",
    "nonsmooth": f"{FREE} slsqp-fd",
    "bounds": "cobyqa bobyqa prima-bobyqa nelder-mead slsqp-fd lbfgsb-fd",
    "linear": "cobyqa cobyla lincoa prima-lincoa slsqp-fd",
    "large": "newuoa prima-newuoa cma-es slsqp-fd lbfgsb-fd",
    "box": "cobyqa bobyqa prima-bobyqa py-bobyqa cma-es pymoo-nelder-mead pymoo-pattern",
}

problems = cache(population.problems)


@cache
def cases(kind, part):
    targets = recorded.load(f"{part}-{kind}")["targets"]
    return [(p, targets[p.name]) for p in problems(kind, part) if p.name in targets]


def limited_run(peer, p, enough=-np.inf):
    def give_up(*_):
        print(f"  {peer} is stopped on {p.name}", flush=True)
        raise Finished

    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    record = run(solver_named(peer), p, enough)
    signal.setitimer(signal.ITIMER_PROF, 0)
    return record


def peer_costs_of(kind, part, peer, index):
    p, targets = cases(kind, part)[index]
    record = limited_run(peer, p, min(targets))
    if record.error:
        print(f"  {peer} on {p.name}: {record.error}")
    return record.costs(targets, p.x0.size)


def lowest_of_peers(kind, part, index):
    p = problems(kind, part)[index]
    return min(value for peer in RIVALS[kind].split() for _, value in [(0, np.inf), *limited_run(peer, p).trace])


def costs_of(kind, part, method, index):
    p, targets = cases(kind, part)[index]
    record = run(ours(method), p, enough=min(targets))
    if record.error or record.infeasible:
        print(f"  {method} on {p.name}: {record.infeasible} infeasible evaluations. {record.error}")
    return record.costs(targets, p.x0.size)


def new_targets(kind, part, pool):
    """A problem is left out if no peer gains on its start, or if it seems to be unbounded below."""
    found = problems(kind, part)
    targets = {}
    for p, lowest in zip(found, pool.map(partial(lowest_of_peers, kind, part), range(len(found))), strict=True):
        start = p.fun(p.x0)
        low = lowest if p.optimum is None else p.optimum
        if start - 1e9 * (1 + abs(start)) < low < start - 1e-7 * abs(start):
            targets[p.name] = list(low + np.maximum(TAUS, 1e-5 * bool(p.constraints)) * (start - low))
    recorded.store(f"{part}-{kind}", {"targets": targets, "peers": {}})


def show(kind, part, table):
    """Each lead is that of our first method. A best of the peers takes the fastest for each problem and target."""
    gradients = cases(kind, part)[0][0].gradients
    peers = recorded.peer_costs(f"{part}-{kind}")
    del peers["best of peers"]
    ways = {
        "with care": [name for name in peers if name.endswith(CAREFUL)],
        "at their defaults": [name for name in peers if not name.endswith(CAREFUL)],
    }
    peers |= {f"best {way}": np.min([peers[name] for name in names], axis=0) for way, names in ways.items() if names}
    scores = {
        name: np.array([recorded.score(row, gradients) for row in rows]) for name, rows in (table | peers).items()
    }
    own = scores[next(iter(table))]
    print(f"\n{f'{kind} ({own.size} problems)':46} score  interval        our lead")
    for name, each in sorted(scores.items(), key=lambda item: -item[1].mean()):
        print(
            f"  {name:44} {each.mean():.3f}",
            *(tables.span(*recorded.interval(x)) for x in (each, own - each)),
            sep="  ",
        )
    for way, names in ways.items() if part == "report" and next(iter(table)) == "* auto" else ():
        peer = max(names, key=lambda name: scores[name].mean())
        cells = {
            "Problems": own.size,
            "auto": f"{own.mean():.3f}",
            "Best single peer": f"{scores[peer].mean():.3f}, {recorded.title(peer.removesuffix(CAREFUL))}",
            "Our lead over it": tables.span(*recorded.interval(own - scores[peer])),
            "Best of the peers": f"{scores[f'best {way}'].mean():.3f}",
            "Our lead over that": tables.span(*recorded.interval(own - scores[f"best {way}"])),
        }
        tables.fill(f"peers {way}", kind, cells)
        if way == "with care":
            tables.fill("headline", kind, cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=population.PARTS)
    parser.add_argument("--kind", nargs="+", default=population.KINDS, choices=population.KINDS)
    parser.add_argument("--method", nargs="*", default=[])
    parser.add_argument("--record", nargs="*", default=[], choices=list(PEERS), metavar="PEER")
    parser.add_argument("--only", choices=["defaults", "careful"], help="record just one of the two ways")
    parser.add_argument("--new-targets", action="store_true")
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    ways = {"defaults": [""], "careful": [CAREFUL], None: ["", CAREFUL]}[args.only]
    for kind in args.kind:
        with ProcessPoolExecutor(args.jobs) as pool:
            if args.new_targets:
                new_targets(kind, args.part, pool)
            names = [p.name for p, _ in cases(kind, args.part)]
            indices = range(len(names))
            for peer in [peer + way for peer in args.record if peer in RIVALS[kind].split() for way in ways]:
                costs = pool.map(partial(peer_costs_of, kind, args.part, peer), indices)
                recorded.store_peer(f"{args.part}-{kind}", peer, dict(zip(names, costs, strict=True)))
            table = {f"* {m}": list(pool.map(partial(costs_of, kind, args.part, m), indices)) for m in args.method}
        if table:
            show(kind, args.part, table)
