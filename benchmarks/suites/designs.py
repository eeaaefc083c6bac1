"""Scores a method on mixed designs, through pymoo, with 1 to 3 objectives and 200 evaluations.

    python -m benchmarks designs compared --each          22 designs, beside the recorded peers
    python -m benchmarks designs choose                   a population on which constants may be chosen
    python -m benchmarks designs report                   one of other families, which is run only to report
    python -m benchmarks designs report --record random   run a peer again and store it
    python -m benchmarks designs report --keep-as 0.4.0   store our own runs, to measure a later version against

The loss of a run is its least feasible value so far, or minus its hypervolume. `fair` is what 200 random designs reach,
and `low` the best known. A target is loss <= low + tau * (fair - low), for tau = 1, 0.3, 0.1 and 0.01. `score` is the
share of targets reached, averaged over budgets spaced logarithmically from 20 to 200, and `solved` is that share at
200. Some problems are best in the middle of their box, so each seed begins at a random point of its middle half.
A lead is an interval that holds 90% of a bootstrap over the families.
"""

import argparse
import contextlib
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import moocore
import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize
from scipy.optimize import differential_evolution

from benchmarks import recorded, tables
from benchmarks.peers.designs import PEERS, random
from benchmarks.problems.plants import COMPARED, Design
from benchmarks.problems.variants import population
from benchmarks.runs import Finished
from dfo_plugins.pymoo import DFO

SETS = {"compared": COMPARED, "choose": population("choose"), "report": population("report")}
PROBLEMS = COMPARED | SETS["choose"] | SETS["report"]
BUDGET = 200
TAUS = np.array([1, 0.3, 0.1, 0.01])
INFEASIBLE = 1e9  # times the violation, and more: a value that ranks behind any feasible one
ROUNDING = 1e-9  # of the best known value
CORNER = 1.1  # of the hypervolume, where the best front known runs from 0 to 1


class Watched(ElementwiseProblem):
    """A design as a pymoo problem with mixed variables, which notes each feasible evaluation."""

    def __init__(self, design: Design, seed: int, budget: int = BUDGET) -> None:
        make = {"r": lambda a, b: Real(bounds=(a, b)), "i": lambda a, b: Integer(bounds=(int(a), int(b))),
                "c": lambda a, b: Choice(options=list(range(int(a), int(b) + 1)))}  # fmt: skip
        sides = zip(design.kinds, design.lower, design.upper, strict=True)
        variables = {f"x{i:02}": make[kind](a, b) for i, (kind, a, b) in enumerate(sides)}
        super().__init__(vars=variables, n_obj=design.objectives, n_ieq_constr=design.constraints)
        self.design = design
        self.seed = seed
        self.budget = budget
        self.failure = np.nan
        self.enough = -np.inf  # a feasible value at which the run ends
        self.is_whole = np.array(list(design.kinds)) != "r"
        self.start = self.at(np.random.default_rng(seed).uniform(0.25, 0.75, self.is_whole.size))
        self.calls = 0
        self.feasible = []  # rows of the evaluation's number and its objectives

    def at(self, shares: np.ndarray) -> np.ndarray:
        lower = self.design.lower
        upper = self.design.upper
        whole = np.minimum(np.floor(lower + shares * (upper - lower + 1)), upper)
        return np.where(self.is_whole, whole, lower + shares * (upper - lower))

    def named(self, x: np.ndarray) -> dict:
        return {
            name: int(each) if whole else float(each)
            for name, each, whole in zip(self.vars, x, self.is_whole, strict=True)
        }

    def outputs(self, x) -> tuple[np.ndarray, np.ndarray] | None:
        if self.calls >= self.budget or (self.feasible and self.feasible[-1][1] <= self.enough):
            raise Finished
        self.calls += 1
        f, g = (np.ravel(each).astype(float) for each in self.design.simulate(np.array(x, float)))
        if not (np.isfinite(f).all() and np.isfinite(g).all()):
            return None
        if (g <= 0).all():
            self.feasible.append([self.calls, *f])
        return f, g

    def _evaluate(self, x, out, *args, **kwargs):
        failed = np.full(self.n_obj, self.failure), np.full(self.n_ieq_constr, self.failure)
        out["F"], out["G"] = self.outputs([x[name] for name in self.vars]) or failed


def ours(method, p):
    minimize(p, DFO(method, x0=p.named(p.start)), ("n_eval", p.budget), seed=p.seed)


def run(solve, name, seed, budget=BUDGET, enough=-np.inf):
    p = Watched(PROBLEMS[name](), seed, budget)
    p.enough = enough
    with warnings.catch_warnings(), np.errstate(all="ignore"), contextlib.suppress(Finished):
        warnings.simplefilter("ignore")
        solve(p)
    return np.reshape(p.feasible, (-1, 1 + p.n_obj))


