"""Counts broken promises on convex problems with a known optimum, under random mixes of features, in every host.

    python -m benchmarks mixes --draw 1 --cases 400

The gap is the true value at the answer above the optimum, as a share of the start's. What is counted:

    error      an exception from inside
    outside    an evaluation that breaks bounds, a grid, or a linear or cheap constraint; or an infeasible answer
    lost       a count or history that differs from the calls made, or an answer that is not the best evaluation
    replay     other points after a pickle or checkpoint than in the unbroken run
    false      success, though the reals, with one integer moved by one or none, gain over 1e-4 (front: 0.05)
    numbers    noise off by over 3 times, fun over 5 fun_error from the truth, or jac off by over 1% (noise: 30%)
    unsolved   a gap over 1e-3 (front: 0.05; noise: its size). Tiny budgets are not judged
    slow       over 3 seconds of processor time. No fault in itself
"""

import argparse
import itertools
import logging
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module

import numpy as np
import scipy.optimize as so

from benchmarks import tables
from benchmarks.hosts import RUNNERS, usable_calls
from benchmarks.problems.mixes import Case

FAULTS = ["error", "outside", "lost", "replay", "false", "numbers", "unsolved", "slow"]
MOST_SECONDS = 3  # of processor time. A slower case still runs to its end, and is judged


def gain_nearby(case, z):
    """What the real variables can still gain, with the integers as they are or with one moved by one place."""
    moves = [sign * axis for axis in np.eye(case.n)[case.whole] for sign in (1, -1) if "front" not in case.features]
    starts = [z, *(z + move for move in moves if not case.has_box or np.abs(z + move).max() <= 5)]
    return case.gap(z) - min(lowest_over_reals(case, start) for start in starts)


def lowest_over_reals(case, z):
    """By SLSQP. A failing region counts as a constraint."""
    real = ~case.whole

    def full(u):
        point = z.copy()
        point[real] = u
        return point

    names = [name for name in case.normal if name in case.features]
    constraints = [{"type": "ineq", "fun": lambda u, name=name: -case.excess(name, full(u))} for name in names]
    constraints += [{"type": "eq", "fun": lambda u: case.row @ (full(u) - case.best)}] * ("equality" in case.features)
    bounds = [(-5, 5)] * real.sum() if case.has_box else None
    fit = so.minimize(lambda u: case.gap(full(u)), z[real], bounds=bounds, constraints=constraints, tol=1e-10)
    return fit.fun if fit.success else np.inf


def judge(case, answers, is_success, count, result):
    has = case.features
    if count != len(case.calls) or count > case.budget:
        case.fault("lost", f"{count} counted, {len(case.calls)} made, {case.budget} allowed")
    elif result and sorted(map(tuple, result.history.x)) != sorted(tuple(call[0]) for call in case.calls):
        case.fault("lost", "the history has other points")
    usable = usable_calls(case)
    keys = {(*x, level) for x, level, _ in usable}
    if any((*x, level) not in keys for x, level in answers):
        case.fault("outside", "an answer is no feasible evaluation")
    gaps = [case.gap(case.z(x), level) for x, level in answers]
    gap = min(gaps, default=np.inf)
    if usable and not answers:
        case.fault("lost", "no answer, though an evaluation was feasible")
    elif usable and not has & {"noise", "front"}:
        lowest = min(case.gap(case.z(x), level) for x, level, _ in usable)
        if gap > lowest + 1e-9:
            case.fault("lost", f"the answer has the gap {gap:.3g}, and an evaluation {lowest:.3g}")
    limit = 0.05 if "front" in has else max(1e-3, case.noise)
    if gap > limit and "tiny" not in has:
        case.fault("unsolved", f"gap {gap:.3g} after {count} of {case.budget}")
    if is_success and answers:
        gain = gain_nearby(case, case.z(answers[int(np.argmin(gaps))][0]))
        if gain > (0.05 if "front" in has else max(1e-4, case.noise)):
            case.fault("false", f"{gain:.3g} left to gain after {count} of {case.budget}")
    if result and answers:
        judge_numbers(case, result, gap)


def judge_numbers(case, result, gap):
    has = case.features
    noise = float(np.max(result.noise)) / case.size
    if noise > 0 and not case.noise:
        case.fault("numbers", f"noise {noise:.3g} where there is none")
    if "residuals" in has:
        if not has & {"equality", "integers"}:
            errors = np.linalg.norm(result.jac[:-1] * case.unit / np.sqrt(case.size) - case.root, axis=0)
            errors = np.nan_to_num(errors / np.linalg.norm(case.root, axis=0))
            if errors.max() > (0.3 if case.noise else 0.01):
                case.fault("numbers", f"a column of jac is off by {errors.max():.3g} of its length")
    elif case.noise and "tiny" not in has:
        if not 1 / 3 < noise / case.noise < 3:
            case.fault("numbers", f"noise {noise:.3g} for {case.noise:.3g}")
        elif "front" not in has and abs(result.fun - case.size * gap) > 5 * result.fun_error:
            case.fault("numbers", f"fun is {abs(result.fun - case.size * gap) / result.fun_error:.3g} errors off")


def run(case, make_twin=None):
    """Notes the faults in the case. A run that is resumed must repeat the points of a twin that is not."""
    resume = "resume" in case.features
    judge(case, *RUNNERS[case.host](case, resume))
    if make_twin and resume and (case.host != "minimize" or case.workers == 1):
        twin = make_twin()
        RUNNERS[case.host](twin, False)
        pairs = itertools.zip_longest(*([(*x, level) for x, level, _ in each.calls] for each in (case, twin)))
        first = next((i for i, (ours, theirs) in enumerate(pairs) if ours != theirs), None)
        if first is not None:
            case.fault("replay", f"call {first} differs, after a break at {case.stop_at}")


def faults_of(draw, number, without=()):
    make = partial(Case, draw, number, without)
    case = make()
    for host in ("optuna", "nevergrad", "pymoo"):  # Imports must not count as a case's time.
        import_module(f"dfo_plugins.{host}")
    began = time.process_time()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            run(case, make)
    except Exception as error:
        case.fault("error", f"{error!r:.200}")
    seconds = (time.process_time() - began) / (1 + ("resume" in case.features))
    if seconds > MOST_SECONDS:
        case.fault("slow", f"{seconds:.0f} s for {len(case.calls)} calls")
    return case.faults


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--draw", type=int, nargs="+", default=[0], help="the seed of all cases")
    parser.add_argument("--cases", type=int, default=400)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    for draw in args.draw:
        counts = Counter()
        with ProcessPoolExecutor(args.jobs) as pool:
            for number, faults in enumerate(pool.map(partial(faults_of, draw), range(args.cases))):
                counts.update(faults.keys())
                if faults:
                    case = Case(draw, number)
                    print(f"  {draw}/{number} {case.host}, {', '.join(sorted(case.features))}: {faults}", flush=True)
        print(f"draw {draw}, {args.cases} cases:", ", ".join(f"{kind} {counts[kind]}" for kind in FAULTS), flush=True)
        tables.fill("mixes", str(draw), {"Cases": args.cases} | {kind.title(): counts[kind] for kind in FAULTS})
