"""Scores `least_squares`, which sees each residual, beside its peers.

    python -m benchmarks residuals squares absolute          beside the recorded peers
    python -m benchmarks residuals squares --record dfo-ls   run a peer again and store it
    python -m benchmarks residuals --time                    own time beside DFO-LS's, and growth with the residuals

Targets and scores are those of `scores`.
"""

import argparse
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
from optimagic.benchmarking.cartis_roberts import CARTIS_ROBERTS_PROBLEMS
from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS
from scipy import optimize

from benchmarks import recorded, tables
from benchmarks.problems import textbook
from benchmarks.runs import run
from dfo_plugins import least_squares

# The suite of sums that each one follows, its loss, and the relative noise in each residual.
SUITES = {
    "squares": ("smooth", "squares", 0.0),
    "squares-noisy": ("smooth", "squares", 0.01),
    "squares-large": ("large", "squares", 0.0),
    "absolute": ("nonsmooth", "absolute", 0.0),
}


def ours(residuals, p, loss, noise):
    residuals.names_its_answer = noise > 0
    callback = residuals.count.answer if noise else None
    least_squares(residuals, p.x0, loss=loss, max_evals=p.budget, restart=True, seed=p.seed, callback=callback)


def dfo_ls(residuals, p, loss, noise):
    import dfols

    dfols.solve(residuals, p.x0, maxfun=p.budget, rhoend=1e-10, objfun_has_noise=noise > 0, do_logging=False)


def scipy_fd(residuals, p, loss, noise):
    optimize.least_squares(residuals, p.x0, ftol=1e-15, xtol=1e-15, gtol=1e-15, diff_step=0.1 if noise else None)


def slsqp_fd(residuals, p, loss, noise):
    """The smooth form of a sum of sizes, with a variable for each."""
    known = cache(lambda x: residuals(np.array(x)))
    n = p.x0.size
    start = np.abs(known(tuple(p.x0)))
    options = {"ftol": 1e-14, "maxiter": 300}
    slack = {"type": "ineq", "fun": lambda z: np.r_[z[n:] - known(tuple(z[:n])), z[n:] + known(tuple(z[:n]))]}
    optimize.minimize(lambda z: z[n:].sum() / start.sum(), np.r_[p.x0, start], constraints=slack, options=options)


SOLVERS = {"auto": ours, "dfo-ls": dfo_ls, "scipy-fd": scipy_fd, "slsqp-fd": slsqp_fd}


@cache
def cases(suite):
    targets = recorded.load(suite)["targets"]
    return [(p, targets[p.name]) for p in textbook.SUITES[SUITES[suite][0]]() if p.name in targets]


class Residuals:
    """`count` keeps the record. Under noise the answer is the least loss seen, unless the solver names one."""

    def __init__(self, count, exact, noise, seed):
        self.count = count
        self.names_its_answer = False
        self._exact = exact
        self._noise = noise
        self._rng = np.random.default_rng(seed)
        self._lowest = np.inf
        count.names_its_answer = noise > 0

    def __call__(self, x):
        x = np.array(x, float)
        self.count(x)
        values = np.asarray(self._exact(x), float)
        values = values * (1 + self._noise * self._rng.standard_normal(values.size))
        if self._noise and values @ values < self._lowest and not self.names_its_answer:
            self._lowest = values @ values
            self.count.answer(x)
        return values


def record_of(suite, solver, index):
    p, targets = cases(suite)[index]
    sums, loss, noise = SUITES[suite]
    exact = (CARTIS_ROBERTS_PROBLEMS if sums == "large" else MORE_WILD_PROBLEMS)[p.name]["fun"]
    return run(
        lambda count, p: SOLVERS[solver](Residuals(count, exact, noise, p.seed), p, loss, noise), p, min(targets)
    )


def costs_of(suite, solver, index):
    p, targets = cases(suite)[index]
    record = record_of(suite, solver, index)
    if record.error:
        print(f"  {solver} on {p.name}: {record.error}")
    return record.costs(targets, p.x0.size)


def show_time():
    for suite in ("squares", "squares-noisy", "squares-large"):
        pairs = [[record_of(suite, s, i) for s in ("auto", "dfo-ls")] for i in range(0, len(cases(suite)), 3)]
        own, peer = (
            1e3 * sum(r.seconds for r in runs) / sum(r.evaluations for r in runs) for runs in zip(*pairs, strict=True)
        )
        print(f"{suite}: {own:.2f} ms, DFO-LS {peer:.2f} ms, ratio {own / peer:.2f}", flush=True)
        tables.fill("overhead", suite, {"auto": f"{own:.1f} ms", "Over the peer's": f"{own / peer:.2f}"})
    for count in (1_000, 10_000):
        times = np.linspace(0, 5, count)
        fit = partial(least_squares, partial(three_decays, times), np.arange(1.0, 7), max_nfev=60, restart=True, seed=0)
        began = time.process_time()
        fit()
        seconds = time.process_time() - began
        tracemalloc.start()
        fit()
        print(f"{count} residuals: {1e3 * seconds / 60:.1f} ms, {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
        tracemalloc.stop()


def three_decays(times, x):
    return x[:3] @ np.exp(-np.outer(np.abs(x[3:]), times)) - 5 / (1 + times)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suite", nargs="*", help=", ".join(SUITES))
    parser.add_argument("--record", nargs="*", default=[], choices=list(SOLVERS), metavar="PEER")
    parser.add_argument("--time", action="store_true")
    args = parser.parse_args()
    for suite in args.suite:
        problems = [p for p, _ in cases(suite)]
        with ProcessPoolExecutor() as pool:
            table = {s: [*pool.map(partial(costs_of, suite, s), range(len(problems)))] for s in ["auto", *args.record]}
        for peer in args.record:
            recorded.store_peer(suite, peer, dict(zip((p.name for p in problems), table[peer], strict=True)))
        recorded.show(
            suite, {"* auto": table["auto"]} | recorded.peer_costs(suite), problems[0].gradients, "fit scores"
        )
    if args.time:
        show_time()
