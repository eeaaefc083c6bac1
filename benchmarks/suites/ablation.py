"""Switches each rule of `auto` off in turn, and measures what is lost.

    python -m benchmarks ablation                            every rule, on every kind of problem
    python -m benchmarks ablation --rule axes --kind box     some of them

A run is a function of its seed, so only those in which a rule spent evaluations are made again. A run's merit is
its score, or 1 if its answer is right and else 0. A rule's gain is the mean over the families of problems of its mean
difference in each, with a 90% interval from a bootstrap over the families. So many runs of one family count as one.
In the arena, a difference is a quarter of that of the losses over the sum of their sizes.
"""

import argparse
import itertools
import logging
import re
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial

import numpy as np
from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

from benchmarks import recorded, tables
from benchmarks.problems import arena as arena_problems
from benchmarks.problems import traps
from benchmarks.problems.textbook import bbob
from benchmarks.runs import ours, run
from benchmarks.suites import (
    answers,
    arena,
    coarse,
    coco,
    designs,
    engineering,
    scores,
    simulations,
    tuning,
)
from dfo_core.auto import rules

RULES = rules.RULES
NEEDED = "start", "front", "restart", "descend"  # without these, nothing is left to ask for
TESTS = "repeat", "revisit", "verify"  # They make `noise` and `success` true, which no merit measures.
RUGGED = 3, 4, 7, *range(15, 25)  # of the BBOB functions
MOST_FOR_KRIGING_ALONE = 500  # evaluations: without `switch`, longer runs among many choices take minutes each
FEW_FAMILIES = 10  # whose gains are printed one by one
DRAW = 1  # of the arena and the disguises: not the one that is reported
ARENA_DRAWS = {"tiny": 4, "parallel": 2}  # Their runs have few rounds, so chance counts for much in them.


def family_of(name):
    """Its first word, without the size or the number of an instance. A BBOB function keeps its own number."""
    return re.match(r"(bbob.)?f\d+|[a-z]+|.", name, re.IGNORECASE)[0].lower()


def textbook(suite):
    def merit(index):
        return recorded.score(scores.costs_of(suite, "auto", False, index), scores.cases(suite)[index][0].gradients)

    return [(family_of(p.name), partial(merit, index)) for index, (p, _) in enumerate(scores.cases(suite))]


def long_runs():
    """The BBOB functions with many minima, in 5 variables and with a budget that allows several restarts."""

    def merit(p):
        targets = p.optimum + np.geomspace(10, 1e-6, 15)
        return float(np.isfinite(run(ours("auto"), p, enough=targets[-1]).costs(targets, p.x0.size)).mean())

    problems = [p for instance in (2, 3) for p in bbob([5], instance)]
    rugged = [replace(p, gradients=400) for f, p in enumerate(problems) if f % 24 + 1 in RUGGED]
    return [(family_of(p.name), partial(merit, p)) for p in rugged]


def ten_variables():
    """The same functions, with budgets in which a descent leaves room for about one evolution."""

    def merit(function, instance, gradients):
        return float(coco.shares("auto", gradients, (function, instance))[-1])

    return [(f"f{each[0]}", partial(merit, *each)) for each in itertools.product(RUGGED, (3, 4), (100, 300))]


def mixed_designs():
    targets = recorded.load("designs")["targets"]

    def merit(name, seed):
        costs = designs.costs_of(partial(designs.ours, "auto"), targets, (name, seed))
        return float(designs.figures({name: [costs]}, [name]).mean())

    names = [name for name in designs.SETS["choose"] if np.isfinite(targets[name]["low"])]
    return [(name.split()[0], partial(merit, name, 3)) for name in names[::2]]


def coarse_models():
    """Half of the models mislead."""

    def merit(group, name, kind):
        case = coarse.SETS[group][name]()
        costs = coarse.costs_of_run(case, kind, DRAW, coarse.targets_of(group, name))
        return recorded.score(np.divide(costs, case.x0.size + 1), coarse.GRADIENTS)

    problems = [(group, name) for group in ("values", "constraints") for name in coarse.SETS[group]]
    kinds = "fair", "misleading"
    return [(family_of(each[1]), partial(merit, *each, kind)) for each in problems for kind in kinds]


def in_arena(suite):
    def merit(setting):
        loss = arena.run("DFO", setting)["loss"]
        return -1e300 if loss is None else -loss

    draws = range(DRAW, DRAW + ARENA_DRAWS.get(suite, 1))
    settings = [setting for draw in draws for setting in arena_problems.suites(draw)[suite]()]
    settings = [each for each in settings if suite != "discrete" or each.budget <= MOST_FOR_KRIGING_ALONE]
    return [(family_of(each.name), partial(merit, each)) for each in settings]


def constrained():
    def merit(name):
        return recorded.score(engineering.costs_of("auto", name), engineering.GRADIENTS)

    return [(name, partial(merit, name)) for name in engineering.NAMES]


def tunings():
    def merit(task):
        data = recorded.load("fits")
        runs = {task: [tuning.trace("auto", 1, tuning.SUITES["fits"][task], seed) for seed in range(2)]}
        costs = tuning.costs(runs, data | {"fair": {task: data["fair"][task]}})
        return float(np.mean(costs[..., None] <= tuning.BUDGETS + 1e-9))

    return [(family_of(task), partial(merit, task)) for task in tuning.SUITES["fits"]]


def chance_constraints():
    """Nobody says that they are random. The merit is the share of the targets of the suite `simulations`."""

    def merit(setting):
        x = simulations.solve(setting, noisy=None)[0]
        best = recorded.load("simulations")["best"][setting.model.name]
        share = simulations.share_of_way(simulations.judge(setting, x), simulations.start_of(setting)[0], best)
        return float(np.mean(share >= simulations.TARGETS))

    settings = simulations.settings("choose", range(DRAW, DRAW + 5))
    return [(each.model.name, partial(merit, each)) for each in settings if each.model.name in ("tolerances", "spares")]


