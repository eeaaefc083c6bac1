"""Checks earlier results by evaluating the best of them again, and says which to drop if the values differ."""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.evaluations.archive import Point
from dfo_core.evaluations.front import Front
from dfo_core.evidence.evidence import Evidence
from dfo_core.evidence.places import SAME_PLACE
from dfo_core.evidence.repeats import FEWEST_DEGREES, is_round
from dfo_core.tools.arrays import Array

HARMLESS_ERRORS = 30.0  # a row that is worse than the best point by so many of the table's errors still guides well
LUCKY_ROW = 4.0  # in deviations of the noise, beyond what the lowest of so many rows owes to luck
DRAWS_TO_SETTLE = 3  # at one row: enough to tell a wrong row from a random objective
LEADS_ON_FRONT = 4  # times n + 1: the rows of a wrong table's front that are evaluated, to begin the true one


class KnownRows:
    """A table is believed once an evaluation agrees with its best row.

    One row that differs is dropped, as a slip. A second shows that the table is off, as by rounding. Then only those
    rows stay that are too bad for their error to matter, and none is part of the answer.
    """

    def __init__(self) -> None:
        self.is_believed = True
        self.is_settled = True  # whether no row waits for an evaluation
        self.wanted: int | None = None  # the place in the history of the row that is to be evaluated next
        self.dropped: set[int] = set()
        self._unchecked: set[int] = set()
        self._checked = 0  # places
        self._is_off = False
        self._wants_another = False
        self._cleared: Point | None = None  # the best point, when no row beside it was suspect
        self._leads: list[int] = []  # dropped rows that are still worth an evaluation

    def add(self, row: Point) -> None:
        self._unchecked.add(row.number)
        self._checked = 0
        self._is_off = False
        self.is_believed = False
        self.is_settled = False

    def begin(self) -> None:
        """Notes that the `wanted` row has been handed out."""
        self._leads = [number for number in self._leads if number != self.wanted]

    def review(self, evidence: Evidence, region: Region, is_final: bool) -> set[int]:
        """Judges the rows that have been evaluated since. If it returns some to drop, it must be called again.

        Once the search `is_final`, the rows are checked that may have kept it from a better place of a grid.
        """
        while row := self._next_row(evidence) or (self._obstacle(evidence, region) if is_final else None):
            self.wanted = row.number
            self.is_settled = False
            if _needs_draw(row, evidence):
                return set()
            dropped = self._judge(row, evidence)
            if dropped:
                self._unchecked -= dropped
                self.dropped |= dropped
                return dropped
        self.wanted = next(iter(self._leads), None)
        self.is_settled = not self._leads
        return set()

    def _next_row(self, evidence: Evidence) -> Point | None:
        archive = evidence.archive
        if archive.best.number in self._unchecked:
            return archive.best
        if self.is_settled or self._is_off:
            return None
        rows = [row for row in archive.points if row.is_known and row.is_measured]
        if self.is_believed and not self._wants_another:
            rows = _decisive(rows) if evidence.goal.is_front else []
        row = min((row for row in rows if row.number in self._unchecked), key=lambda row: row.rank, default=None)
        self.is_believed |= row is None
        return row

    def _obstacle(self, evidence: Evidence, region: Region) -> Point | None:
        """A row beside the best point that has failed, or that is worse than the one beyond it, as after a slip."""
        archive = evidence.archive
        if not (self._unchecked and region.discrete.any()) or archive.own_best is self._cleared:
            return None
        moves = archive.xs - archive.own_best.x
        is_moved = np.abs(moves) > SAME_PLACE
        for i, side in product(np.flatnonzero(region.discrete), (1, -1)):
            line = np.flatnonzero((is_moved.sum(axis=1) == 1) & is_moved[:, i] & (side * moves[:, i] > 0))
            points = [archive.points[row] for row in line[np.argsort(side * moves[line, i], kind="stable")]]
            suspects = [each for each in (points if region.categorical[i] else points[:1]) if each.failed]
            if len(points) > 1 and points[0].rank > points[1].rank and not region.categorical[i]:
                suspects.append(points[0])
            for row in suspects:
                if row.number in self._unchecked:
                    return row
        self._cleared = archive.own_best
        return None

    def _judge(self, row: Point, evidence: Evidence) -> set[int]:
        draws = [draw for draw in evidence.draws_at(row) if not draw.is_known]
        rows = [each for each in evidence.tries_at(row) if each.number in self._unchecked]
        wrong = {each.number for each in rows if not _agrees(each, draws, evidence)}
        self._unchecked -= {each.number for each in rows}
        self._checked += 1
        if row.number not in wrong:
            self.is_believed = not self._is_off
            self._wants_another = self._checked == 1 and (row.failed or is_round(row.value))  # It shows no rounding.
            return wrong
        self.is_believed = False
        if self._checked == 1:
            return wrong
        self._is_off = True
        return wrong | self._in_the_way(row, draws, evidence) | {each.number for each in evidence.outside}

    def _in_the_way(self, row: Point, draws: list[Point], evidence: Evidence) -> set[int]:
        """The rows that could mislead, if they are all about as far off as this one."""
        archive = evidence.archive
        rows = [each for each in archive.points if each.is_known]
        if evidence.goal.is_front:
            leads = _front_of(rows)
            count = min(len(leads), LEADS_ON_FRONT * (row.x.size + 1))
            spread = [leads[i] for i in np.linspace(0, len(leads) - 1, count).round().astype(int)]
            self._leads = [each.number for each in spread if each.number in self._unchecked]
        if evidence.goal.is_front or not draws or row.failed:
            return {each.number for each in rows}
        margins = HARMLESS_ERRORS * np.abs(_gaps(row, draws, evidence))
        ceiling = archive.own_best.value + margins[0]
        allowed = archive.own_best.violation + margins[1:].max(initial=0.0)
        return {each.number for each in rows if each.failed or (each.value <= ceiling and each.violation <= allowed)}


