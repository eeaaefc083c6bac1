"""A population of mixed designs, split by family into a part that chooses constants and a part that only reports.

Each family has four variants. In each, some real variables may come in steps, one may become a choice from an
unsorted list, and the evaluation may fail in a corner. A family on which any constant was ever chosen never reports,
and the others are split by a hash of their names.
"""

import zlib
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np
from pymoo.problems import get_problem

from benchmarks.problems.machines import MACHINES
from benchmarks.problems.plants import COMPARED, OTHERS, Design, mixint
from benchmarks.problems.products import PRODUCTS

VARIANTS = 4
IN_STEPS = 0.4  # the chance of each real variable
PLACES = 8, 60  # of such a variable, at the least and at the most
OPTIONS = 5  # of the variable that becomes a choice
WITH_CHOICE = 0.35  # the chance of a variant
FAILING = 0.2  # the chance of a variant to fail in a corner
TRIMMED = 0.25  # of each range, at the most, in a variant that has none of those
REPORTS = 0.85  # the share of the families that are free to


def published(module, name):
    p = getattr(import_module(f"enoppy.paper_based.{module}"), f"{name}Problem")()
    count = np.size(p.get_cons((p.lb + p.ub) / 2))
    return Design(lambda x: (p.get_objs(x), p.get_cons(x)), p.lb, p.ub, "r" * p.n_dims, 1, count)


def of_pymoo(name):
    p = get_problem(name)
    simulate = partial(p.evaluate, return_values_of=["F", "G"])
    return Design(simulate, p.xl, p.xu, "r" * p.n_var, 1, p.n_ieq_constr)


def in_paper(module, names):
    return {name: partial(published, module, name) for name in names.split()}


SEEN = {name: COMPARED[name] for name in ("beam", "exchanger", "batch-plant")}
SEEN |= {name: OTHERS[name] for name in ("pipes", "smooth-truss", "craters-5", "reducer", "vessel")}
SEEN |= {name: partial(of_pymoo, name) for name in ("g4", "g7", "g9", "g19")}
SEEN |= in_paper("pdo_2022", "WeldedBeam") | {f"mixint-f{f}": partial(mixint, f, 5, 2) for f in (7, 12, 22)}
SEEN |= {each.__name__: each for each in MACHINES}
FREE = {name: OTHERS[name] for name in ("bridge", "redundancy", "spring")}
FREE |= in_paper("pdo_2022", "ThreeBarTruss GearTrain CantileverBeam IBeam TubularColumn PistonLever")
FREE |= in_paper("pdo_2022", "CorrugatedBulkhead")
FREE |= in_paper("rwco_2020", "MultipleDiskClutchBrakeDesign") | in_paper("pdo_2022", "ReinforcedConcreateBeam")
FREE |= {each.__name__: each for each in PRODUCTS}


def part_of(family):
    return "report" if family in FREE and zlib.crc32(family.encode()) % 100 < 100 * REPORTS else "choose"


def variant(family, number):
    rng = np.random.default_rng([zlib.crc32(family.encode()), number])
    make = (SEEN | FREE)[family]
    is_drawn = make in PRODUCTS + MACHINES
    base = make(rng) if is_drawn else make()
    lower, upper, kinds = np.array(base.lower, float), np.array(base.upper, float), list(base.kinds)
    reals = [i for i in rng.permutation(len(kinds)) if kinds[i] == "r"]
    share = IN_STEPS if set(kinds) == {"r"} else IN_STEPS / 2
    stepped = [i for place, i in enumerate(reals[1:]) if rng.random() < share or (set(kinds) == {"r"} and not place)]
    values = {i: np.linspace(lower[i], upper[i], rng.integers(*PLACES)) for i in stepped}
    for i in stepped:
        kinds[i], lower[i], upper[i] = "i", 1, values[i].size
    if stepped and rng.random() < WITH_CHOICE:
        i = stepped[0]
        values[i] = rng.permutation(np.quantile(values[i], (np.arange(OPTIONS) + rng.random(OPTIONS)) / OPTIONS))
        kinds[i], lower[i], upper[i] = "c", 0, OPTIONS - 1
    corner = rng.normal(size=len(kinds)) * (rng.random() < FAILING)

    if number and not (stepped or corner.any() or is_drawn):  # It would repeat the first variant.
        cuts = np.floor(TRIMMED * rng.random(len(kinds)) * (upper - lower) * [kind != "c" for kind in kinds] + 0.5)
        upper = upper - cuts

    def simulate(x):
        if corner @ ((x - lower) / (upper - lower) - 0.5) > 0.2 * np.linalg.norm(corner):
            return np.nan, np.full(base.constraints, np.nan)
        return base.simulate(np.array([values[i][round(v - lower[i])] if i in values else v for i, v in enumerate(x)]))

    return replace(base, simulate=simulate, lower=lower, upper=upper, kinds="".join(kinds))


def population(part):
    families = [family for family in SEEN | FREE if part_of(family) == part]
    return {f"{family} {k}": partial(variant, family, k) for family in families for k in range(VARIANTS)}
