"""When the best point is evaluated again, whatever the method, so that no answer is taken for exact untested."""

from __future__ import annotations

import math
from typing import NamedTuple

from dfo_core.evaluations.archive import Point
from dfo_core.evidence.breakdowns import COUNTED
from dfo_core.evidence.dips import WITNESSES, Dips
from dfo_core.evidence.evidence import Evidence
from dfo_core.evidence.places import twin_of
from dfo_core.evidence.repeats import EARLY_TEST, LATE_TEST, MOST_DEGREES, SECOND_TEST, wanted_degrees
from dfo_core.evidence.shape import beyond_jump, spikes

RESERVE = 0.2  # of the budget: its end, in which the noise is measured if the test finds any
ROUNDS = 2  # that are kept for that, each of which uses up an evaluation for every worker
SHORTEST_BUDGET = 3  # a shorter run would have nothing but its start to return
MOST_TRIES = 3  # at one point, where each says nothing, as when it fails or a pruner stops it
NEIGHBOURS = 50  # of the best point, among which a band of high values is sought
MOST_JUMPS = 4  # an event with a chance of one in three comes again at all of them once in 81 times
MOST_BREAKDOWNS = 2  # that are repeated under noise, where only a rare event could pass unseen
QUIET_DRAWS = 60  # where declared noise does not show: an event with a chance of 5% is among them 19 times in 20
MOST_DIPS = 8  # repeats of lone low values in a run. Where amounts are not met exactly, none settles anything
DISCOVERY = 10  # evaluations, within which a search finds more low values beside a true one
PRUNED_SHARE = 0.15  # of a whole evaluation: about what one costs that is stopped early
MOST_SUBJECTS = 4  # points that are tested while no test has settled the question


class Repeat(NamedTuple):
    number: int  # of the evaluation, in the history
    is_nudged: bool = False  # whether a point that is as good as the same will do, which a host takes for a new one
    is_at_jump: bool = False
    is_at_dip: bool = False


class Stage(NamedTuple):
    """How far a run has come, in its own evaluations."""

    asked: int
    budget: float
    workers: int
    has_converged: bool
    since_proof: int  # the evaluations that have come since it did
    pruned: int  # of those asked
    lead: Point | None  # which a search under noise takes for the best

    @property
    def whole(self) -> float:
        """How many whole evaluations they come to. A test is a whole one, so it waits for these."""
        return self.asked - (1 - PRUNED_SHARE) * self.pruned

    @property
    def reserve(self) -> float:
        reserve = min(max(RESERVE * self.budget, 1), MOST_DEGREES) + ROUNDS * (self.workers - 1)
        return min(reserve, self.budget / 2)

    @property
    def has_just_converged(self) -> bool:
        return self.has_converged and self.since_proof < MOST_BREAKDOWNS * self.workers

    @property
    def is_closing(self) -> bool:
        return self.budget >= SHORTEST_BUDGET and 0 < self.budget - self.asked <= self.reserve


def _untested_breakdown(evidence: Evidence, lead: Point | None) -> Point | None:
    """The nearest, until a repeat has told them from a cliff."""
    if evidence.goal.is_front:
        return None
    breakdowns = evidence.breakdowns(lead)
    untested = (each for each in breakdowns.suspects if not twin_of(each, evidence.tries_at(each)))
    return None if breakdowns.are_random else next(untested, None)


def _untested_dip(evidence: Evidence, stage: Stage) -> Point | None:
    """The lowest, until repeats have borne it out, or have shown that such values come at random.

    Where no noise has shown, it is likely a discovery. So one late repeat will do, unless a nudged draw differs.
    """
    if evidence.goal.is_front or (dips := Dips(evidence.archive)).are_random:
        return None
    for dip in dips.suspects:
        tries = len(evidence.tries_at(dip))
        is_doubtful = evidence.is_noisy or any(evidence.repeats.differ(dip, each) for each in evidence.draws_at(dip))
        is_late = stage.has_converged or dip.number < len(evidence.archive) - DISCOVERY
        if (is_doubtful and tries < WITNESSES) or (is_late and tries == 1):
            return dip
    return None


