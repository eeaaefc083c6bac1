"""The draws at the centres of a response surface. They show when a move was for the worse."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from dfo_core.evaluations.archive import Point
from dfo_core.methods.protocol import Context
from dfo_core.methods.surface.design import Design
from dfo_core.tools.arrays import Array

FEWEST_DRAWS = 4  # on either side of a comparison
WORSE = 2.0  # in standard deviations of the rank sum: by which recent draws are worse before the centre goes back
LEAST_LOSS = 2.5  # in deviations of the noise, between the medians: among so many comparisons, ranks alone mislead
RETREAT = 0.5  # on the design's width, then
AT_CENTRE = 1e-8  # in first steps: a nearer point is a draw at the centre


@dataclass(frozen=True)
class _Visit:
    x: Array
    draws: list[Point]


class Centres:
    def __init__(self, context: Context, design: Design) -> None:
        self._design = design
        self._evidence = context.evidence
        near = context.archive.nearest(design.centre, 2 * FEWEST_DRAWS)
        draws = [point for point in near if np.abs(point.x - design.centre).max() < AT_CENTRE]
        self._visits = [_Visit(design.centre.copy(), draws)] if draws else []

    def judge(self, draws: list[Point], around: list[Point]) -> bool:
        """Says whether the design may move on from its centre. If not, it has been taken back."""
        measured = [point for point in draws if not point.failed]
        if measured:
            self._visits.append(_Visit(self._design.centre.copy(), measured))
        if measured and self._evidence.repeats.is_drifting:  # Earlier draws are no measure of later ones.
            del self._visits[:-1]
        back = self._better_visit() if measured else len(self._visits) - 1
        has_mostly_failed = 2 * sum(point.failed for point in around) > len(around)
        has_retreated = back is not None and back >= 0 and (bool(measured) or has_mostly_failed)
        if back is not None and has_retreated:
            del self._visits[back + 1 :]
            self._design.centre = self._visits[-1].x.copy()
            self._design.scale(RETREAT)
        return not has_retreated

    def _better_visit(self) -> int | None:
        """The end of an earlier stretch of visits whose draws were clearly better than the latest (Wilcoxon, 1945)."""
        recent, first = self._stretch(len(self._visits))
        best = None
        most = WORSE
        while first > 0 and len(recent) >= FEWEST_DRAWS:
            end = first
            earlier, first = self._stretch(end)
            if any(point.violation for point in earlier):
                continue
            ranks = rankdata([point.value for point in (*recent, *earlier)])
            deviation = ranks.std(ddof=1) * math.sqrt(len(recent) * len(earlier) / ranks.size)
            score = (ranks[: len(recent)].sum() - len(recent) * ranks.mean()) / (deviation or 1.0)
            if score > most and self._is_far_worse(recent, earlier):
                best = end - 1
                most = score
        return best

    def _is_far_worse(self, recent: list[Point], earlier: list[Point]) -> bool:
        loss = np.median([point.value for point in recent]) - np.median([point.value for point in earlier])
        return bool(loss > LEAST_LOSS * self._evidence.noise_at(earlier[0]).deviation)

    def _stretch(self, end: int) -> tuple[list[Point], int]:
        """The draws of the last few visits before this one, and the first of those visits."""
        draws: list[Point] = []
        while end > 0 and len(draws) < FEWEST_DRAWS:
            end -= 1
            draws += self._visits[end].draws
        return draws, end
