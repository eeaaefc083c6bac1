"""How time and memory grow with the length of a run and with the number of variables."""

import resource
import sys
import time
import tracemalloc

import numpy as np
import optuna
from scipy.stats import ortho_group

from benchmarks import tables
from dfo_plugins import Solver, minimize
from dfo_plugins.optuna import DFOSampler

EARLY = 2_000
LATE = 20_000
WINDOW = 1_000


def rastrigin(x):
    return float(np.sum((x - 0.3) ** 2 - 3 * np.cos(2 * np.pi * x)))


def in_minimize(note):
    minimize(lambda x: note() or rastrigin(x), bounds=[(-4, 5)] * 4, max_evals=LATE, restart=True, seed=0)


def in_optuna(note, sampler):
    study = optuna.create_study(sampler=sampler)
    study.optimize(lambda t: note() or rastrigin(np.array([t.suggest_float(name, -4, 5) for name in "abcd"])), LATE)


def near_both_ends(loop, *arguments):
    """Milliseconds for one evaluation, in the last thousand before EARLY and before LATE."""
    stamps = []
    loop(lambda: stamps.append(time.process_time()), *arguments)
    return np.array([1e3 * (stamps[end - 1] - stamps[end - 1 - WINDOW]) / WINDOW for end in (EARLY, LATE)])


def length():
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    beyond_optuna = near_both_ends(in_optuna, DFOSampler(seed=0)) - near_both_ends(
        in_optuna, optuna.samplers.RandomSampler(0)
    )
    for name, (early, late) in {"minimize": near_both_ends(in_minimize), "Optuna": beyond_optuna}.items():
        print(f"{name}: {early:.2f} ms at {EARLY}, {late:.2f} ms at {LATE}, ratio {late / early:.2f}")


def long_run():
    """Searches differ in their cost, so each is compared with itself."""
    stamps = []
    count = 100_000
    options = {"bounds": [(-4, 5)] * 10, "max_evals": count, "restart": True, "seed": 0}
    result = minimize(lambda x: stamps.append(time.process_time()) or rastrigin(np.cumsum(x)), **options)
    fifths = np.arange(1, count) * 5 // count
    for search in ("trust-region", "evolution-strategy"):
        times = [np.diff(stamps)[(fifths == fifth) & (result.history.method[1:] == search)] for fifth in range(5)]
        cells = [f"{1e3 * each.mean():.2f}" if each.size else "-" for each in times]
        tables.fill("growth", search, dict(zip(("First", "Second", "Third", "Fourth", "Fifth"), cells, strict=True)))
        print(f"{search}, ms for each evaluation in each fifth of {count}:", *cells)


def memory():
    sizes = []
    tracemalloc.start()
    in_minimize(lambda: sizes.append(tracemalloc.get_traced_memory()[0]))
    tracemalloc.stop()
    print(f"bytes for each evaluation: {sizes[EARLY - 1] / EARLY:.0f} at {EARLY}, {sizes[-1] / LATE:.0f} at {LATE}")


def own_time(solver, fun, is_done):
    """Evaluations and the solver's seconds until `is_done(count, value)`."""
    seconds = 0.0
    count = 0
    value = np.inf
    while not is_done(count, value):
        seconds -= time.process_time()
        x = solver.ask()
        seconds += time.process_time()
        value = fun(x)
        count = count + 1
        seconds -= time.process_time()
        solver.tell(x, value)
        seconds += time.process_time()
    return count, seconds


def variables():
    root = np.sqrt(np.linspace(1, 10, 1000))[:, None] * ortho_group.rvs(1000, random_state=0)

    def quadratic(x):
        return float(np.sum((root @ x) ** 2))

    gap = quadratic(np.ones(1000))
    count, seconds = own_time(Solver(np.ones(1000), seed=0), quadratic, lambda _, value: value <= 1e-3 * gap)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"auto, n = 1000: 1e-3 of the gap in {count} evaluations, {seconds:.1f} s of its own, {megabytes:.0f} MB")
    for name, bounds in {"free": None, "bounded": [(0, 1)] * 2000}.items():
        solver = Solver(np.linspace(0, 1, 2000), method="probabilistic-descent", bounds=bounds, seed=0)
        count, seconds = own_time(solver, lambda x: float(x @ x), lambda count, _: count >= 3000)
        print(f"probabilistic-descent, n = 2000, {name}: {1e3 * seconds / count:.2f} ms for each evaluation")


def main():
    for part in (variables, length, memory, long_run):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
