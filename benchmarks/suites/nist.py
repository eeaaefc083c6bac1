"""NIST's reference data sets for nonlinear regression (StRD), from both published starts, beside SciPy and DFO-LS.

Each cell has the correct digits of the worst parameter at the end, and the evaluations until the best point first
had four. The peers' tolerances are turned down, and the budget is 200 (n + 1).
"""

import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import product
from types import SimpleNamespace

import numpy as np
from numpy import cos, exp, pi, sin
from numpy.polynomial.polynomial import polyval

from benchmarks import tables
from benchmarks.recorded import RESULTS
from benchmarks.runs import Finished
from benchmarks.suites.residuals import dfo_ls, scipy_fd
from dfo_plugins import least_squares

GRADIENTS = 200
CERTIFIED = 11  # digits, which is what NIST gives


def rational(b, x):
    half = b.size // 2 + 1
    return polyval(x, b[:half]) / polyval(x, [1, *b[half:]])


def peak(b, x):
    return b[0] * exp(-(((x - b[1]) / b[2]) ** 2))


def wave(period, b, x):
    return b[0] * cos(2 * pi * x / period) + b[1] * sin(2 * pi * x / period)


MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Chwirut1 Chwirut2": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": lambda b, x: b[0] + wave(12, b[1:], x) + wave(b[3], b[4:], x) + wave(b[6], b[7:], x),
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1 Gauss2 Gauss3": lambda b, x: b[0] * exp(-b[1] * x) + peak(b[2:], x) + peak(b[5:], x),
    "Hahn1 Kirby2 Thurber": rational,
    "Lanczos1 Lanczos2 Lanczos3": lambda b, x: b[::2] @ exp(-np.outer(b[1::2], x)),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x, z: b[0] - b[1] * x * exp(-b[2] * z),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - np.arctan(b[2] / (x - b[3])) / pi,
}
MODEL_OF = {name: model for names, model in MODELS.items() for name in names.split()}
SOLVERS = {
    "least_squares": lambda fun, p, *_: least_squares(fun, p.x0, max_nfev=p.budget, seed=0),
    "SciPy": scipy_fd,
    "DFO-LS": dfo_ls,
}


def load(name):
    """The residuals, the two starts and the certified parameters."""
    text = (RESULTS.parent / "problems" / "strd" / f"{name}.dat").read_text()
    *starts, certified, _ = np.loadtxt(re.findall(r"(?m)^ +b\d += (.*)", text), unpack=True)
    y, *xs = np.loadtxt(text.splitlines()[60:], unpack=True)
    return lambda b: MODEL_OF[name](b, *xs) - (np.log(y) if name == "Nelson" else y), starts, certified


def digits_of_run(job):
    name, start, solver = job
    residuals, starts, certified = load(name)
    digits = []
    least = np.inf
    p = SimpleNamespace(x0=starts[start], budget=GRADIENTS * (certified.size + 1))

    def watched(b):
        nonlocal least
        if len(digits) >= p.budget:
            raise Finished
        values = residuals(b)
        is_best = values @ values < least
        least = np.fmin(least, values @ values)
        digits.append(np.clip(-np.log10(np.abs(b / certified - 1).max()), 0, CERTIFIED) if is_best else digits[-1])
        return values

    with warnings.catch_warnings(), np.errstate(all="ignore"), suppress(Finished, np.linalg.LinAlgError, ValueError):
        warnings.simplefilter("ignore")
        SOLVERS[solver](watched, p, "squares", 0.0)
    return digits[-1], next((k for k, each in enumerate(digits, 1) if each >= 4), np.inf), len(digits)


def main():
    runs = list(product(sorted(MODEL_OF), (0, 1)))
    with ProcessPoolExecutor() as pool:
        cells = list(pool.map(digits_of_run, [(*run, solver) for run in runs for solver in SOLVERS]))
    digits, costs, totals = np.reshape(cells, (len(runs), len(SOLVERS), 3)).transpose(2, 0, 1)
    print(" " * 12, *(f"{solver:>11}" for solver in SOLVERS))
    for (name, start), *row in zip(runs, digits, costs, strict=True):
        print(f"{name:10} {start + 1}", *(f"{a:5.1f} {b:5.0f}" for a, b in zip(*row, strict=True)))
    rows = {
        "Runs that reach 4 digits": (digits >= 4).sum(axis=0),
        "Runs that reach 6 digits": (digits >= 6).sum(axis=0),
        "Median digits": np.median(digits, axis=0).round(1),
        "Median evaluations to 4 digits": np.median(costs, axis=0),
        "Median evaluations in all": np.median(totals, axis=0),
    }
    for label, row in rows.items():
        print(f"{label:32}", row)
        texts = [f"{each:g}" if np.isfinite(each) else "Not reached" for each in row]
        tables.fill("nist", label, dict(zip(SOLVERS, texts, strict=True)))