def _needs_draw(row: Point, evidence: Evidence) -> bool:
    """A first draw that differs may show noise, or a wrong row. Under noise, its size must be known."""
    tries = [each for each in evidence.tries_at(row) if not each.is_known]
    draws = [each for each in tries if each.is_measured]
    repeats = evidence.repeats
    if not tries:
        return True
    if row.failed or not draws or any(not repeats.differ(row, draw) for draw in draws):
        return False
    if repeats.is_noisy:
        return repeats.degrees < FEWEST_DEGREES and len(tries) <= FEWEST_DEGREES
    return not repeats.is_settled and len(tries) < DRAWS_TO_SETTLE


def _agrees(row: Point, draws: list[Point], evidence: Evidence) -> bool:
    repeats = evidence.repeats
    if row.failed:
        return not draws
    if any(not repeats.differ(row, draw) and bool(row.violation) == bool(draw.violation) for draw in draws):
        return True
    if not (draws and repeats.is_noisy):
        return False
    sizes = np.abs(repeats.outputs(draws[0]))
    noises = np.array([repeats.noise(row.x, size, i, is_cautious=True).deviation for i, size in enumerate(sizes)])
    luck = LUCKY_ROW + math.sqrt(2 * math.log(len(evidence.archive)))
    return bool((np.abs(_gaps(row, draws, evidence)) <= luck * noises + repeats.tolerances(row)).all())


def _gaps(row: Point, draws: list[Point], evidence: Evidence) -> Array:
    """In each output, from the row to the mean of the draws."""
    outputs = evidence.repeats.outputs
    return np.mean([outputs(draw) for draw in draws], axis=0) - outputs(row)


def _front_of(rows: list[Point]) -> list[Point]:
    """The feasible nondominated ones, in the order of the first objective."""
    front = Front()
    for index, row in enumerate(rows):
        if row.is_measured and not row.violation:
            front.add(index, row.outputs)
    return sorted((rows[index] for index in front.items), key=lambda row: row.value)


def _decisive(rows: list[Point]) -> list[Point]:
    """The ends of the front, and the row that dominates most others. One that is too good is likely among them."""
    front = _front_of(rows)
    if not front:
        return []
    table = np.array([row.outputs for row in rows])
    ends = np.array([row.outputs for row in front]).argmin(axis=0)
    return [*(front[end] for end in ends), max(front, key=lambda row: (row.outputs <= table).all(axis=1).sum())]
