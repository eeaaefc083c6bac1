"""Scores the answer that a call returns, with default arguments, when a problem is written in everyday ways.

    python -m benchmarks answers minimize least_squares              every disguise
    python -m benchmarks answers scipy_least_squares --only offset   a peer

The problems are half of Moré and Wild's, with 100 (n + 1) evaluations. Each disguise leaves the minimum as it is.
`solved`: the true value at `result.x` has closed all but 1e-3 of the gap (under noise, 1e-1).
`false`: the call reports success, and has not solved a problem that SciPy solves from the same point.
`worse`: the true value at `result.x` is above the start's.
`jac`: of the solved fits, those in which every column of `result.jac` is within 1% of the truth.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import scipy.optimize
from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

import dfo_plugins
from benchmarks import tables
from benchmarks.problems.disguises import DISGUISES, Case


def minimize(case: Case):
    return dfo_plugins.minimize(
        case.loss,
        case.y0,
        bounds=scipy.optimize.Bounds(*case.bounds),
        constraints=case.constraints,
        max_evals=case.budget,
        seed=0,
    )


def least_squares(case: Case):
    return dfo_plugins.least_squares(
        case.residuals, case.y0, bounds=case.bounds, constraints=case.constraints, max_nfev=case.budget, seed=0
    )


def scipy_least_squares(case: Case):
    return scipy.optimize.least_squares(case.residuals, case.y0, bounds=case.bounds, x_scale="jac", max_nfev=100)


def scipy_nelder_mead(case: Case):
    options = {"maxfev": case.budget, "adaptive": True, "xatol": 0, "fatol": 1e-12}
    return scipy.optimize.minimize(
        case.loss, case.y0, method="Nelder-Mead", bounds=scipy.optimize.Bounds(*case.bounds), options=options
    )


SOLVERS = {f.__name__: f for f in (minimize, least_squares, scipy_least_squares, scipy_nelder_mead)}
HEADINGS = {"solved": "Solved", "false": "False success", "worse": "Worse than the start", "jac": "jac right"}


def figures(solve, disguise: str, draw: int = 0) -> dict:
    """Draw 0 takes the even problems, and any other the odd ones."""
    rows = {}
    for name in [name for name in MORE_WILD_PROBLEMS if name != "brown_almost_linear_medium"][bool(draw) :: 2]:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            case = Case(name, MORE_WILD_PROBLEMS[name], disguise, draw)
            tolerance = 0.1 if "noise" in disguise else 1e-3
            result = solve(case)
            x = case.x(result.x)
            solved = case.left(x) <= tolerance
            rows[name] = {
                "solved": solved,
                "false": bool(result.success and not solved and case.left(case.polish(x)) <= tolerance),
                "worse": case.left(x) > 1 + 1e-6,
                "jac": case.has_jacobian(result.x, result.jac) if solved and "jac" in result else np.nan,
            }
    shares = {key: np.ma.masked_invalid([float(row[key]) for row in rows.values()]).mean() for key in rows[name]}
    return {key: np.nan if share is np.ma.masked else float(share) for key, share in shares.items()} | {"rows": rows}


def disguises_for(solver: str) -> list[str]:
    return [name for name in DISGUISES if "squares" not in solver or "noise" not in name]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("solver", nargs="+", choices=list(SOLVERS))
    parser.add_argument("--only", nargs="+", choices=list(DISGUISES))
    parser.add_argument("--draw", type=int, default=0)
    args = parser.parse_args()
    for solver in args.solver:
        print(f"{solver:20} solved  false  worse    jac")
        disguises = args.only or disguises_for(solver)
        with ProcessPoolExecutor() as pool:
            rows = list(pool.map(partial(figures, SOLVERS[solver], draw=args.draw), disguises))
        for disguise, row in zip(disguises, rows, strict=True):
            shares = {key: "" if np.isnan(row[key]) else f"{row[key]:.0%}" for key in HEADINGS}
            false = [name for name, each in row["rows"].items() if each["false"]]
            print(f"  {disguise:18}", *(share.rjust(6) for share in shares.values()), "", *false, flush=True)
            tables.fill(f"answers of {solver}", disguise, {HEADINGS[key]: share for key, share in shares.items()})
