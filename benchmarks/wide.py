"""Scores methods on the wide population, beside their peers, with 90% intervals from a bootstrap over the problems.

    python -m benchmarks.wide choose --method auto        the part on which constants may be chosen
    python -m benchmarks.wide report --method auto        the part that is run only to report
    python -m benchmarks.wide report --record cobyqa      run peers again, and keep their traces in build/
    python -m benchmarks.wide report --store              set the targets and the peers' costs from those traces

Targets and scores are those of benchmarks.scores.
"""

import argparse
import json
import signal
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks import population, recorded
from benchmarks.peers import PEERS
from benchmarks.runs import Finished, Record, ours, run

TRACES = Path(__file__).parents[1] / "build" / "traces"
TAUS = np.array([1e-1, 1e-3, 1e-5, 1e-7])
MOST_SECONDS = 30  # of processor time for one run of a peer, as COBYQA can loop without evaluating
FREE = "cobyqa newuoa uobyqa prima-newuoa prima-uobyqa nelder-mead subplex cma-es nomad"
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


def trace_of(kind, part, peer, index):
    def give_up(*_):
        print(f"  {peer} is stopped on {p.name}", flush=True)
        raise Finished

    p = problems(kind, part)[index]
    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    trace = run(PEERS[peer], p).trace
    signal.setitimer(signal.ITIMER_PROF, 0)
    return trace


def costs_of(kind, part, method, index):
    p, targets = cases(kind, part)[index]
    record = run(ours(method), p, enough=min(targets))
    if record.error or record.infeasible:
        print(f"  {method} on {p.name}: {record.infeasible} infeasible evaluations. {record.error}")
    return record.costs(targets, p.x0.size)


def record(kind, part, peer, jobs):
    found = problems(kind, part)
    with ProcessPoolExecutor(jobs) as pool:
        traces = list(pool.map(partial(trace_of, kind, part, peer), range(len(found))))
    TRACES.mkdir(parents=True, exist_ok=True)
    (TRACES / f"{part}-{kind}-{peer}.json").write_text(
        json.dumps(dict(zip([p.name for p in found], traces, strict=True)))
    )


def store(kind, part):
    """A problem is left out if no peer gains on its start, or if it seems to be unbounded below."""
    paths = {peer: TRACES / f"{part}-{kind}-{peer}.json" for peer in RIVALS[kind].split()}
    traces = {peer: json.loads(path.read_text()) for peer, path in paths.items() if path.exists()}
    data = {"targets": {}, "peers": {peer: {} for peer in traces}}
    for p in problems(kind, part):
        start, ends = p.fun(p.x0), [each[p.name][-1][1] for each in traces.values() if each[p.name]]
        low = min(ends, default=start) if p.optimum is None else p.optimum
        if start - 1e9 * (1 + abs(start)) < low < start - 1e-7 * abs(start):
            targets = data["targets"][p.name] = list(low + np.maximum(TAUS, 1e-5 * bool(p.constraints)) * (start - low))
            for peer, each in traces.items():
                data["peers"][peer][p.name] = np.round(Record(each[p.name]).costs(targets, p.x0.size), 4).tolist()
    recorded.store(f"{part}-{kind}", data)


def show(kind, part, table):
    gradients, peers = cases(kind, part)[0][0].gradients, recorded.peer_costs(f"{part}-{kind}")
    scores = {
        name: np.array([recorded.score(row, gradients) for row in rows]) for name, rows in (table | peers).items()
    }
    count = len(scores["best of peers"])
    draws = np.random.default_rng(0).integers(count, size=(2000, count))
    print(f"\n{f'{kind} ({count} problems)':28} score  interval       lead over the best of the peers")
    for name, each in sorted(scores.items(), key=lambda item: -item[1].mean()):
        low, high = np.quantile(each[draws].mean(axis=1), [0.05, 0.95])
        lead = np.quantile((each - scores["best of peers"])[draws].mean(axis=1), [0.05, 0.95])
        print(
            f"  {name:26} {each.mean():.3f}  {low:.3f} {high:.3f}",
            *(f"{x:+9.3f}" for x in lead if name in table),
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=population.PARTS)
    parser.add_argument("--kind", nargs="+", default=population.KINDS, choices=population.KINDS)
    parser.add_argument("--method", nargs="*", default=[])
    parser.add_argument("--record", nargs="*", default=[], choices=list(PEERS), metavar="PEER")
    parser.add_argument("--store", action="store_true")
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    for kind in args.kind:
        for peer in [peer for peer in args.record if peer in RIVALS[kind].split()]:
            record(kind, args.part, peer, args.jobs)
        if args.store:
            store(kind, args.part)
        if args.method:
            indices = range(len(cases(kind, args.part)))
            with ProcessPoolExecutor(args.jobs) as pool:
                table = {f"* {m}": list(pool.map(partial(costs_of, kind, args.part, m), indices)) for m in args.method}
            show(kind, args.part, table)


if __name__ == "__main__":
    main()
