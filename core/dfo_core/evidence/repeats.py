"""What second draws at a place have shown: which outputs are noisy, and how much."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from scipy.special import fdtrc

from dfo_core.evaluations.archive import NO_SEED, Archive, Point
from dfo_core.evaluations.goal import Goal
from dfo_core.evidence.flags import Flags
from dfo_core.evidence.noise import Noise, Scatter, Scatters, estimate_noise, level_noise
from dfo_core.evidence.places import Place, magnitude, measured, twin_of
from dfo_core.tools.arrays import SMALLEST, Array, Mask

ROUNDING = 1e-11  # of a value: sums in another order, as on threads, differ by less
FRONT_ROUNDING = 1e-9  # of each of several objectives, which have been rounded already
HARMLESS = 1e-9  # of the usual change: fainter noise, like a solver's tolerance, changes no answer
DEEPEST = 1e-16  # of the usual change: below, a value is mere rounding
CUSP = 1e-3  # of the usual change: the most that a nudge does to a square root, with room to spare
SLOPE = 1e-7  # of the usual change: the most that a nudge does to a smooth output, with room to spare
MOST_COMPARED = 12  # draws of one place, among which a pair that differs is sought
AROUND = 2  # times n + 1: the points whose values show what change is usual
STALE = 1.1  # under noise, the usual change is found again once there are this many times more points
FEWEST_DEGREES = 3  # of freedom, which give the size of the noise to a factor of 3
MOST_DEGREES = 8  # that are worth their evaluations: they give it to a factor of 1.7
EVALUATIONS_PER_DEGREE = 25  # each so many evaluations earn one more repeat
EARLY_TEST = 10  # evaluations: a run of unknown length may be read at any time, and few are shorter
LATE_TEST = 1000  # evaluations, among which one more does not count: by then any run has made a test
SECOND_TEST = 40  # evaluations: from here a run can spare another test, if the first may have agreed by chance
SURE = 2  # agreeing draws of round values: two counts of a few hundred events are equal once in 25 times
MOST_PARTS = 10_000  # the largest denominator of a round value, such as the size of a test set
MOST_COUNT = 10**6  # and its largest numerator
SHARED_LEVEL = 1e-3  # of the test whether the draws of one batch are more alike than those of two
RESIDUALS = -1  # in place of an objective's index: the whole vector of residuals


def wanted_degrees(evaluations: int) -> int:
    """How many repeats a noisy run of this length should have made."""
    return min(FEWEST_DEGREES + evaluations // EVALUATIONS_PER_DEGREE, MOST_DEGREES)


def differ_beyond_rounding(first: Array, second: Array, share: float = ROUNDING) -> Mask:
    """For each output of two draws at one point. No smaller difference is ever taken for noise."""
    return np.abs(second - first) > share * np.abs(first)


def is_round(value: float) -> bool:
    """Whether it is a simple fraction, in double or single precision, as counts, shares and rounded numbers are."""
    fraction = Fraction(value).limit_denominator(MOST_PARTS)
    if abs(fraction.numerator) > MOST_COUNT:
        return False
    return math.isclose(fraction, value, rel_tol=1e-14) or float(np.float32(float(fraction))) == value


def _most_telling(earlier: Place, draw: Point) -> Place:
    """Of many draws at a place: the lowest ones, the highest, and the new one beside any that it repeats exactly."""
    draws = measured([*earlier, draw])
    if len(draws) <= MOST_COMPARED:
        return draws
    twin = twin_of(draw, earlier)
    return [*draws[: MOST_COMPARED - 1], draws[-1], *([twin, draw] if twin else [])]


@dataclass
class _Known:
    """Of one output."""

    by_place: dict[int, Scatter] = field(default_factory=dict)
    read: int = 0  # how many of the second draws they take in
    table: Scatters = Scatters.of([])
    answers: dict[tuple[bytes, float, bool], Noise] = field(default_factory=dict)  # since the latest of those


class Repeats:
    """Outputs are numbered: first the objectives, and then the constraints but the last `cheap`, which are exact.

    Only the run's own draws can show noise, as a known row may be rounded or wrong. Only draws of different batches
    can show that there is none, as one call may give all its points the same random numbers.
    """

    def __init__(self, archive: Archive, goal: Goal, declared: bool | None, cheap: int) -> None:
        self.declared = declared
        self.cheap = cheap
        self._archive = archive
        self._goal = goal
        self._rounding = FRONT_ROUNDING if goal.is_front else ROUNDING
        self.flags = Flags()
        self._differed: set[int] = set()  # outputs
        self._alike = 0  # where noise is declared: how many second draws have not differed from the one before
        self._usual = 0, np.empty(0)  # the latest usual change, and of how many points
        self.are_batches_alike = False  # whether the draws of one batch have shown that they share their noise
        self.is_drifting = False  # whether a search has found that the objective's level moves with time
        self._agreements = 0  # one that is not of a round value counts as `SURE`
        self._agreed: set[int] = set()  # the draws that have agreed with an earlier one
        self._places: list[Place] = []  # an entry for each draw that was not the first at its place
        self._outputs: dict[int, _Known] = {}

    @property
    def degrees(self) -> int:
        """Of freedom: how many draws were not the first at their place."""
        return len(self._places)

    @property
    def is_noisy(self) -> bool:
        return bool(self._differed) if self.declared is None else self.declared

    @property
    def is_quiet(self) -> bool:
        """Whether noise is declared, but most second draws have shown none. It may come only now and then."""
        return 2 * self._alike > self.degrees

    @property
    def may_be_noisy(self) -> bool:
        """Whether a second draw could still show it to be."""
        return self.declared is None and not self._differed

    @property
    def is_untested(self) -> bool:
        """Whether no second draw has yet agreed, or shown noise."""
        return self.may_be_noisy and not self._agreements

    @property
    def is_settled(self) -> bool:
        """Whether it is known if there is noise, beyond what two draws may show by chance."""
        return not self.may_be_noisy or self._agreements >= SURE

    def has_agreed_at(self, place: Place) -> bool:
        return any(draw.number in self._agreed for draw in place)

    @property
    def objective_count(self) -> int:
        return self._archive.best.outputs.size if self._goal.is_front else 1

    @property
    def noisy_constraints(self) -> Mask:
        first = self.objective_count
        return np.array([first + i in self._differed for i in range(self._archive.constraint_count)], bool)

    @property
    def possible_chances(self) -> Mask:
        """The constraints that have said only yes or no, and that a repeat may yet show to do so at random."""
        if self.declared is False or not self.flags.any():
            return np.zeros(self._archive.constraint_count, bool)
        return (self.flags.have_both if self.declared else self.flags.are_like_chances) & ~self.noisy_constraints

    def is_exact(self, objective: int) -> bool:
        """Whether the draws that have shown noise elsewhere have shown none in it."""
        return bool(self._differed) and objective not in self._differed

    def exact_violation(self, point: Point) -> float:
        if not point.violation or max(self._differed, default=-1) < self.objective_count:
            return point.violation
        return float(point.constraints[~self.noisy_constraints].max(initial=0.0))

    def add(self, place: Place) -> None:
        """Takes note that the place has one more draw that gave a value."""
        draw = place[-1]
        if draw.is_known:
            return
        earlier = [each for each in place[:-1] if each.is_measured]
        if self.may_be_noisy:
            self._compare(draw, earlier[-MOST_COMPARED:])
        earlier = [each for each in earlier if not each.is_known]
        if not earlier:
            return
        batch = [each for each in earlier if each.asked_at == draw.asked_at]
        is_copy = bool(batch) and (self.are_batches_alike or not (self.is_noisy or self.differ(draw, batch[0])))
        if not is_copy:
            self._places.append(place)
            self._alike += bool(self.declared) and not self.differ(draw, earlier[-1])
        count = self.objective_count + self._archive.constraint_count - self.cheap
        if self.may_be_noisy or (self.is_noisy and count > 1 and len(self._differed) < count):
            self._judge(_most_telling(earlier, draw))
        if self.is_noisy and not self.are_batches_alike and self._shows_shared_noise([*earlier, draw]):
            self.are_batches_alike = True
            places = {id(each): each for each in self._places}.values()
            self._places = [each for each in places for _ in self._independent(each)[1:]]
            self._outputs = {}

    def add_flags(self, point: Point) -> None:
        """Once anything is random, an event is taken to be too. Repeats that all miss a rare one would hide that."""
        self.flags.add(point.constraints)
        if self._differed and self.flags.any():
            told = self.flags.are_events[: point.constraints.size - self.cheap]
            self._differed.update((self.objective_count + np.flatnonzero(told)).tolist())

    def noise_among(self, draws: Place, output: int = 0) -> Noise:
        mean = sum(self._output(draw, output) for draw in draws) / len(draws)
        return self.noise(draws[-1].x, math.sqrt(np.vdot(mean, mean)), output)

    def noise(self, x: Array, size: float, output: int = 0, *, is_cautious: bool = False) -> Noise:
        """Of an output or of the `RESIDUALS`, where that has this size."""
        known = self._outputs.setdefault(output, _Known())
        if known.read < self.degrees:
            changed = {id(place): place for place in self._places[known.read :]}
            known.by_place |= {key: self._scatter(self._independent(place), output) for key, place in changed.items()}
            known.read = self.degrees
            known.table = Scatters.of(list(known.by_place.values()))
            known.answers = {}
        if output >= self.objective_count:
            return self.flags.noise(output - self.objective_count) or level_noise(known.table, x)
        question = x.tobytes(), size, is_cautious
        if question not in known.answers:
            known.answers[question] = estimate_noise(known.table, x, size, is_cautious=is_cautious)
        return known.answers[question]

    def outputs(self, point: Point) -> Array:
        objectives = point.outputs if self._goal.is_front else np.array([point.value])
        told = point.constraints.size - self.cheap
        return np.concatenate([objectives, point.constraints[:told]]) if told > 0 else objectives

    def differ(self, first: Point, second: Point, share: float | None = None) -> bool:
        """Whether two draws differ in any output, by more than rounding and this share of the usual change."""
        first, second = (self._archive.numbered(each.number) for each in (first, second))  # A search may have images.
        gaps = np.abs(self.outputs(second) - self.outputs(first))
        may_differ = differ_beyond_rounding(self.outputs(first), self.outputs(second), self._rounding).any()
        return bool(may_differ and (gaps > self.tolerances(first, share)).any())

    def usual_change(self, point: Point) -> Array:
        """Of each output, over about a first step from the point."""
        values = self.outputs(point)
        if self.is_noisy and len(self._archive) < STALE * self._usual[0] and self._usual[1].size == values.size:
            return self._usual[1]
        x = self._archive.numbered(point.number).x
        count = AROUND * (x.size + 1)
        usual = self._median_change(values, self._archive.around(x, count))
        if values.size > self.objective_count:  # Later points may all lie on a limit, where its constraint is 0.
            early = self._median_change(self.outputs(self._archive.start), self._archive.points[:count])
            usual[self.objective_count :] = np.maximum(usual, early)[self.objective_count :]
        self._usual = len(self._archive), usual
        return usual

    def _median_change(self, values: Array, points: list[Point]) -> Array:
        others = [self.outputs(point) for point in points if point.is_measured]
        if not others:
            return np.abs(values)
        changes = np.abs(others - values)
        return np.array([np.median(column[column > 0]) if column.any() else 0.0 for column in changes.T])

    def _compare(self, draw: Point, earlier: Place) -> None:
        """Notes whether it agrees with a draw that cannot have had the same random numbers."""
        others = (each for each in earlier if each.asked_at != draw.asked_at)
        if any(not self.differ(each, draw) for each in others if each.seed != draw.seed or each.seed == NO_SEED):
            self._agreed.add(draw.number)
            self._agreements += 1 if is_round(draw.value) else SURE

    def _independent(self, place: Place) -> Place:
        """Its own draws, and of those that share their noise just one."""
        draws = [draw for draw in place if not draw.is_known]
        if self.are_batches_alike:
            draws = list({draw.asked_at: draw for draw in reversed(draws) if draw.is_measured}.values())
        return measured(draws)

    def _shows_shared_noise(self, draws: Place) -> bool:
        """By an analysis of variance, in any output. Round values are often equal, and show nothing."""
        _, batches, sizes = np.unique([draw.asked_at for draw in draws], return_inverse=True, return_counts=True)
        if not 1 < sizes.size < len(draws) or draws[0].seed != NO_SEED:
            return False
        for values in np.transpose([self.outputs(draw) for draw in draws]):
            means = (np.bincount(batches, values) / sizes)[batches]
            between = np.sum((means - values.mean()) ** 2) / (sizes.size - 1)
            within = np.sum((values - means) ** 2) / (len(draws) - sizes.size)
            chance = fdtrc(sizes.size - 1, len(draws) - sizes.size, between / (within + SMALLEST))
            if np.ptp(values) > ROUNDING * abs(values[0]) and chance < SHARED_LEVEL and not is_round(values[0]):
                return True
        return False

    def _judge(self, draws: Place) -> None:
        """A nudge may cross a jump or climb a cusp. So such draws are a first sign of noise if three are apart."""
        values = np.array([self.outputs(draw) for draw in draws])
        gaps = np.abs(values[:, None] - values)
        differ = differ_beyond_rounding(values[:, None], values, self._rounding)
        if differ.any():
            differ &= gaps > self.tolerances(draws[0])
        if not differ.any():
            return
        xs = np.array([draw.x for draw in draws])
        shown = differ[(xs[:, None] == xs).all(axis=2)].any(axis=0)
        apart = self.tolerances(draws[0], CUSP * magnitude(draws[0].x))
        if self._archive.around(self._archive.numbered(draws[0].number).x, 1):  # Else no change is known to be usual.
            shown |= ((values - values.min(axis=0) > apart) & (values.max(axis=0) - values > apart)).any(axis=0)
        if self.is_noisy or shown.any():
            shown |= np.ptp(values, axis=0) > np.minimum(
                apart, self.tolerances(draws[0], SLOPE * magnitude(draws[0].x))
            )
        self._differed.update(np.flatnonzero(shown).tolist())

    def tolerances(self, point: Point, share: float | None = None) -> Array:
        """By which each output may differ: rounding, and a share of the usual change.

        The default share is `HARMLESS`, and less where an objective sinks to 0 as a parabola does.
        """
        usual = self.usual_change(point)
        slopes = np.sqrt(usual * np.clip(np.abs(self.outputs(point)), DEEPEST * usual, usual))
        slopes[self.objective_count :] = usual[self.objective_count :]
        return self._rounding * np.abs(self.outputs(point)) + (HARMLESS * slopes if share is None else share * usual)

    def _scatter(self, draws: Place, output: int) -> Scatter:
        return Scatter.of(draws[0].x, np.array([self._output(draw, output) for draw in draws]))

    def _output(self, draw: Point, output: int) -> Array | float:
        if output == RESIDUALS:
            return draw.outputs
        return self.outputs(draw)[output] if output or self._goal.is_front else draw.value