def disguises():
    def merit(name, disguise):
        case = answers.Case(name, MORE_WILD_PROBLEMS[name], disguise, DRAW)
        return float(case.left(case.x(answers.minimize(case).x)) <= (0.1 if "noise" in disguise else 1e-3))

    names = [name for name in MORE_WILD_PROBLEMS if name != "brown_almost_linear_medium"][1::2]
    ways = "offset", "near-zero", "noise-skewed"
    return [(family_of(name), partial(merit, name, each)) for name in names for each in ways]


KINDS = {
    **{suite: partial(textbook, suite) for suite in ("smooth", "nonsmooth", "bounds", "box")},
    **{f"arena {suite}": partial(in_arena, suite) for suite in ("tiny", "plain", "parallel", "noisy", "discrete")},
    "long runs": long_runs,
    "engineering": constrained,
    "mixed designs": mixed_designs,
    "tuning": tunings,
    "disguises": disguises,
    "kinks": partial(traps.merits, traps.follows_a_kink, traps.LIMITS, 8),
    "signs": partial(traps.merits, traps.finds_the_other_sign, traps.MODELS, 12),
    "flat stretches": partial(traps.merits, traps.leaves_a_flat_stretch, traps.FLATS, 14),
    "ten variables": ten_variables,
    "chance constraints": chance_constraints,
    "hidden variable": partial(traps.merits, traps.moves_a_hidden_variable, traps.LOSSES, 15),
    "coarse models": coarse_models,
}
ONLY_FOR = {  # a rule that seldom applies in the other kinds
    "kinks": "bundle",
    "signs": "other sign",
    "flat stretches": "plateau",
    "ten variables": "evolve",
    "chance constraints": "toss",
    "hidden variable": "hidden units",
    "coarse models": "coarse",
}


@cache
def merits(kind):
    return KINDS[kind]()


class Turns(logging.Handler):
    """Notes the rules whose turns have spent evaluations, from the hand-overs that are logged."""

    def __init__(self):
        super().__init__()
        self._handovers = []

    def emit(self, record):
        if hasattr(record, "handover"):
            self._handovers.append(record.handover)

    @property
    def rules(self):
        ends = [*(each.evaluations for each in self._handovers[1:]), np.inf]
        names = {each.rule for each, end in zip(self._handovers, ends, strict=False) if end > each.evaluations}
        return names | {option.name for rule in RULES if rule.name in names for option in rule.among}


def measure(kind, without, index):
    kept = (rule for rule in RULES if rule.name != without)
    rules.RULES = tuple(replace(rule, among=tuple(e for e in rule.among if e.name != without)) for rule in kept)
    turns = Turns()
    logger = logging.getLogger("dfo_plugins")
    logger.setLevel(logging.INFO)
    logger.handlers = [turns]
    logger.propagate = False
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return merits(kind)[index][1](), turns.rules


def difference(kind, merit, without):
    return (merit - without) / (4 * (abs(merit) + abs(without) + 1e-8) if "arena" in kind else 1)


def means_by(differences, column):
    """Each difference is a row of its kind, its family and its size."""
    groups = defaultdict(list)
    for row in differences:
        groups[row[column]].append(row[-1])
    return {name: np.mean(each) for name, each in groups.items()}


def show(gains):
    for rule, differences in gains.items():
        by_kind, by_family = means_by(differences, 0), means_by(differences, 1)
        every = np.array(list(by_family.values()))
        interval = tables.span(*recorded.interval(every), "+.3f")
        cells = {"Families": every.size, "Gain": signed(every.mean()), "90% interval": interval}
        for heading, pick, sign in (("Gains most on", max, 1), ("Loses most on", min, -1)):
            kind = pick(by_kind, key=lambda kind, rows=differences: sum(row[-1] for row in rows if row[0] == kind))
            cells[heading] = f"{kind}, {signed(by_kind[kind])}" if sign * by_kind[kind] >= 5e-4 else ""
        print(f"{rule:14}", *cells.values(), sep=" | ")
        if every.size <= FEW_FAMILIES:
            print(" " * 14, *(f"{family} {signed(gain)}" for family, gain in by_family.items()))
        tables.fill("ablation", rule, cells)


def signed(gain):
    return f"{gain:+.3f}".replace("-", "−")


def main():
    names = [rule.name for rule in RULES if rule.name not in NEEDED + TESTS]
    options = [option.name for rule in RULES for option in rule.among[:-1]]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rule", nargs="+", default=names, choices=names + options)
    parser.add_argument("--kind", nargs="+", default=list(KINDS), choices=list(KINDS))
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    gains = defaultdict(list)
    with ProcessPoolExecutor(args.jobs) as pool:
        for kind in args.kind:
            tested = [rule for rule in args.rule if ONLY_FOR.get(kind, rule) == rule]
            if not tested:
                continue
            runs = list(pool.map(partial(measure, kind, ""), range(len(merits(kind)))))
            jobs = [(rule, index) for rule in tested for index, (_, used) in enumerate(runs) if rule in used]
            others = pool.map(partial(measure, kind), *zip(*jobs, strict=True)) if jobs else ()
            for (rule, index), (merit, _) in zip(jobs, others, strict=True):
                gains[rule].append((kind, merits(kind)[index][0], difference(kind, runs[index][0], merit)))
            found = {rule: means_by(each, 0).get(kind) for rule, each in gains.items()}
            print(kind, *(f"| {rule} {gain:+.3f}" for rule, gain in found.items() if gain is not None), flush=True)
    show(gains)
