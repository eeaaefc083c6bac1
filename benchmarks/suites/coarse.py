"""Counts the costly evaluations with a fair coarse model, with a misleading one, and with none.

A fair model is the problem with its variables shifted by up to 2% of the start's size and stretched by up to 3%, and
with each output 10% too large or too small. The rod's is the same simulation on a coarser mesh. A misleading model
has its variables mirrored and shuffled about the start. A run's cost is its evaluations until a feasible point has
closed all but 1e-3 of the gap, or 1e-6; one that never does counts twice its budget of 50 (n + 1).
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

import numpy as np
from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS
from pymoo.problems import get_problem

from benchmarks import tables
from benchmarks.problems import plants
from dfo_plugins import least_squares, minimize

GAPS = np.array([1e-3, 1e-6])
GRADIENTS = 50
KINDS = "none", "fair", "misleading"
FITS = [
    *(f"{name}_good_start" for name in ("rosenbrock", "helical_valley", "powell_singular", "bard", "watson_6")),
    *("brown_dennis_good_start", "heart_eight_good_start", "kowalik_osborne", "box_3d"),
    *("chebyquad_6", "bdqrtic_8", "cube_5"),
]


@dataclass
class Case:
    fun: object  # returns a value, residuals, or a value and constraints
    x0: np.ndarray
    bounds: object = None
    goal: str = "value"
    fair: object = None


def rod(cells, x):
    """The peak temperature of a heated rod, from its thickness at six places, under a limit on its volume."""
    places = (np.arange(cells) + 0.5) / cells
    thickness = np.interp(places, np.linspace(0, 1, x.size), x)
    flow = np.cumsum((1 + np.sin(5 * places))[::-1])[::-1] / cells
    return np.sum(flow / thickness**2) / cells, np.array([np.mean(thickness**2) - 1])


def in_pymoo(name):
    p = get_problem(name)
    return Case(lambda x: p.evaluate(x, return_values_of=["F", "G"]), (p.xl + p.xu) / 2, np.c_[p.xl, p.xu], "limits")


def sized(fun, bounds):
    return Case(fun, np.mean(bounds, axis=1), np.array(bounds, float), "limits")


def fit(name, as_value):
    problem = MORE_WILD_PROBLEMS[name]
    residuals = problem["fun"]
    fun = (lambda x: np.sum(residuals(x) ** 2)) if as_value else residuals
    return Case(fun, np.array(problem["start_x"], float), goal="value" if as_value else "residuals")


SETS = {
    "values": {name: partial(fit, name, True) for name in FITS},
    "residuals": {name: partial(fit, name, False) for name in FITS},
    "constraints": {name: partial(in_pymoo, name) for name in ["g7", "g9", "g10", "g18", "g19", "pressure_vessel"]}
    | {
        "beam": partial(sized, plants.beam, [(1, 10)] * 5 + [(5, 100)] * 5),
        "truss": partial(sized, plants.smooth_truss, [(0.1, 35)] * 10),
        "bridge": partial(sized, plants.bridge, [(1, 80)] * 7),
        "pipes": partial(sized, plants.pipes, [(2e-4, 0.3)] * 7),
        "rod": lambda: Case(partial(rod, 400), np.full(6, 0.8), np.array([(0.1, 3)] * 6), "limits", partial(rod, 12)),
    },
}


def model_of(case, kind, seed):
    if kind == "none" or (kind == "fair" and case.fair):
        return case.fair if kind == "fair" else None
    rng = np.random.default_rng(seed)
    n = case.x0.size
    size = np.where(case.x0, np.abs(case.x0), 1.0)
    shift, stretch = rng.uniform(-1, 1, (2, n))
    order = rng.permutation(n)
    factor = 1 + rng.choice([-0.1, 0.1])

    def coarse(x):
        if kind == "fair":
            moved = x * (1 + 0.03 * stretch) + 0.02 * shift * np.minimum(size, np.abs(x) + 0.1 * size)
        else:
            moved = case.x0 - size * ((x - case.x0) / size)[order]
        outputs = case.fun(moved if case.bounds is None else np.clip(moved, *case.bounds.T))
        return tuple(factor * each for each in outputs) if case.goal == "limits" else factor * outputs

    return coarse


def history_of(case, **options):
    options |= {"max_evals": GRADIENTS * (case.x0.size + 1), "restart": True}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if case.goal == "residuals":
            return least_squares(case.fun, case.x0, **options).history
        return minimize(
            case.fun, case.x0, bounds=case.bounds, returns_constraints=case.goal == "limits", **options
        ).history


@cache
def targets_of(group, name):
    """From a run without a model."""
    history = history_of(SETS[group][name](), seed=0)
    low = np.nanmin(history.fun[history.maxcv == 0])
    return low + GAPS * abs(history.fun[0] - low)


def costs_of_run(case, kind, seed, targets):
    history = history_of(case, coarse=model_of(case, kind, seed), seed=seed, target=targets[-1])
    rows = [np.flatnonzero((history.fun <= target) & (history.maxcv == 0)) for target in targets]
    return [each[0] + 1 if each.size else 2 * len(history) for each in rows]


def costs_of(seeds, group, name):
    case = SETS[group][name]()
    targets = targets_of(group, name)
    costs = [costs_of_run(case, kind, seed, targets) for kind, seed in product(KINDS, seeds)]
    return np.median(np.reshape(costs, (len(KINDS), -1, GAPS.size)), axis=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--each", action="store_true")
    args = parser.parse_args()
    print(f"{'median cost, over that with none':34}problems  fair, 1e-3  1e-6  misleading, 1e-3  1e-6")
    with ProcessPoolExecutor() as pool:
        for group, names in SETS.items():
            costs = np.array(list(pool.map(partial(costs_of, args.seeds, group), names)))
            fair, misleading = np.median(costs[:, 1:] / costs[:, :1], axis=0)
            print(
                f"  {group:32}{len(names):8}{fair[0]:12.2f}{fair[1]:6.2f}{misleading[0]:18.2f}{misleading[1]:6.2f}",
                flush=True,
            )
            for kind, ratios in (("Fair", fair), ("Misleading", misleading)):
                tables.fill("coarse", group, {f"{kind}, 1e-3": f"{ratios[0]:.2f}", f"{kind}, 1e-6": f"{ratios[1]:.2f}"})
            for name, row in zip(names, costs, strict=True) if args.each else ():
                print(f"    {name:30}", *(f"{cost:6.0f}" for cost in row.ravel()))
