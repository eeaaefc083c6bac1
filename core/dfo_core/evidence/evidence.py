"""The one object that searches, rules, hosts and the result ask what is known."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dfo_core.constraints.region import Region
from dfo_core.evaluations.archive import RECENT, Archive, Point
from dfo_core.evaluations.goal import Goal
from dfo_core.evidence.answer import Estimate, Judge
from dfo_core.evidence.breakdowns import Breakdowns
from dfo_core.evidence.dips import Dips
from dfo_core.evidence.failures import Failures
from dfo_core.evidence.noise import Noise
from dfo_core.evidence.places import Place, Places, measured
from dfo_core.evidence.plateau import Plateau
from dfo_core.evidence.progress import Progress
from dfo_core.evidence.repeats import Repeats
from dfo_core.evidence.shape import Shape
from dfo_core.tools.arrays import HUGE, TINY, Array, Indices
from dfo_core.tools.threads import one_blas_thread

NEGLIGIBLE_GAIN = 1e-7  # of the best value, or of the decrease so far if that is less
ROUNDING = 1e-13  # of a value, or of the decrease so far
NEGLIGIBLE_RESTORATION = 1e-3  # of a violation
LUCK = 4.0  # in deviations of the noise: a smaller gain may be a lucky draw


class Evidence:
    """It is about the whole run and in its coordinates, whichever part of the problem a search is looking at."""

    def __init__(
        self, goal: Goal, region: Region, declared_noisy: bool | None, tolerance: float, cheap: int = 0
    ) -> None:
        """The last `cheap` constraints of each point are formulas, and no outputs of the evaluation."""
        n = region.n
        self.archive = Archive(n)
        self.outside: list[Point] = []  # known rows beyond the bounds or constraints. They are not in the archive
        self.repeats = Repeats(self.archive, goal, declared_noisy, cheap)
        self.failures = Failures(n)
        self.plateau = Plateau(self.archive)
        self.shape = Shape()
        self.progress = Progress(self.archive, goal)
        self.goal = goal
        self._region = region
        self._negligible_gain = max(NEGLIGIBLE_GAIN, tolerance)
        self._places = Places(n)
        self._values: set[float] = set()  # up to three of the distinct ones
        self._count = 0  # of the points that gave a value

    def add(self, point: Point) -> None:
        if point.is_outside:
            self.outside.append(point)
            return
        self.archive.add(point)
        place = self._places.add(point)
        self.failures.add(point, place)
        if point.is_measured:
            self._count += 1
            if len(self._values) < 3:
                self._values.add(point.value)
            self.repeats.add_flags(point)
            if len(place) > 1:
                self.repeats.add(place)

    def stretched(self, factors: Array) -> Evidence:
        """From the same evaluations, with each coordinate's unit multiplied by a factor."""
        points = (replace(point, x=point.x / factors) for point in self.outside + self.archive.points)
        return self._of(points, self._region.stretched(factors))

    def with_guesses(self, value: float) -> Evidence:
        """From the same evaluations, none of which has really given a value. This one is guessed for each."""
        points = (each if each.failed else replace(each, value=value, pruned=True) for each in self.archive.points)
        return self._of(points, self._region)

    def without(self, numbers: set[int]) -> Evidence:
        """From all evaluations but those with these places in the history."""
        points = self.outside + self.archive.points
        return self._of((point for point in points if point.number not in numbers), self._region)

    def _of(self, points: Iterable[Point], region: Region) -> Evidence:
        evidence = Evidence(self.goal, region, self.repeats.declared, self._negligible_gain, self.repeats.cheap)
        evidence.progress.units = self.progress.units
        for point in points:
            evidence.add(point)
        return evidence

    @property
    def is_noisy(self) -> bool:
        return self.repeats.is_noisy

    @property
    def has_two_values(self) -> bool:
        """Such as pass and fail, where two draws often agree by chance."""
        return len(self._values) == 2 and self._count > 2 * (self._region.n + 1) and not self.goal.is_front

    @property
    def is_flat(self) -> bool:
        """Whether most of the run has been spent on one flat stretch, and has found nothing lower."""
        return self.plateau.is_level and not self.goal.is_front and self.plateau.is_wide and not self.is_noisy

    @property
    def decrease(self) -> float:
        """By how much the best value differs from that at the start."""
        archive = self.archive
        return 0.0 if archive.best.failed else abs(archive.start.value - archive.best.value)

    @property
    def noise_at_limits(self) -> float:
        """Of the noisiest constraint that may bind, as a share of what a first step changes it by."""
        repeats = self.repeats
        best = self.archive.best
        share = 0.0
        for index in np.flatnonzero(repeats.noisy_constraints).tolist():
            output = repeats.objective_count + index
            deviation = repeats.noise(best.x, 0.0, output).deviation
            if max(best.constraints[index] + LUCK * deviation, self.archive.constraints[-RECENT:, index].max()) > 0:
                share = max(share, deviation / (repeats.usual_change(best)[output] + TINY))
        return share

    def flag_breaks(self) -> Indices:
        """The rows of the archive's first points that break a yes-or-no constraint which may be a chance constraint."""
        points = self.archive.points
        if not self.repeats.flags.any():
            return np.empty(0, int)
        rows = np.flatnonzero((self.archive.constraints[:RECENT, self.repeats.possible_chances] > 0).any(axis=1))
        return np.array([row for row in rows if self._places.of(points[row].number)[0] is points[row]], int)

    def has_gained_on(self, before: Point) -> bool:
        """Whether the best point is better than this one, by more than luck explains and the user would care about."""
        best = self.archive.best
        if best is before:
            return False
        if before.violation or before.failed:
            return best.rank[0] < (1 - NEGLIGIBLE_RESTORATION) * before.rank[0]
        if self.goal.is_front:
            return False
        if before.value <= best.value:
            return False
        sizes = abs(best.value), self.decrease
        luck = LUCK * self.noise_at(before).deviation if self.is_noisy else 0.0
        negligible = max(ROUNDING * max(sizes) + self._negligible_gain * min(sizes), self.goal.min_gain)
        return before.value - best.value > negligible + luck

    def likely_gain(self) -> float:
        """Of further evaluations, by what the latest ones have gained and what noise may have hidden."""
        gain = self.progress.likely_gain()
        if self.is_noisy and gain < math.inf:
            return gain + LUCK * self.noise_at(self.archive.best).deviation * float(np.max(self.progress.units))
        return gain

    def tries_at(self, point: Point) -> Place:
        """All evaluations at its place, in the order in which they came."""
        return self._places.of(point.number)

    def draws_at(self, point: Point) -> Place:
        """Those that gave a value. The point may be a search's own image of an evaluation."""
        return measured(self._places.of(point.number))

    def noise_at(self, point: Point, output: int = 0) -> Noise:
        """Of an objective, or of the `RESIDUALS`."""
        draws = self.draws_at(point)
        return self.repeats.noise_among(draws, output) if draws else Noise()

    def answer(self, lead: Point | None = None, *, trusts_known: bool = True) -> list[Estimate]:
        """Under noise, the likely best point or the likely front; none if no point meets the exact constraints."""
        if self.goal.is_front:
            return self._judged(lead, trusts_known)
        if not (dips := Dips(self.archive)).are_random:
            return self._beside_breakdowns(lead, trusts_known)
        usual = self._as_usual(each for each in self.archive.points if each.number not in dips.drops)
        lead = None if lead and lead.number in dips.drops else lead
        return [dips.put_back(each) for each in usual._beside_breakdowns(lead, trusts_known)]

    def _beside_breakdowns(self, lead: Point | None, trusts_known: bool) -> list[Estimate]:
        if not (breakdowns := self.breakdowns(lead)).are_random:
            return self._judged(lead, trusts_known)
        usual = self._as_usual(map(breakdowns.taken_out, self.archive.points))
        return [breakdowns.put_back(each) for each in usual._judged(lead, trusts_known)]

    def _as_usual(self, points: Iterable[Point]) -> Evidence:
        usual = self._of(points, self._region)
        usual.repeats.is_drifting = self.repeats.is_drifting
        return usual

    def _judged(self, lead: Point | None, trusts_known: bool) -> list[Estimate]:
        counted = ([draw for draw in place if trusts_known or not draw.is_known] for place in self._places.all)
        places = [draws for draws in map(measured, counted) if draws and abs(draws[-1].value) < HUGE]
        if all(self.repeats.exact_violation(draws[0]) for draws in places) or not self._region.n:
            return []
        places.sort(key=lambda draws: draws[0].x.tobytes())
        at_lead = {draw.number for draw in self.tries_at(lead)} if lead else set()
        row = next((row for row, each in enumerate(places) if each[0].number in at_lead), None)
        with one_blas_thread(), np.errstate(all="ignore"):
            judge = Judge(places, self.repeats, self._region, self.goal)
            return judge.front() if self.goal.is_front else [judge.best(row)]

    def breakdowns(self, lead: Point | None) -> Breakdowns:
        """About the point that a search takes for the best, or else the lowest."""
        return Breakdowns(self.archive, (self.archive.numbered(lead.number) if lead else self.archive.best).x)
