"""Settings drawn from Nevergrad's own benchmarks. Each is a function, a budget and a number of workers."""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import nevergrad as ng
import numpy as np
from nevergrad.functions import ArtificialFunction, ExperimentFunction, corefuncs

from benchmarks.problems import applications

YABBOB = [
    "hm",
    "rastrigin",
    "griewank",
    "rosenbrock",
    "ackley",
    "lunacek",
    "deceptivemultimodal",
    "bucherastrigin",
    "multipeak",
    "sphere",
    "doublelinearslope",
    "stepdoublelinearslope",
    "cigar",
    "altcigar",
    "ellipsoid",
    "altellipsoid",
    "stepellipsoid",
    "discus",
    "bentcigar",
    "deceptiveillcond",
    "deceptivepath",
]


@dataclass(frozen=True)
class Setting:
    name: str
    make: Callable[[], ExperimentFunction]
    budget: int
    workers: int = 1

    @property
    def key(self) -> str:
        return f"{self.name} b{self.budget} w{self.workers}"


def balanced(rng: random.Random, count: int, *axes) -> list[tuple]:
    """`count` combinations, in which each axis takes its values equally often."""
    columns = [list(itertools.islice(itertools.cycle(rng.sample(list(axis), len(axis))), count)) for axis in axes]
    return list(zip(*(rng.sample(column, count) for column in columns), strict=False))


@cache
def peaks(n: int) -> np.ndarray:
    return np.cos(np.arange(101)[:, None] + np.sqrt(np.arange(n)))


def artificial(name: str, n: int, **options) -> ArtificialFunction:
    function = ArtificialFunction(name, n, **options)
    if name == "multipeak":  # the same values, without its slow loops
        function._func = lambda x: min(
            1e4, (np.arange(101) / 101 + np.exp(((x - peaks(n)) ** 2).sum(axis=1).clip(max=100))).min()
        )
    return function


def yabbob(draw: int, count: int, dimensions, budgets, workers: int = 1, **options) -> list[Setting]:
    picks = balanced(random.Random(f"{draw} {dimensions} {options}"), count, YABBOB, (True, False), dimensions, budgets)
    return [
        Setting(
            f"{name} n{n} r{int(turned)} #{draw}.{i}",
            partial(artificial, name, n, rotation=turned, **options),
            budget,
            workers,
        )
        for i, (name, turned, n, budget) in enumerate(picks)
    ]


def noisy(draw: int, count: int) -> list[Setting]:
    """The noise is `level` times the change of the function over a step of one sigma. Nevergrad's own level is 10."""
    return [
        replace(setting, name=f"{setting.name} noise{level}")
        for level in (0.1, 1, 10)
        for setting in yabbob(draw, count // 3, (2, 5, 20), (200, 800, 3200), noise_level=level)
    ]


def couplings(length: int, arity: int) -> Callable:
    """Random costs for each letter and for 2 n pairs of letters, as in a spin glass or an assignment."""
    own = np.random.randn(length, arity)
    pairs = np.random.randint(length, size=(2, 2 * length))
    shared = np.random.randn(2 * length, arity, arity)
    return lambda x: float(own[np.arange(length), x].sum() + shared[(np.arange(2 * length), *x[pairs])].sum())


def strings(name: str, length: int, arity: int, kind: str) -> ExperimentFunction:
    """As in `instrum_discrete`, with each position's letters shuffled or shifted, so that no guess is lucky."""
    ordered = kind == "Ordered"
    score = couplings(length, arity) if name == "couplings" else corefuncs.DiscreteFunction(name, arity)
    letters = np.array(
        [
            np.roll(range(arity), np.random.randint(arity)) if ordered else np.random.permutation(arity)
            for _ in range(length)
        ]
    )
    space = (
        ng.p.Choice(range(arity), repetitions=length)
        if kind == "Softmax"
        else ng.p.TransitionChoice(range(arity), repetitions=length, ordered=ordered)
    )
    return ExperimentFunction(lambda x: score(letters[np.arange(length), np.array(x, int)]), space.set_name(kind))


def discrete(draw: int, count: int) -> list[Setting]:
    axes = ("onemax", "leadingones", "jump"), (10, 50, 200), (2, 3, 7, 30), ("Unordered", "Softmax", "Ordered")
    picks = balanced(random.Random(f"{draw} discrete"), count, *axes, (50, 500, 2000), (1, 10))
    picks += balanced(
        random.Random(f"{draw} coupled"),
        count // 2,
        ["couplings"],
        (15, 40, 120),
        (2, 2, 5),
        axes[3][:2],
        (100, 400, 1500),
        (1, 10),
    )
    return [
        Setting(
            f"{name} n{length} a{arity} {kind} #{draw}.{i}",
            partial(strings, name, length, arity, kind),
            budget,
            workers,
        )
        for i, (name, length, arity, kind, budget, workers) in enumerate(picks)
    ]


def application(make: Callable) -> ExperimentFunction:
    """It starts at a random point of the middle half of the box."""
    fun, lower, upper = make()
    start = lower + np.random.uniform(0.25, 0.75, lower.size) * (upper - lower)
    space = ng.p.Array(init=start).set_mutation(sigma=(upper - lower) / 6).set_bounds(lower, upper)
    return ExperimentFunction(lambda x: fun(x), space.set_name("box"))


def real(draw: int, problems: dict) -> list[Setting]:
    return [
        Setting(f"{name} n{n} #{draw}", partial(application, make), min(gradients * n, 4000))
        for name, make in problems.items()
        for n in [make()[1].size]
        for gradients in (20, 80, 300)
    ]


def suites(draw: int = 0, problems: dict = applications.PROBLEMS) -> dict[str, Callable[[], list[Setting]]]:
    return {
        "tiny": partial(yabbob, draw, 42, (2, 10, 50), (10, 20, 40)),  # yasmallbbob
        "plain": partial(yabbob, draw, 42, (2, 10, 50), (50, 200, 800, 3200)),  # yabbob
        "parallel": partial(yabbob, draw, 21, (2, 10, 50), (800, 3200), workers=100),  # yaparabbob
        "noisy": partial(noisy, draw, 42),  # noisy, yanoisybbob
        "wide": partial(yabbob, draw, 21, (100, 300, 1000), (200, 800, 3200)),  # yahdbbob
        "discrete": partial(discrete, draw, 24),  # instrum_discrete
        "real": partial(real, draw, problems),
    }
