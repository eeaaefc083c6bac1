"""How often `fun ± 2 fun_error` covers the true mean at the answer, under added and relative noise.

    python -m benchmarks error-bars --seeds 30

Each run has 2 to 6 variables, a budget of 100, 200 or 500, and a box or none. Its minimum is 0 or 100.
"""

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks import tables
from dfo_plugins import minimize

NOISES = [("added", 0.003), ("added", 0.1), ("added", 2), ("relative", 0.001), ("relative", 0.02), ("relative", 0.2)]
MINIMA = 0, 100
SHAPES = {
    "bowl": lambda offsets, weights: offsets**2 @ weights,
    "quartic": lambda offsets, weights: offsets**2 @ weights + np.sum(0.3 * offsets**4 + 0.5 * offsets**3),
    "funnel": lambda offsets, weights: 5 * np.log1p(offsets**2 @ weights),
}


def is_covered(noise, minimum, shape, seed):
    kind, level = noise
    rng = np.random.default_rng([seed, NOISES.index(noise), minimum])
    n = int(rng.integers(2, 7))
    centre = rng.uniform(-2, 2, n)
    weights = 10 ** rng.uniform(0, 1, n)

    def mean(x):
        return minimum + SHAPES[shape](x - centre, weights)

    def draw(x):
        return mean(x) + level * rng.normal() * (mean(x) if kind == "relative" else 1)

    bounds = [(-5, 5)] * n if seed % 2 else None
    result = minimize(draw, np.full(n, 3.0), bounds=bounds, max_evals=int(rng.choice([100, 200, 500])), seed=seed)
    return abs(result.fun - mean(result.x)) <= 2 * result.fun_error


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=20, help="for each noise, minimum and shape")
    args = parser.parse_args()
    runs = list(itertools.product(NOISES, MINIMA, SHAPES, range(args.seeds)))
    with ProcessPoolExecutor() as pool:
        covered = dict(zip(runs, pool.map(is_covered, *zip(*runs, strict=True)), strict=True))
    print(f"{'noise':10}{'minimum':>8}", *(f"{shape:>8}" for shape in (*SHAPES, "all")))
    for kind, minimum in itertools.product(("added", "relative"), MINIMA):
        some = {run: each for run, each in covered.items() if (run[0][0], run[1]) == (kind, minimum)}
        shares = [np.mean([each for run, each in some.items() if run[2] == shape]) for shape in SHAPES]
        print(f"{kind:10}{minimum:8}", *(f"{share:8.1%}" for share in (*shares, np.mean(shares))))
        cells = zip((*SHAPES, "all"), (*shares, np.mean(shares)), strict=True)
        tables.fill("error bars", (kind, str(minimum)), {shape.title(): f"{share:.0%}" for shape, share in cells})
    print(f"{len(runs)} runs: {np.mean(list(covered.values())):.1%}")
    tables.fill("error bars", "all", {"All": f"{np.mean(list(covered.values())):.0%}"})
