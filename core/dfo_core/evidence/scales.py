"""What a step along each variable does to the objective, and what a step usually does."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfo_core.evaluations.archive import Archive, Point
from dfo_core.evidence.places import SAME_PLACE, magnitude
from dfo_core.tools.arrays import TINY, Mask, length

OUTLIER = 1e5  # times the usual change, or that many times less: a step whose length is in doubt
RUN_OFF = 30.0  # first steps from the start: a variable that has gone further may have left its scale behind
NEIGHBOURS = 4  # times n + 1: the points nearest to the best one, among which steps along the axes are sought


@dataclass(frozen=True)
class AxisStep:
    base: Point
    size: float  # signed
    change: float  # of the objective, or of the residuals
    moves_constraint: bool


class Scales:
    """`steps` has, for each real variable, the step along it alone that begins nearest to the start."""

    def __init__(self, archive: Archive, discrete: Mask) -> None:
        self.steps = _axis_steps(archive, discrete)
        self.usual = _usual_change(archive, list(self.steps.values()))
        self.too_long = [i for i, step in self.steps.items() if step.change > OUTLIER * self.usual]
        least = self.usual / OUTLIER
        self.too_short = [i for i, step in self.steps.items() if step.change < least and not step.moves_constraint]


def change_between(base: Point, point: Point) -> float:
    if point.failed:
        return math.inf
    return length(point.outputs - base.outputs) if base.outputs.size else abs(point.value - base.value)


def _axis_steps(archive: Archive, discrete: Mask) -> dict[int, AxisStep]:
    best = archive.best
    points = [point for point in archive.points[archive.recent(best.x.size) :] if not point.pruned]
    points = sorted(points, key=lambda point: length(point.x - best.x))[: NEIGHBOURS * (best.x.size + 1)]
    points.sort(key=lambda point: (length(point.x), point.x.tobytes()))
    xs = np.array([point.x for point in points])
    steps: dict[int, AxisStep] = {}
    for base in [point for point in points if point.is_measured]:
        differs = np.abs(xs - base.x) > SAME_PLACE * magnitude(base.x)
        for row in np.flatnonzero(np.count_nonzero(differs, axis=1) == 1):
            i = int(differs[row].argmax())
            point = points[row]
            if not discrete[i] and (i not in steps or steps[i].change == math.inf):
                size = float(point.x[i] - base.x[i])
                steps[i] = AxisStep(base, size, change_between(base, point), _moves_constraint(base, point))
    return steps


def _moves_constraint(base: Point, point: Point) -> bool:
    if point.failed:
        return False
    return bool((np.abs(point.constraints - base.constraints) * OUTLIER > np.abs(base.constraints)).any())


def _usual_change(archive: Archive, steps: list[AxisStep]) -> float:
    """The median, in which the objective's own size has a vote, so that two variables cannot tie."""
    start = archive.start
    size = length(start.outputs) if start.outputs.size else abs(start.value)
    changes = np.sort([change for change in (size, *(step.change for step in steps)) if 0 < change < math.inf])
    if not changes.size:
        return TINY
    return float(np.clip(size, changes[(changes.size - 1) // 2], changes[changes.size // 2]))
