"""Multi-level single linkage (Rinnooy Kan and Timmer, 1987)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from dfo_core.evaluations.archive import Point
from dfo_core.methods.abilities import max_variables, takes_constraints
from dfo_core.methods.protocol import Context, Method, Steps, evaluate_all
from dfo_core.methods.subrun import Subrun, from_best
from dfo_core.methods.trust_region.tuned import TrustRegion
from dfo_core.tools.arrays import SEEDS, Array, length, row_lengths
from dfo_core.tools.checks import check_method, make_count

ROUGH = 1e-3  # in first steps: the tolerance of a local run, but for the last one
SAME_BASIN = 0.3  # in first steps: a run that comes this near to a known, better minimum is ended
REDUCED = 0.2  # the best share of the sample, from which alone a run may start
SIGMA = 2.0  # in the critical distance; above 2, ever fewer runs start as the sample grows
REACH = 5  # in first steps, along a variable whose bounds are missing or very wide


@dataclass(frozen=True)
class Multistart:
    """Runs `method` from the start, then from each good point of a growing sample that has no better one nearby.

    What is nearby shrinks as the sample grows. It has converged when `patience` rounds in a row find no better basin.
    """

    method: Method = TrustRegion()
    patience: int = 8

    def __post_init__(self) -> None:
        check_method(self.method)
        make_count(self, "patience")

    @property
    def takes_constraints(self) -> bool:
        return takes_constraints(self.method)

    @property
    def max_variables(self) -> int:
        return min(max_variables(self.method), qmc.Sobol.MAXDIM)

    def run(self, context: Context) -> Steps[None]:
        first = yield from context.start()
        minima = [(yield from self._descend(context, first.x, [], warm=True))]
        sobol = qmc.Sobol(context.n, seed=int(context.rng.integers(SEEDS)))
        lower, upper = context.region.window(minima[0].x, REACH * context.initial_step)
        sample = list[Point]()
        started = set[Point]()
        idle = 0
        while idle < self.patience:
            sample += yield from evaluate_all(lower + (upper - lower) * sobol.random(2 ** context.n.bit_length()))
            sample.sort(key=lambda point: point.rank)
            distance = critical_distance(context.n, len(sample))
            best = context.best
            for place, point in enumerate(sample[: math.ceil(REDUCED * len(sample))]):
                better = [other.x for other in (*sample[:place], *minima) if other.rank <= point.rank]
                offsets = (np.reshape(better, (-1, context.n)) - point.x) / (upper - lower)
                if not (point.failed or point in started or (row_lengths(offsets) < distance).any()):
                    started.add(point)
                    minima.append((yield from self._descend(context, point.x, minima, warm=False)))
            idle = 0 if length(context.best.x - best.x) > SAME_BASIN * context.initial_step else idle + 1
        step = max(10 * ROUGH * context.initial_step, 2 * context.tolerance)
        yield from from_best(self.method, context, step).advance()

    def _descend(self, context: Context, x: Array, minima: list[Point], *, warm: bool) -> Steps[Point]:
        tolerance = max(context.tolerance, ROUGH * context.initial_step)
        run = Subrun(
            self.method, context, warm=warm, origin=x, tolerance=tolerance, restarts=context.restarts + len(minima)
        )
        near = SAME_BASIN * context.initial_step
        yield from run.advance(lambda: run.evaluations > 0 and _leads_to(run.context.best, minima, near))
        return run.context.best


def critical_distance(n: int, count: int) -> float:
    """The radius of a ball that holds σ ln(count) of `count` points in the unit cube."""
    return math.exp((math.lgamma(1 + n / 2) + math.log(SIGMA * math.log(count) / count)) / n) / math.sqrt(math.pi)


def _leads_to(point: Point, minima: list[Point], reach: float) -> bool:
    return any(minimum.rank <= point.rank and length(minimum.x - point.x) < reach for minimum in minima)
