"""Several objectives, through pymoo.

    python -m benchmarks fronts --method auto     scores, beside the recorded peers
    python -m benchmarks fronts --record nsga2    run a peer again and store it
    python -m benchmarks fronts --nsga2           how many times more evaluations NSGA-II needs, on other problems
    python -m benchmarks fronts --few PEER        beside a peer after 60 evaluations, on those
    python -m benchmarks fronts --time            own time, beside TPE's, and in a long run with 5 objectives

Objectives are scaled so that the best front known spans 0 to 1, and hypervolume is measured from 1.1. The reference
is the hypervolume of half a budget of points from that front. A target is (1 - tau) times the reference, for
tau = 0.1, 0.03, 0.01 and 0.003. The budget is 100 (n + 1), and the score is that of `scores`.
"""

import argparse
import time
import warnings
from bisect import bisect_left
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import moocore
import numpy as np
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from benchmarks import recorded, tables
from benchmarks.peers.fronts import PEERS, in_pymoo
from benchmarks.problems.fronts import OTHERS, PROBLEMS, Shifted
from dfo_plugins.pymoo import DFO

TAUS = np.array([1e-1, 3e-2, 1e-2, 3e-3])
GRADIENTS = 100
CORNER = 1.1
FEW = 60
MOST_RATIO = 50


class Watched(Problem):
    """Keeps the objectives of each evaluation, with inf for a point that is infeasible or outside the box."""

    def __init__(self, p, reference=None):
        super().__init__(n_var=p.n_var, n_obj=p.n_obj, n_ieq_constr=p.n_ieq_constr, xl=p.xl, xu=p.xu)
        self.inner = p
        self.reference = reference
        self.values = []
        self.seconds = 0.0

    def _evaluate(self, xs, out, *args, **kwargs):
        self.seconds -= time.process_time()
        f, g = out["F"], out["G"] = self.inner.evaluate(xs + 0.0, return_values_of=["F", "G"])  # truss2d fails at -0.
        counts = np.hstack([g <= 1e-6, self.xl <= xs, xs <= self.xu, np.isfinite(f)]).all(axis=1)
        self.values += list(np.where(counts[:, None], f, np.inf))
        self.seconds += time.process_time()

    def share(self, count):
        """The hypervolume of the first so many evaluations, over the reference."""
        ideal = np.array(self.reference["ideal"])
        nadir = np.array(self.reference["nadir"])
        scaled = (np.reshape(self.values[:count], (-1, self.n_obj)) - ideal) / (nadir - ideal)
        inside = scaled[(scaled < CORNER).all(axis=1)]
        return moocore.hypervolume(inside, ref=CORNER) / self.reference["hypervolume"] if len(inside) else 0.0

    def cost(self, share, budget):
        count = bisect_left(range(budget + 1), share, key=self.share)
        return count if count <= budget else np.inf


def run(solver, name, budget=None, seed=1):
    """The problem after a run. Its `seconds` are then the solver's own."""
    p = Watched((PROBLEMS | OTHERS)[name](), recorded.load("fronts")["targets"].get(name))
    began = time.process_time()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        PEERS.get(solver, partial(in_pymoo, partial(DFO, solver)))(p, budget or GRADIENTS * (p.n_var + 1), seed)
    p.seconds = time.process_time() - began - p.seconds
    return p


def costs_of(solver, name, seed=1):
    p = run(solver, name, seed=seed)
    return [p.cost(1 - tau, GRADIENTS * (p.n_var + 1)) / (p.n_var + 1) for tau in TAUS]


def with_own_reference(runs):
    """For a problem whose front is not known: that of all these runs together."""
    values = np.vstack([each.values for each in runs])
    front = moocore.filter_dominated(values[np.isfinite(values).all(axis=1)])
    ideal = front.min(axis=0)
    nadir = np.maximum(front.max(axis=0), ideal + 1e-12)
    volume = moocore.hypervolume((front - ideal) / (nadir - ideal), ref=CORNER)
    for each in runs:
        each.reference = {"ideal": ideal, "nadir": nadir, "hypervolume": volume}
    return runs


def ratios(name, budget=300):
    """For each size of population, NSGA-II's evaluations for the hypervolume that we reach in 300, over ours."""
    most = MOST_RATIO * budget
    ours, *peers = with_own_reference(
        [run("auto", name, budget), run("nsga2", name, most), run("nsga2-20", name, most)]
    )
    share = ours.share(budget)
    return [peer.cost(share, most) / budget if share else 0.0 for peer in peers]


def shares(peer, name):
    runs = with_own_reference([run("auto", name, FEW), run(peer, name, FEW), run("nsga2", name, 10_000)])
    return [each.share(FEW) for each in runs[:2]]


def show_table(columns, rows):
    print(f"\n{'':24}", *(f"{name:>9}" for name in columns))
    for name, row in (rows | {"median": np.median(list(rows.values()), axis=0)}).items():
        print(f"  {name:22}", *(f"{value:9.3f}" for value in row), flush=True)


def show_ratios(rows):
    show_table(["nsga2", "nsga2-20"], rows)
    for population, column in zip(("100", "20"), np.transpose(list(rows.values())), strict=True):
        cells = {"Evaluations over ours": f"{np.median(column):.1f}", "Problems below 2": np.sum(column < 2)}
        tables.fill("nsga2", population, cells | {"Problems below 1": np.sum(column < 1)})


def show_shares(peer, rows):
    show_table(["auto", peer], rows)
    ours, theirs = np.transpose(list(rows.values()))
    for name, own, other in (("auto", ours, theirs), (peer, theirs, ours)):
        cells = {"Hypervolume": f"{np.median(own):.0%}", "Problems ahead": np.sum(own > other)}
        tables.fill("few", name if name == "auto" else recorded.title(name), cells)


def show_time():
    rows = {
        name: [run(solver, name, 300).seconds / 0.3 for solver in ("auto", "optuna-tpe-300")]
        for name in list(PROBLEMS)[::3]
    }
    show_table(["auto, ms", "tpe, ms"], rows)
    p = Watched(Shifted("dtlz2", 0.5, n_var=8, n_obj=5))
    stamps = []
    result = minimize(p, DFO(), ("n_eval", 5000), seed=1, callback=lambda _: stamps.append(time.process_time()))
    early, late = (5 * (stamps[end - 1] - stamps[end - 201]) for end in (500, 5000))
    print(f"5 objectives: {early:.0f} ms before the 500th evaluation, {late:.0f} ms before the 5,000th", end="")
    print(f", with {len(result.F)} points on the front")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--method", nargs="*", default=[])
    parser.add_argument("--record", nargs="*", default=[], choices=list(PEERS), metavar="PEER")
    parser.add_argument("--few", choices=list(PEERS), metavar="PEER")
    parser.add_argument("--nsga2", action="store_true")
    parser.add_argument("--time", action="store_true")
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    with ProcessPoolExecutor(args.jobs) as pool:

        def measure(function, names=tuple(PROBLEMS)):
            return dict(zip(names, pool.map(function, names), strict=True))

        for peer in args.record:
            recorded.store_peer("fronts", peer, measure(partial(costs_of, peer)))
        if table := {f"* {method}": list(measure(partial(costs_of, method)).values()) for method in args.method}:
            recorded.show("fronts", table | recorded.peer_costs("fronts"), GRADIENTS, "front scores")
        if args.nsga2:
            show_ratios(measure(ratios, tuple(OTHERS)))
        if args.few:
            show_shares(args.few, measure(partial(shares, args.few), tuple(OTHERS)))
    if args.time:
        show_time()
