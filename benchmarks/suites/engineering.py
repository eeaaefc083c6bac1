"""Scores a method on pymoo's constrained problems (the CEC 2006 set and two design problems), through pymoo.

    python -m benchmarks engineering --method auto     run dfo_plugins.pymoo.DFO beside the recorded peers
    python -m benchmarks engineering --record cobyqa   run a peer again and store it

A target is a point with G <= 1e-6, |H| <= 1e-4 and f <= f* + tau * max(1, |f*|), for tau = 1e-1 to 1e-4.
One evaluation gives f, G and H together. The budget is 200 (n + 1), and local methods start at the box's
centre. `score` and `solved` are as in `scores`.
"""

from __future__ import annotations

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from importlib import import_module

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize as pymoo_minimize
from pymoo.problems import get_problem
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from benchmarks import recorded
from benchmarks.runs import Finished
from dfo_plugins.pymoo import DFO

NAMES = [f"g{i}" for i in range(1, 25) if i not in (20, 22)] + ["pressure_vessel", "cantilevered_beam"]
TAUS = np.array([1e-1, 1e-2, 1e-3, 1e-4])
GRADIENTS = 200


class Watched(ElementwiseProblem):
    """One of pymoo's problems, noting the evaluation at which each target is first reached."""

    def __init__(self, name: str):
        p = self.inner = get_problem(name)
        super().__init__(n_var=p.n_var, n_ieq_constr=p.n_ieq_constr, n_eq_constr=p.n_eq_constr, xl=p.xl, xu=p.xu)
        optimum = float(np.ravel(p.pareto_front())[0])
        self.targets = optimum + TAUS * max(1, abs(optimum))
        self.budget = GRADIENTS * (p.n_var + 1)
        self.centre = (p.xl + p.xu) / 2
        self.calls = 0
        self.costs = np.full(TAUS.size, np.inf)

    def outputs(self, x):
        if self.calls >= self.budget or np.isfinite(self.costs).all():
            raise Finished
        self.calls += 1
        f, g, h = self.inner.evaluate(x, return_values_of=["F", "G", "H"])
        if np.all(g <= 1e-6) and np.all(np.abs(h) <= 1e-4) and np.all((self.xl <= x) & (x <= self.xu)):
            self.costs[(f[0] <= self.targets) & np.isinf(self.costs)] = self.calls / (self.n_var + 1)
        return f[0], g, h

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"], out["H"] = self.outputs(x)


def in_pymoo(make):
    return lambda p: pymoo_minimize(p, make(p), ("n_eval", p.budget), seed=1)


def pymoo_peer(module, name, local=False):
    def make(p):
        algorithm = getattr(import_module(f"pymoo.algorithms.soo.nonconvex.{module}"), name)
        return algorithm(x0=p.centre) if local else algorithm()

    return in_pymoo(make)


def scipy_peer(method, **options):
    """On the unit box, restarted from random points until the budget is spent."""

    def solve(p):
        outputs = cache(lambda u: p.outputs(p.xl + np.clip(u, 0, 1) * (p.xu - p.xl)))
        constraints = [NonlinearConstraint(lambda u: outputs(tuple(u))[1], -np.inf, 0)] * (p.n_ieq_constr > 0)
        constraints += [NonlinearConstraint(lambda u: outputs(tuple(u))[2], 0, 0)] * (p.n_eq_constr > 0)
        rng = np.random.default_rng(1)
        start = np.full(p.n_var, 0.5)
        box = Bounds(np.zeros(p.n_var), 1)
        while True:
            minimize(lambda u: outputs(tuple(u))[0], start, method=method, bounds=box, constraints=constraints,
                     options=options)  # fmt: skip
            start = rng.random(p.n_var)

    return solve


def product(method):
    return in_pymoo(lambda p: DFO(method, x0=p.centre))


PEERS = {
    "cobyqa": scipy_peer("COBYQA", initial_tr_radius=0.2, final_tr_radius=1e-9),
    "slsqp-fd": scipy_peer("SLSQP", ftol=1e-10),
    "pymoo-ga": pymoo_peer("ga", "GA"),
    "pymoo-de": pymoo_peer("de", "DE"),
    "pymoo-isres": pymoo_peer("isres", "ISRES"),
    "pymoo-pattern": pymoo_peer("pattern", "PatternSearch", local=True),
}


def run(solve, name: str) -> list[float]:
    p = Watched(name)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            solve(p)
    except Finished:
        pass
    except Exception as error:
        print(f"  {name}: {type(error).__name__}: {error}"[:160])
    return p.costs.tolist()


def costs_of(method: str, name: str) -> list[float]:
    return run(product(method), name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--method", nargs="*", default=[])
    parser.add_argument("--record", nargs="*", default=[], choices=list(PEERS), metavar="PEER")
    args = parser.parse_args()
    for peer in args.record:
        recorded.store_peer("engineering", peer, {name: run(PEERS[peer], name) for name in NAMES})
    with ProcessPoolExecutor() as pool:
        table = {f"* {method}": list(pool.map(partial(costs_of, method), NAMES)) for method in args.method}
    recorded.show("engineering", table | recorded.peer_costs("engineering"), GRADIENTS)