class NoiseTest:
    """It steps in only where the method's own repeats have left something open.

    A run is tested as its budget ends, and after `test_by` evaluations: by default `EARLY_TEST`, without a budget.
    The early draw is nudged, as a method's own would be. The last one is exact, so that it alone can decide.
    """

    def __init__(self, test_by: int | None) -> None:
        self._test_by = test_by
        self._subject: int | None = None  # the point that was tested last
        self._subjects = 0
        self._tries = 0  # at that point
        self._jumps = 0  # points beyond a jump that were tested
        self._dips = 0  # repeats of lone low values
        self._smooth_at: Point | None = None  # the best point, when there was none beside it
        self._tested_at = -math.inf  # how many evaluations had been asked by then

    def wanted(self, evidence: Evidence, stage: Stage) -> Repeat | None:
        repeats = evidence.repeats
        archive = evidence.archive
        best = archive.own_best
        if repeats.declared is False or best.failed or not best.x.size:
            return None
        test_by = self._test_by or (LATE_TEST if stage.asked < stage.budget < math.inf else EARLY_TEST)
        is_last_chance = stage.is_closing or stage.has_converged
        if repeats.is_quiet and stage.has_converged and max(self._tries, repeats.degrees) < QUIET_DRAWS:
            return Repeat(best.number, is_nudged=True)
        is_time = is_last_chance or stage.whole >= test_by
        is_ending = stage.is_closing or (stage.has_converged and stage.since_proof < WITNESSES * stage.workers)
        may_seek_dip = (is_ending or (is_time and stage.asked < LATE_TEST)) and self._dips < MOST_DIPS
        if may_seek_dip and (dip := _untested_dip(evidence, stage)):
            return Repeat(dip.number, is_at_dip=True)
        if repeats.is_noisy:
            follows_test = stage.has_converged and stage.asked - self._tested_at <= stage.workers
            may_look = (stage.is_closing or stage.has_just_converged or follows_test) and self._jumps < MOST_BREAKDOWNS
            if may_look and (suspect := _untested_breakdown(evidence, stage.lead)):
                return Repeat(suspect.number, is_at_jump=True)
            has_tries = self._subject != best.number or self._tries < MOST_DEGREES
            is_due = is_time and has_tries and repeats.degrees < wanted_degrees(stage.asked)
            return Repeat(best.number, is_nudged=True) if is_due and self._subjects < 2 * MOST_DEGREES else None
        if self._subject is not None and self._tries < MOST_TRIES:
            subject = archive.numbered(self._subject)
            if not repeats.has_agreed_at(evidence.tries_at(subject)):
                return Repeat(subject.number)
        has_tries = self._subject != best.number or self._tries < MOST_TRIES
        may_test = has_tries and (self._subjects < MOST_SUBJECTS or stage.is_closing)
        if repeats.is_untested:
            is_due = may_test and (is_last_chance or stage.whole >= test_by)
            return Repeat(best.number, is_nudged=not is_last_chance) if is_due else None
        if may_test and not repeats.is_settled and stage.whole >= SECOND_TEST:
            return Repeat(best.number)
        if is_last_chance and self._jumps < MOST_JUMPS:
            for number in self._beyond_jump(evidence):
                return Repeat(number, is_at_jump=True)
        is_recent = self._tested_at >= stage.budget - 2 * stage.reserve
        is_due = stage.is_closing and not (is_recent or repeats.has_agreed_at(evidence.tries_at(best)))
        return Repeat(best.number) if is_due else None

    def _beyond_jump(self, evidence: Evidence) -> list[int]:
        """The untested ones among the points near the best that a rare event may have raised."""
        best = evidence.archive.own_best
        if best is self._smooth_at:
            return []
        near = [point for point in evidence.archive.nearest(best.x, COUNTED) if point.is_measured]
        usual = evidence.repeats.usual_change(best)[0]
        raised = beyond_jump(near[:NEIGHBOURS]) + spikes(near, usual) + evidence.breakdowns(best).alike
        numbers = [each.number for each in raised if not (each.is_known or twin_of(each, evidence.tries_at(each)))]
        self._smooth_at = None if numbers else best
        return numbers

    def begin(self, repeat: Repeat, stage: Stage) -> None:
        """Notes that the repeat has been handed out."""
        if repeat.number != self._subject:
            self._subject = repeat.number
            self._subjects += 1
            self._tries = 0
        self._tries += 1
        self._jumps += repeat.is_at_jump
        self._dips += repeat.is_at_dip
        self._tested_at = stage.asked
