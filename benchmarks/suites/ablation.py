"""Switches each rule of `auto` off in turn, and measures what is lost.

    python -m benchmarks ablation                            every rule, on every kind of problem
    python -m benchmarks ablation --rule axes --kind box     some of them

A run is a function of its seed, so only those in which a rule spent evaluations are made again. A run's merit is
its score, or 1 if it breaks no promise and else 0. A rule's gain is the mean difference over those runs, with a 90%
interval from a bootstrap. In the arena, a difference is a quarter of that of the losses over the sum of their sizes.
"""

import argparse
import itertools
import logging
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial

import numpy as np
from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS
from scipy.optimize import NonlinearConstraint

from benchmarks import recorded, tables
from benchmarks.problems import arena as arena_problems
from benchmarks.problems import traps
from benchmarks.problems.mixes import Case
from benchmarks.problems.textbook import bbob
from benchmarks.runs import ours, run
from benchmarks.suites import (
    answers,
    arena,
    coarse,
    coco,
    designs,
    engineering,
    fronts,
    mixes,
    scores,
    simulations,
    tuning,
)
from dfo_core.auto import rules
from dfo_core.auto.turns import checks
from dfo_plugins import minimize

RULES = rules.RULES
NEEDED = "start", "front", "restart", "descend"  # without these, nothing is left to ask for
RUGGED = 3, 4, 7, *range(15, 25)  # of the BBOB functions
MOST_FOR_KRIGING_ALONE = 500  # evaluations: without `switch`, longer runs among many choices take minutes each
DRAW = 1  # of the arena, the mixes and the disguises: not the one that is reported
ARENA_DRAWS = {"tiny": 8, "parallel": 4}  # Their runs have few rounds, so chance counts for much in them.


def textbook(suite):
    def merit(index):
        return recorded.score(scores.costs_of(suite, "auto", False, index), scores.cases(suite)[index][0].gradients)

    return [partial(merit, index) for index in range(len(scores.cases(suite)))]


def long_runs():
    """The BBOB functions with many minima, in 5 variables and with a budget that allows several restarts."""

    def merit(p):
        targets = p.optimum + np.geomspace(10, 1e-6, 15)
        return float(np.isfinite(run(ours("auto"), p, enough=targets[-1]).costs(targets, p.x0.size)).mean())

    problems = [p for instance in (2, 3) for p in bbob([5], instance)]
    return [partial(merit, replace(p, gradients=400)) for f, p in enumerate(problems) if f % 24 + 1 in RUGGED]


def ten_variables():
    """The same functions, with budgets in which a descent leaves room for about one evolution."""

    def merit(function, instance, gradients):
        return float(coco.shares("auto", gradients, (function, instance))[-1])

    return [partial(merit, *each) for each in itertools.product(RUGGED, (3, 4), (100, 300))]


def mixed_designs():
    targets = recorded.load("designs")["targets"]

    def merit(name, seed):
        costs = designs.costs_of(partial(designs.ours, "auto"), targets, (name, seed))
        return float(designs.figures({name: [costs]}, [name]).mean())

    names = [name for name in designs.SETS["choose"] if np.isfinite(targets[name]["low"])]
    return [partial(merit, *each) for each in itertools.product(names, (3,))]


def coarse_models():
    """Half of the models mislead."""

    def merit(group, name, kind):
        case = coarse.SETS[group][name]()
        costs = coarse.costs_of_run(case, kind, DRAW, coarse.targets_of(group, name))
        return recorded.score(np.divide(costs, case.x0.size + 1), coarse.GRADIENTS)

    problems = [(group, name) for group in ("values", "constraints") for name in coarse.SETS[group]]
    return [partial(merit, *problem, kind) for problem in problems for kind in ("fair", "misleading")]


def in_arena(suite):
    def merit(setting):
        loss = arena.run("DFO", setting)["loss"]
        return -1e300 if loss is None else -loss

    draws = range(DRAW, DRAW + ARENA_DRAWS.get(suite, 1))
    settings = [setting for draw in draws for setting in arena_problems.suites(draw)[suite]()]
    return [partial(merit, each) for each in settings if suite != "discrete" or each.budget <= MOST_FOR_KRIGING_ALONE]


def constrained():
    def merit(name):
        return recorded.score(engineering.costs_of("auto", name), engineering.GRADIENTS)

    return [partial(merit, name) for name in engineering.NAMES]


def tunings():
    def merit(task):
        data = recorded.load("fits")
        runs = {task: [tuning.trace("auto", 1, tuning.SUITES["fits"][task], seed) for seed in range(2)]}
        costs = tuning.costs(runs, data | {"fair": {task: data["fair"][task]}})
        return float(np.mean(costs[..., None] <= tuning.BUDGETS + 1e-9))

    return [partial(merit, task) for task in tuning.SUITES["fits"]]


def chance_constraints():
    """Nobody says that they are random. The merit is the share of the targets of the suite `simulations`."""

    def merit(setting):
        x = simulations.solve(setting, noisy=None)[0]
        best = recorded.load("simulations")["best"][setting.model.name]
        share = simulations.share_of_way(simulations.judge(setting, x), simulations.start_of(setting)[0], best)
        return float(np.mean(share >= simulations.TARGETS))

    settings = simulations.settings("choose", range(DRAW, DRAW + 5))
    return [partial(merit, each) for each in settings if each.model.name in ("tolerances", "spares")]


