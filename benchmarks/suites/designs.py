"""Scores a method on mixed designs, through pymoo, with 1 to 3 objectives and 200 evaluations.

    python -m benchmarks designs compared --each          22 designs, beside the recorded peers
    python -m benchmarks designs report                   nine on which no constant was chosen
    python -m benchmarks designs report --record random   run a peer again and store it

The loss of a run is its least feasible value so far, or minus its hypervolume. `fair` is what 200 random designs reach,
and `low` the best known. A target is loss <= low + tau * (fair - low), for tau = 1, 0.3, 0.1 and 0.01. `score` is the
share of targets reached, averaged over budgets spaced logarithmically from 20 to 200, and `solved` is that share at
200. Some problems are best in the middle of their box, so each seed begins at a random point of its middle half.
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

from benchmarks import recorded, tables
from benchmarks.peers.designs import PEERS, genetic, random
from benchmarks.problems.plants import CHOOSING, COMPARED, REPORTING, Design
from benchmarks.runs import Finished
from dfo_plugins.pymoo import DFO

SETS = {"compared": COMPARED, "choose": CHOOSING, "report": REPORTING}
PROBLEMS = COMPARED | CHOOSING | REPORTING
BUDGET = 200
TAUS = np.array([1, 0.3, 0.1, 0.01])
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
        if self.calls >= self.budget:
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


def run(solve, name, seed, budget=BUDGET):
    p = Watched(PROBLEMS[name](), seed, budget)
    with warnings.catch_warnings(), np.errstate(all="ignore"), contextlib.suppress(Finished):
        warnings.simplefilter("ignore")
        solve(p)
    return np.reshape(p.feasible, (-1, 1 + p.n_obj))


def reference_of(name):
    """For one objective. Where 200 random designs have no feasible one, `fair` is the first that they find."""
    drawn = [run(random, name, seed, 10 * BUDGET) for seed in range(7)]
    fair = np.median([rows[rows[:, 0] <= max(BUDGET, rows[0, 0]), 1].min() for rows in drawn if len(rows)])
    solvers = product([genetic, partial(ours, "auto")], range(2))
    low = min(run(solve, name, seed, 3 * BUDGET)[:, 1].min(initial=np.inf) for solve, seed in solvers)
    return {"low": low, "fair": fair}


def costs_of(solve, references, case):
    """The evaluation at which each target is first reached."""
    rows = run(solve, *case)
    reference = references[case[0]]
    losses = rows[:, 1]
    if rows.shape[1] > 2:
        scaled = (rows[:, 1:] - reference["ideal"]) / np.subtract(reference["nadir"], reference["ideal"])
        losses = -np.array([moocore.hypervolume(scaled[: i + 1], ref=CORNER) for i in range(len(rows))])
    targets = reference["low"] + TAUS * (reference["fair"] - reference["low"])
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
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--each", action="store_true")
    args = parser.parse_args()
    names = list(SETS[args.set])
    stored = recorded.load("designs")
    unknown = [name for name in names if name not in stored["targets"]]
    with ProcessPoolExecutor() as pool:
        stored["targets"] |= dict(zip(unknown, pool.map(reference_of, unknown), strict=True))
        for peer in args.record:
            stored["peers"][peer] |= run_all(pool, PEERS[peer], names, args.seeds, stored["targets"])
        if unknown or args.record:
            recorded.store("designs", stored)
        runs = {each: run_all(pool, partial(ours, each), names, args.seeds, stored["targets"]) for each in args.method}
    table = {peer: figures(costs, names) for peer, costs in stored["peers"].items() if names[0] in costs}
    table |= {"best of peers": np.max(list(table.values()), axis=0)} if table else {}
    table = {f"* {method}": figures(costs, names) for method, costs in runs.items()} | table
    print(f"{args.set:32} score  solved")
    for solver, (scores, solved) in table.items():
        print(f"  {solver:30} {scores.mean():.3f} {solved.mean():7.1%}")
        heading = solver.removeprefix("* ") if solver.startswith("* ") else recorded.title(solver)
        tables.fill("designs", args.set, {heading: f"{scores.mean():.2f}, {solved.mean():.0%}"})
    for row, name in enumerate(names if args.each else ()):
        print(f"  {name:30}", *(f"{scores[row]:5.2f}" for scores, _ in table.values()))
