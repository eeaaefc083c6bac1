"""A wide population of problems, split by family into a part that chooses constants and a part that only reports.

Every problem gets a moved start, and by its own seed perhaps other units and an offset in f. Which problems are
quick enough is stored in results/population.json, so that the population is the same on every machine.
"""

from __future__ import annotations

import json
import re
import zlib
from dataclasses import replace
from functools import cache, partial
from time import process_time

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from benchmarks.problems import textbook
from benchmarks.problems.textbook import Problem
from benchmarks.recorded import RESULTS

KINDS = ("smooth", "noisy", "nonsmooth", "bounds", "linear", "large", "box")
PARTS = ("choose", "report")
# The problems of Moré and Wild, under CUTEst's names. Constants were first chosen on these and the other small suites.
MORE_WILD = (
    "ARGLINA ROSENBR HELIX POWELLSG FREUROTH BARD KOWOSB MEYER3 WATSON BOX3 JENSMP BROWNDEN CHEBYQAD BROWNAL OSBORNEA "
    "BDQRTIC CUBE MANCINO HEART8LS"
)


def family(name: str) -> str:
    """PALMER1A and PALMER2NE are one family. Hock and Schittkowski's problems are each their own."""
    name = re.sub(r"(LS|NE)$", "", name.upper())
    return re.match(r"HS\d+|F\d+|\d*[A-Z]{1,5}", name)[0]


def part_of(name: str) -> str:
    """By a hash of the family, but a family that any constant was ever chosen on never reports."""
    seen = {family(each) for each in f"{MORE_WILD} {textbook.BOUNDS} {textbook.LINEAR} {textbook.LARGE}".split()}
    return "report" if zlib.crc32(family(name).encode()) % 5 < 3 and family(name) not in seen else "choose"


def problems(kind: str, part: str) -> list[Problem]:
    if kind == "box":  # Instances are what BBOB has for families.
        instances = [i for i in range(2, 12) if (zlib.crc32(f"{i}".encode()) % 5 < 3) == (part == "report")][:2]
        return [p for i, sizes in zip(instances, [(2, 6), (4, 10)], strict=True) for p in textbook.bbob(sizes, i)]
    names = [name for name in listing()["smooth" if kind == "noisy" else kind] if part_of(name) == part]
    if kind == "nonsmooth":
        found = [with_kinks(name, way) for name in names for way in ("sum", "max")]
    else:
        found = [load(name, kind) for name in names]
    found = [disguised(p) for p in found]
    return [with_noise(p) for p in found] if kind == "noisy" else found


@cache
def listing() -> dict[str, list[str]]:
    return json.loads((RESULTS / "population.json").read_text())


def load(name: str, kind: str) -> Problem:
    if name.islower():
        return textbook.cartis_roberts(name)[0]
    return replace(textbook.cutest(name)[0], gradients=25 if kind == "large" else 100)


def with_kinks(name: str, way: str) -> Problem:
    """A system of equations, as the sum or the largest of the sizes of its residuals."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    p = s2mpj_load(name)
    reduce = np.sum if way == "sum" else np.max
    return Problem(
        f"{name} {way}", lambda x: reduce(np.abs(np.append(p.ceq(x), p.aeq @ x - p.beq))), np.array(p.x0, float)
    )


def disguised(p: Problem) -> Problem:
    rng = np.random.default_rng(p.seed)
    n = p.x0.size
    moved = p.x0 + 0.1 * np.where(p.x0 == 0, 1.0, np.abs(p.x0)) * rng.standard_normal(n)
    with np.errstate(all="ignore"):
        moved = textbook.feasible_start(replace(p, x0=moved))
        p = moved if abs(moved.fun(moved.x0)) < 1e100 else p
        units = 10 ** rng.uniform(-1, 1, n) if rng.random() < 0.5 else np.ones(n)
        factor = 10 ** rng.uniform(-3, 3)
        offset = rng.choice([0, 0, -2, 1]) * rng.random() * (abs(p.fun(p.x0)) or 1.0)
    return replace(
        p,
        fun=lambda y, fun=p.fun: factor * (fun(y * units) + offset),
        x0=p.x0 / units,
        bounds=p.bounds and Bounds(p.bounds.lb / units, p.bounds.ub / units),
        constraints=[LinearConstraint(c.A * units, c.lb, c.ub) for c in p.constraints],
    )


def with_noise(p: Problem) -> Problem:
    """Of 0.01% to 10%. Additive noise is that share of a hundredth of the first value."""
    rng = np.random.default_rng([p.seed, 1])
    way = rng.choice(["relative", "additive", "rounding"], p=[0.45, 0.35, 0.2])
    level = 10.0 ** rng.integers(-4, 0)
    blur = {
        "relative": None,
        "additive": partial(_added, 0.01 * level * abs(p.fun(p.x0))),
        "rounding": partial(_rounded, level),
    }
    return replace(p, name=f"{p.name} {way} {level:g}", noise=level, blur=blur[way])


def _added(deviation, value, rng):
    return value + deviation * rng.standard_normal()


def _rounded(level, value, rng):
    return float(f"{value:.{round(-np.log10(level))}e}")


def main():
    """Lists again those problems of S2MPJ, and the large ones of Cartis and Roberts, that take under 2 ms."""
    import csv
    import timeit
    from importlib.resources import files

    from optimagic.benchmarking.cartis_roberts import CARTIS_ROBERTS_PROBLEMS

    candidates = [("large", name) for name, p in CARTIS_ROBERTS_PROBLEMS.items() if 25 <= len(p["start_x"]) <= 100]
    with (files("optiprofiler.problem_libs.s2mpj") / "probinfo_python.csv").open() as file:
        for row in csv.DictReader(file):
            n = int(row["dim"])
            kind = {"u": "smooth", "b": "bounds", "l": "linear"}.get(row["ptype"])
            if row["isfeasibility"] == "1":
                kind = "nonsmooth" if row["mb"] == row["m_ub"] == "0" and row["ptype"] == "n" else None
            if kind and row["xtype"] == "r" and 2 <= n <= 12:
                candidates.append((kind, row["problem_name"]))
    found = {kind: [] for kind, _ in candidates}
    for kind, name in candidates:
        try:
            p = disguised(with_kinks(name, "sum") if kind == "nonsmooth" else load(name, kind))
        except ValueError:
            continue
        if (
            np.isfinite(p.fun(p.x0))
            and min(timeit.repeat(partial(p.fun, p.x0), number=1, repeat=4, timer=process_time)) < 2e-3
        ):
            found[kind].append(name)
    (RESULTS / "population.json").write_text(json.dumps(found) + "\n")


if __name__ == "__main__":
    main()
