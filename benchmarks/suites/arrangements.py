"""Orders and subsets, beside pymoo's genetic algorithm and a descent by random moves.

    python -m benchmarks arrangements report --seeds 5

The genetic algorithm has pymoo's operators for orders, or those of its case study on subsets. On each problem and at
each budget, the best of its three population sizes counts. A problem is won if our mean over the seeds is the lower.
"""

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.optimize import minimize as run_pymoo

from benchmarks import tables
from benchmarks.peers.subsets import Exchange, SameCount, SharedMembers
from benchmarks.problems.arrangements import SIZES, problems
from dfo_plugins import Order, Subset, minimize

BUDGETS = np.array([100, 300])
POPULATIONS = 5, 10, 20
TIE = 1e-9  # of a value: sums in another order differ by less


def variable_of(problem):
    return Subset(problem.items, problem.count) if problem.count else Order(problem.items)


def ours(problem, function, seed):
    options = {"max_evals": BUDGETS[-1], "restart": True, "seed": seed}
    minimize(lambda x: function(x["items"]), variables={"items": variable_of(problem)}, **options)


def descent(problem, function, seed):
    """With the same moves. It takes ties, and tries no point twice."""
    variable = variable_of(problem)
    rng = np.random.default_rng(seed)
    seen = set()
    least = np.inf
    untried = []
    while len(seen) < BUDGETS[-1]:
        if not untried:  # At a local minimum, it begins again.
            untried = [variable.canonical(rng.random(problem.items))]
            least = np.inf
        block = untried.pop()
        if block.tobytes() not in seen:
            seen.add(block.tobytes())
            if (value := function(variable.decode(block))) <= least:
                least = value
                untried = list(variable.moved(block, rng.permutation(variable.move_count(block))))


def genetic(size, problem, function, seed):
    class Wrapped(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = function(np.flatnonzero(x) if problem.count else x)

    operators = PermutationRandomSampling(), OrderCrossover(), InversionMutation()
    sampling, crossover, mutation = (
        (SameCount(problem.count), SharedMembers(), Exchange()) if problem.count else operators
    )
    algorithm = GA(size, sampling=sampling, crossover=crossover, mutation=mutation, eliminate_duplicates=True)
    run_pymoo(Wrapped(n_var=problem.items, xl=0, xu=problem.items - 1), algorithm, ("n_eval", BUDGETS[-1]), seed=seed)


RIVALS = {"auto": ours, "descent": descent} | {f"GA {size}": partial(genetic, size) for size in POPULATIONS}


def least_values(part, name, rival, seed):
    problem = problems(part)[name]
    values = []

    def function(items):
        values.append(float(problem.function(np.array(items))))
        return values[-1]

    RIVALS[rival](problem, function, seed)
    return [min(values[:budget]) for budget in BUDGETS]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=SIZES)
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    names = list(problems(args.part))
    runs = itertools.product([args.part], names, RIVALS, range(args.seeds))
    with ProcessPoolExecutor() as pool:
        values = list(pool.map(least_values, *zip(*runs, strict=True)))
    means = np.reshape(values, (len(names), len(RIVALS), args.seeds, -1)).mean(axis=2)
    own, peers = means[:, 0], {"Random moves": means[:, 1], "GA": means[:, 2:].min(axis=1)}
    print(f"{'':22}", *(f"{name:>20}" for name in ("auto", *peers)))
    for name, *rows in zip(names, own, *peers.values(), strict=True):
        print(f"{name:22}", *(f"{short:10.4g}{long:10.4g}" for short, long in rows))
    for rival, theirs in (peers | {"Both": np.minimum(*peers.values())}).items():
        leads = (theirs - own) / np.abs(theirs)
        counts = zip(BUDGETS, (leads > TIE).sum(axis=0), (leads < -TIE).sum(axis=0), strict=True)
        cells = {f"{budget} evaluations": f"{won} won, {lost} lost" for budget, won, lost in counts}
        print(f"{rival:14}", cells)
        if args.part == "report":
            tables.fill("arrangements", rival, cells)