def several_objectives():
    def merit(name):
        return recorded.score(fronts.costs_of("auto", name), fronts.GRADIENTS)

    return [partial(merit, name) for name in recorded.load("fronts")["targets"]]


def disguises():
    def merit(name, disguise):
        case = answers.Case(name, MORE_WILD_PROBLEMS[name], disguise, DRAW)
        return float(case.left(case.x(answers.minimize(case).x)) <= (0.1 if "noise" in disguise else 1e-3))

    names = [name for name in MORE_WILD_PROBLEMS if name != "brown_almost_linear_medium"][1::2]
    return [partial(merit, name, each) for name in names for each in ("offset", "near-zero", "noise-skewed")]


def mixed():
    """Few cases have several objectives, so more of those are taken."""

    def merit(number):
        return float(not mixes.faults_of(DRAW, number, ("resume",)).keys() - {"slow"})

    return [partial(merit, number) for number in range(400) if number < 100 or "front" in Case(DRAW, number).features]


def corners():
    """A plane within a cube or a diamond, each given as one constraint."""

    def merit(n, order, least):
        limit = NonlinearConstraint(lambda x: np.linalg.norm(x, order), -np.inf, 2)
        result = minimize(lambda x: np.linspace(1, 2, n) @ x, np.zeros(n), constraints=limit, max_evals=150 * n, seed=0)
        return float(result.fun < least + 1e-2)

    return [partial(merit, n, *each) for n in range(3, 11) for each in ((np.inf, -3 * n), (1, -4))]


KINDS = {
    **{suite: partial(textbook, suite) for suite in ("smooth", "nonsmooth", "bounds", "box")},
    **{f"arena {suite}": partial(in_arena, suite) for suite in ("tiny", "plain", "parallel", "noisy", "discrete")},
    "long runs": long_runs,
    "engineering": constrained,
    "mixed designs": mixed_designs,
    "tuning": tunings,
    "fronts": several_objectives,
    "disguises": disguises,
    "mixes": mixed,
    "corners": corners,
    "traps": traps.merits,
    "ten variables": ten_variables,
    "chance constraints": chance_constraints,
    "hidden variable": lambda: [partial(traps.moves_a_hidden_variable, seed) for seed in range(40)],
    "coarse models": coarse_models,
}
ONLY_FOR = {  # a rule that seldom applies in the other kinds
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
    """Without `verify`, a claim of convergence holds untested."""
    stand_ins = [replace(rule, search=checks.conclude) for rule in RULES if rule.name == "verify"]
    kept = ([rule] if rule.name != without else stand_ins * (without == "verify") for rule in RULES)
    others = (
        replace(rule, among=tuple(each for each in rule.among if each.name != without))
        for rule in itertools.chain(*kept)
    )
    rules.RULES = tuple(others)
    turns = Turns()
    logger = logging.getLogger("dfo_plugins")
    logger.setLevel(logging.INFO)
    logger.handlers = [turns]
    logger.propagate = False
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return merits(kind)[index](), turns.rules


def difference(kind, merit, without):
    return (merit - without) / (4 * (abs(merit) + abs(without) + 1e-8) if "arena" in kind else 1)


def show(gains):
    for rule, by_kind in gains.items():
        every = np.concatenate([[], *by_kind.values()])
        if not every.size:
            continue
        low, high = recorded.interval(every)
        most, least = (pick(by_kind, key=lambda kind, by_kind=by_kind: sum(by_kind[kind])) for pick in (max, min))
        cells = {"Runs": every.size, "Gain": signed(every.mean()), "90% interval": tables.span(low, high, "+.3f")}
        for heading, kind, sign in (("Gains most on", most, 1), ("Loses most on", least, -1)):
            gain = np.mean(by_kind[kind])
            cells[heading] = f"{kind}, {signed(gain)}" if sign * gain >= 5e-4 else ""
        print(f"{rule:14}", *cells.values(), sep=" | ")
        tables.fill("ablation", rule, cells)


def signed(gain):
    return f"{gain:+.3f}".replace("-", "−")


def main():
    names = [rule.name for rule in RULES if rule.name not in NEEDED]
    options = [option.name for rule in RULES for option in rule.among[:-1]]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rule", nargs="+", default=names, choices=names + options)
    parser.add_argument("--kind", nargs="+", default=list(KINDS), choices=list(KINDS))
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    gains = {rule: {} for rule in args.rule}
    with ProcessPoolExecutor(args.jobs) as pool:
        for kind in args.kind:
            tested = [rule for rule in args.rule if ONLY_FOR.get(kind, rule) == rule]
            if not tested:
                continue
            runs = list(pool.map(partial(measure, kind, ""), range(len(merits(kind)))))
            jobs = [(rule, index) for rule in tested for index, (_, used) in enumerate(runs) if rule in used]
            others = pool.map(partial(measure, kind), *zip(*jobs, strict=True)) if jobs else ()
            for (rule, index), (merit, _) in zip(jobs, others, strict=True):
                gains[rule].setdefault(kind, []).append(difference(kind, runs[index][0], merit))
            found = {rule: each[kind] for rule, each in gains.items() if kind in each}
            print(kind, *(f"| {rule} {np.mean(each):+.3f} ({len(each)})" for rule, each in found.items()), flush=True)
    show(gains)
