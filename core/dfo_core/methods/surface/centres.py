"""The draws at the centres of a response surface. They give the answer, and show when a move was for the worse."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from dfo_core.evaluations.archive import Point
from dfo_core.evaluations.repeats import Estimate
from dfo_core.methods.protocol import Context
from dfo_core.methods.surface.design import Design
from dfo_core.tools.arrays import Array, row_lengths

SAME_PLACE = 0.5  # times √n, in widths of the design: centres that are nearer are pooled for the answer
FEWEST_DRAWS = 4  # that are pooled in any case, and on either side of a comparison
WORSE = 2.0  # in standard deviations of the rank sum: by which recent draws are worse before the centre goes back
RETREAT = 0.5  # on the design's width, then
STALL = 30  # times n + 1: the least evaluations without a gain that end a run that has no budget
AT_CENTRE = 1e-8  # in first steps: a nearer point is a draw at the centre


@dataclass(frozen=True)
class _Visit:
    x: Array
    draws: list[Point]
    evaluations: int  # of the run, by then


class Centres:
    def __init__(self, context: Context, design: Design) -> None:
        self._context = context
        self._design = design
        near = context.archive.nearest(design.centre, 2 * FEWEST_DRAWS)
        draws = [point for point in near if np.abs(point.x - design.centre).max() < AT_CENTRE]
        self._visits = [_Visit(design.centre.copy(), draws, context.status.evaluations)] if draws else []
        self._record: Estimate | None = None  # the last answer that was clearly better than those before
        self._gained_at = context.status.evaluations

    def judge(self, draws: list[Point], around: list[Point]) -> bool:
        """Says whether the design may move on from its centre. If not, it has been taken back."""
        measured = [point for point in draws if not point.failed]
        if measured:
            self._visits.append(_Visit(self._design.centre.copy(), measured, self._context.status.evaluations))
        back = self._better_visit() if measured else len(self._visits) - 1
        has_mostly_failed = 2 * sum(point.failed for point in around) > len(around)
        has_retreated = back is not None and back >= 0 and (bool(measured) or has_mostly_failed)
        if back is not None and has_retreated:
            del self._visits[back + 1 :]
            n = self._design.numbers.size
            self._design.centre = self._visits[-1].x.copy()
            self._design.stretch(np.eye(n), np.full(n, RETREAT))
        if self._context.repeats.is_noisy:
            self._report()
        return not has_retreated

    def has_stalled(self) -> bool:
        """With a budget it goes on to the end, as more draws keep making the answer a little better."""
        status = self._context.status
        wait = max(STALL * (self._context.n + 1), self._gained_at)
        is_due = status.evaluations >= status.budget or status.budget == math.inf
        return is_due and status.evaluations - self._gained_at > wait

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
            if score > most:
                best = end - 1
                most = score
        return best

    def _stretch(self, end: int) -> tuple[list[Point], int]:
        """The draws of the last few visits before this one, and the first of those visits."""
        draws: list[Point] = []
        while end > 0 and len(draws) < FEWEST_DRAWS:
            end -= 1
            draws += self._visits[end].draws
        return draws, end

    def _report(self) -> None:
        visits = [visit for visit in self._visits if not visit.draws[-1].violation]
        if not visits:
            return
        design = self._design
        xs = np.array([visit.x for visit in visits])
        z = design.whitened(xs)
        is_near = row_lengths(z - z[-1]) <= SAME_PLACE * math.sqrt(design.numbers.size)
        is_near &= (design.indicators(xs) == design.indicators(xs[-1:])).all(axis=1)
        pooled: dict[int, float] = {}
        for visit, near in zip(reversed(visits), is_near[::-1], strict=True):
            if near or len(pooled) < FEWEST_DRAWS:
                pooled |= {point.number: point.value for point in visit.draws}
        values = np.array(list(pooled.values()))
        noise = float(values.std(ddof=1)) if values.size > 1 else 0.0
        estimate = Estimate(visits[-1].draws[-1].number, float(values.mean()), noise / math.sqrt(values.size), noise)
        self._context.status.estimates[self._context.restarts] = estimate
        if self._record is None or estimate.cautious < self._record.mean - self._record.error:
            self._record = estimate
            self._gained_at = self._context.status.evaluations
