"""Finds the huge values with which one of several objectives marks an invalid design, and reads them as failures."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfo_core.evaluations.archive import Archive, Point
from dfo_core.methods.subrun import ValueView
from dfo_core.tools.arrays import EMPTY, Array

GAP = 1e3  # times the size of the ordinary values: how far above them a penalty lies
ALIKE = 10.0  # penalties differ by less than this factor. Ordinary values above a few tiny ones differ by more
FEWEST_ORDINARY = 2  # distinct values below the gap, other than 0
ROUNDING = 1e-13  # of the penalty: ordinary values that are smaller still are what rounding has left of 0
READ = 200  # the latest points
DISTINCT = 1e-3  # of their size: ordinary values spread more, and what rounding leaves may not


@dataclass(frozen=True)
class WithoutPenalties(ValueView):
    ceilings: Array

    @classmethod
    def of(cls, archive: Archive) -> WithoutPenalties:
        outputs = np.array([point.outputs for point in archive.points[-READ:] if not point.failed])
        return cls(np.array([_ceiling(column) for column in outputs.T]))

    def inward(self, point: Point) -> Point:
        if point.failed or not (point.outputs >= self.ceilings).any():
            return point
        return replace(point, value=np.inf, outputs=EMPTY, constraints=EMPTY, violation=0.0)

    def is_outdated(self, archive: Archive) -> bool:
        """Whether a penalty has turned up in another objective, or what seemed one has turned out to be ordinary."""
        latest = WithoutPenalties.of(archive)
        if (np.isfinite(latest.ceilings) & ~np.isfinite(self.ceilings)).any():
            return True
        last = archive.points[-1]
        return not last.failed and bool(((last.outputs >= self.ceilings) & ~np.isfinite(latest.ceilings)).any())


def _ceiling(values: Array) -> float:
    values = np.unique(values[values != 0])
    ordinary = values[values < values[-1] / ALIKE] if values.size else values
    if ordinary.size < FEWEST_ORDINARY or values[-1] <= 0:
        return np.inf
    size = np.abs(ordinary).max()
    is_constant = ordinary.size == values.size - 1 and np.ptp(ordinary) > DISTINCT * size
    is_apart = GAP * size < values[-1] and (size > ROUNDING * values[-1] or is_constant)
    return float(values[-1] / ALIKE) if is_apart else np.inf
