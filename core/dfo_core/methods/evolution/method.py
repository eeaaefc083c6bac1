"""CMA-ES with a model, made convergent by a sufficient decrease on its mean (Diouane, Gratton and Vicente, 2015).

The package `cmaes` cannot serve: the safeguard must set the mean and the step, which that keeps private.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.evolution.distribution import Distribution
from dfo_core.methods.evolution.generation import Generations
from dfo_core.methods.protocol import Context, Steps, Turn, evaluate_all, offer
from dfo_core.tools.arrays import length
from dfo_core.tools.checks import check_range, make_count

FORCING = 1e-4  # times the squared step, in units of the first generation's spread of values: the paper's constant
TESTED_EVERY = 24  # evaluations: how often the mean is tested, unless the patience is 0
LEVEL = 1e-13  # of the values: a generation that spreads less has converged
FAR = 20.0  # times √n, in widths: a better point that is further away did not come from this distribution
PATIENCE = 10  # generations, at the least
PATIENCE_PER_VARIABLE = 30  # times n over the population, on top of those (Hansen, 2016, B.3)


@dataclass(frozen=True)
class EvolutionStrategy:
    """CMA-ES that converges: the version "mean/mean" of Diouane, Gratton and Vicente (2015), with a watchdog.

    The mean must fall by a sufficient decrease within `patience` generations. If it does not, it goes back to where
    it last did, and the step is multiplied by `shrink`. A patience of 0 is the paper's algorithm. Its step never
    falls after a success, and it gives up the search across basins much sooner. The defaults for `population` and
    `patience` follow from n and the workers.
    """

    population: int | None = None
    patience: int | None = None
    shrink: float = 0.5

    takes_constraints: ClassVar[bool] = True
    max_variables: ClassVar[int] = 5000

    def __post_init__(self) -> None:
        if self.population is not None:
            make_count(self, "population", least=4)
        if self.patience is not None:
            make_count(self, "patience", least=0)
        check_range("shrink", self.shrink, 0, 1)

    def run(self, context: Context) -> Steps[Turn]:
        anchor = yield from context.start()
        is_anchored = self.patience == 0  # A start may be a deep local minimum, which no wide mean could match.
        n = context.n
        population = self.population or least_population(n, context.status.workers)
        patience = int(PATIENCE + PATIENCE_PER_VARIABLE * n / population) if self.patience is None else self.patience
        distribution = Distribution(anchor.x, context.initial_step, np.ones(n), population)
        generations = Generations(context, distribution)
        safe_step = distribution.step  # when the mean last fell enough
        spread = 0.0
        idle = 0
        untested = 0
        while context.continues(distribution.width):
            candidates, spare = generations.candidates()
            is_tested = untested >= (TESTED_EVERY if patience else 1) or context.status.workers > population
            points = yield from evaluate_all([*[distribution.mean] * is_tested, *candidates], spare)
            untested = population if is_tested else untested + population
            values = [point.value for point in points if not point.failed]
            spread = spread or (float(np.ptp(values)) if values else 0.0)
            generations.learn(points[is_tested:])

            decrease = FORCING * spread * min(safe_step, 1.0) ** 2
            if is_tested and (_has_fallen(anchor, points[0], decrease) or not (is_anchored or points[0] is anchor)):
                is_anchored = True
                anchor = points[0]
                if not patience:  # The paper's step never falls after a success.
                    distribution.step = max(distribution.step, safe_step)
                safe_step = distribution.step
                idle = 0
            else:
                idle += 1
            if is_tested and idle > patience:
                safe_step = self.shrink * (min(safe_step, distribution.step) if patience else safe_step)
                distribution.step = safe_step
                distribution.mean = anchor.x
                idle = 0
                yield from offer(Turn.STALLED)
            if context.best.number not in generations.own and _is_far(context.best, distribution):
                anchor = context.best
                distribution.mean = anchor.x
            if len(values) == len(points) and np.ptp(values) <= LEVEL * abs(values[0]) and not context.best.violation:
                break
        return Turn.CONVERGED


def least_population(n: int, workers: int) -> int:
    """Hansen's default, made even; or all the workers but one, who evaluates the mean."""
    return max(2 * int(2 + 1.5 * math.log(n)), workers - 1)


def _has_fallen(anchor: Point, mean: Point, decrease: float) -> bool:
    if anchor.violation or mean.violation or mean.failed:
        return mean.rank[0] < anchor.violation
    return mean.value < anchor.value - decrease


def _is_far(point: Point, distribution: Distribution) -> bool:
    return length(point.x - distribution.mean) > FAR * math.sqrt(point.x.size) * distribution.width