def evolved(p):
    def merit(x):
        f, g = p.outputs(x) or (None, np.array([INFEASIBLE]))
        return INFEASIBLE * (1 + np.log1p(np.maximum(g, 0)).sum()) if (g > 0).any() else f[0]

    bounds = np.column_stack([p.design.lower, p.design.upper])
    differential_evolution(merit, bounds, popsize=6, tol=0, seed=p.seed, polish=False, integrality=p.is_whole)


def reference_of(name):
    """For one objective. Where 200 random designs have no feasible one, `fair` is the first that is found."""
    long = [run(evolved, name, seed, 40 * BUDGET) for seed in range(2)] + [run(partial(ours, "auto"), name, 99)]
    drawn = [rows for rows in (run(random, name, seed, 5 * BUDGET) for seed in range(7)) if len(rows)]
    firsts = [rows[rows[:, 0] <= max(BUDGET, rows[0, 0]), 1].min() for rows in drawn or long if len(rows)]
    return {"low": min(rows[:, 1].min(initial=np.inf) for rows in long + drawn), "fair": np.median(firsts or np.inf)}


def costs_of(solve, references, case):
    """The evaluation at which each target is first reached."""
    reference = references[case[0]]
    targets = reference["low"] + TAUS * (reference["fair"] - reference["low"]) + ROUNDING * abs(reference["low"])
    rows = run(solve, *case, enough=-np.inf if "ideal" in reference else targets.min())
    losses = rows[:, 1]
    if rows.shape[1] > 2:
        scaled = (rows[:, 1:] - reference["ideal"]) / np.subtract(reference["nadir"], reference["ideal"])
        losses = -np.array([moocore.hypervolume(scaled[: i + 1], ref=CORNER) for i in range(len(rows))])
    return [rows[losses <= target, 0].min(initial=np.inf) for target in targets]


def run_all(pool, solve, names, seeds, references):
    costs = list(pool.map(partial(costs_of, solve, references), product(names, seeds)))
    return dict(zip(names, np.reshape(costs, (len(names), len(seeds), -1)).tolist(), strict=True))


def figures(costs, names):
    """The score and the share solved, each for every problem."""
    table = np.array([costs[name] for name in names])
    budgets = np.geomspace(20, BUDGET, 30) + 1e-9
    return np.array([np.mean(table[..., None] <= budgets, axis=(1, 2, 3)), np.mean(table <= BUDGET, axis=(1, 2))])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("set", choices=list(SETS))
    parser.add_argument("--method", nargs="*", default=["auto"])
    parser.add_argument("--record", nargs="*", default=[], choices=list(PEERS), metavar="PEER")
    parser.add_argument("--keep-as", metavar="VERSION")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--each", action="store_true")
    args = parser.parse_args()
    names = list(SETS[args.set])
    stored = recorded.load("designs")
    unknown = [name for name in names if name not in stored["targets"]]
    with ProcessPoolExecutor() as pool:
        stored["targets"] |= dict(zip(unknown, pool.map(reference_of, unknown), strict=True))
        names = [name for name in names if np.isfinite(stored["targets"][name]["low"])]
        for peer in args.record:
            stored["peers"][peer] |= run_all(pool, PEERS[peer], names, args.seeds, stored["targets"])
        runs = {each: run_all(pool, partial(ours, each), names, args.seeds, stored["targets"]) for each in args.method}
    if args.keep_as:
        stored["peers"][args.keep_as] = stored["peers"].get(args.keep_as, {}) | runs["auto"]
    if unknown or args.record or args.keep_as:
        recorded.store("designs", stored)
    table = {peer: figures(costs, names) for peer, costs in stored["peers"].items() if names[0] in costs}
    table = {f"* {method}": figures(costs, names) for method, costs in runs.items()} | table
    own = next(iter(table.values()))[0]
    families = np.unique([name.split()[0] for name in names], return_inverse=True)[1]
    print(f"{args.set:32} score  solved  our lead")
    for solver, (scores, solved) in table.items():
        lead = tables.span(*recorded.interval(np.bincount(families, own - scores) / np.bincount(families)))
        print(f"  {solver:30} {scores.mean():.3f} {solved.mean():7.1%}  {lead}")
        heading = solver.removeprefix("* ") if solver.startswith("* ") else recorded.title(solver)
        cells = {"Score": f"{scores.mean():.2f}", "Targets reached": f"{solved.mean():.0%}"}
        tables.fill(f"designs {args.set}", heading, cells | {"Our lead": "" if solver.startswith("* ") else lead})
    for row, name in enumerate(names if args.each else ()):
        print(f"  {name:30}", *(f"{scores[row]:5.2f}" for scores, _ in table.values()))
