"""What second draws at a place have shown: whether the objective is noisy, and how much."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from dfo_core.evaluations.archive import Archive, Point
from dfo_core.evaluations.goal import Goal
from dfo_core.evidence.noise import Noise, Scatter, estimate_noise
from dfo_core.evidence.places import Place, magnitude, measured
from dfo_core.tools.arrays import Array

ROUNDING = 1e-11  # of a value: sums in another order, as on threads, differ by less
FRONT_ROUNDING = 1e-9  # of each of several objectives, which have been rounded already
HARMLESS = 1e-9  # of the usual change: fainter noise, like a solver's tolerance, changes no answer
DEEPEST = 1e-16  # of the usual change: below, a value is mere rounding
CUSP = 1e-3  # of the usual change: the most that a nudge does to a square root, with room to spare
MOST_COMPARED = 12  # draws of one place, among which a pair that differs is sought
AROUND = 2  # times n + 1: the points whose values show what change is usual
RESIDUALS = -1  # in place of an objective's index: the whole vector of residuals


@dataclass
class _Scatters:
    """Of one output."""

    by_place: dict[int, Scatter] = field(default_factory=dict)
    read: int = 0  # how many of the second draws they take in
    asked: tuple[bytes, float, bool] | None = None  # the latest question
    latest: Noise = Noise()


class Repeats:
    def __init__(self, archive: Archive, goal: Goal, declared: bool | None) -> None:
        self.declared = declared
        self._archive = archive
        self._goal = goal
        self._have_differed = False
        self._have_agreed = False
        self._places: list[Place] = []  # an entry for each draw that was not the first at its place
        self._outputs: dict[int, _Scatters] = {}

    @property
    def degrees(self) -> int:
        """Of freedom: how many draws were not the first at their place."""
        return len(self._places)

    @property
    def is_noisy(self) -> bool:
        return self._have_differed if self.declared is None else self.declared

    @property
    def may_be_noisy(self) -> bool:
        """Whether a second draw could still show it to be."""
        return self.declared is None and not self._have_differed

    @property
    def is_untested(self) -> bool:
        """Whether no second draw has yet agreed, or shown noise."""
        return self.may_be_noisy and not self._have_agreed

    def add(self, place: Place) -> None:
        """Takes note that the place has one more draw that gave a value."""
        if not any(draw.is_measured for draw in place[:-1]):
            return
        self._places.append(place)
        if self.may_be_noisy:
            self._judge(measured(place))

    def noise_among(self, draws: Place, output: int = 0) -> Noise:
        return self.noise(draws[-1].x, self._scatter(draws, output).size, output)

    def noise(self, x: Array, size: float, output: int = 0, *, is_cautious: bool = False) -> Noise:
        """Of an objective or of the `RESIDUALS`, where that has this size."""
        known = self._outputs.setdefault(output, _Scatters())
        if known.read < self.degrees or known.asked != (x.tobytes(), size, is_cautious):
            changed = {id(place): place for place in self._places[known.read :]}
            known.by_place |= {key: self._scatter(measured(place), output) for key, place in changed.items()}
            known.read = self.degrees
            known.latest = estimate_noise(list(known.by_place.values()), x, size, is_cautious=is_cautious)
            known.asked = x.tobytes(), size, is_cautious
        return known.latest

    def objectives(self, point: Point) -> Array:
        return point.outputs if self._goal.is_front else np.array([point.value])

    def differ(self, first: Point, second: Point, share: float | None = None) -> bool:
        """Whether two draws differ in any objective, by more than rounding and this share of the usual change.

        The default is the `HARMLESS` share, and less where the values sink to 0 as a parabola's do.
        """
        values = self.objectives(first)
        excess = np.abs(self.objectives(second) - values)
        excess -= (FRONT_ROUNDING if self._goal.is_front else ROUNDING) * np.abs(values)
        if excess.max() <= 0:
            return False
        usual = self._usual_change(first)
        slopes = np.sqrt(usual * np.clip(np.abs(values), DEEPEST * usual, usual))
        return bool((excess > (HARMLESS * slopes if share is None else share * usual)).any())

    def _judge(self, draws: Place) -> None:
        """A nudge may cross a jump or climb a cusp. So nudged draws show noise only if three are far apart."""
        draws = draws[: MOST_COMPARED - 1] + draws[MOST_COMPARED - 1 :][-1:]
        if not self.differ(draws[0], draws[-1]) and not self._goal.is_front:
            self._have_agreed = True
            return
        pairs = list(combinations(draws, 2))
        for first, second in pairs:
            is_exact = np.array_equal(first.x, second.x)
            if is_exact or not self._have_agreed:
                differ = self.differ(first, second)
                self._have_differed |= differ and is_exact
                self._have_agreed |= not differ
        if len(draws) > 2 and not self._have_differed:
            apart = {pair for pair in pairs if self.differ(*pair, CUSP * magnitude(draws[0].x))}
            self._have_differed = any(apart.issuperset(combinations(three, 2)) for three in combinations(draws, 3))

    def _usual_change(self, point: Point) -> Array:
        """Of each objective, over about a first step from the point."""
        values = self.objectives(point)
        x = self._archive.numbered(point.number).x
        around = [each for each in self._archive.around(x, AROUND * (x.size + 1)) if each.is_measured]
        changes = np.abs([values, *map(self.objectives, around)] - values)
        medians = [np.median(column[column > 0]) if column.any() else 0.0 for column in changes.T]
        return np.array(medians) if around else np.abs(values)

    def _scatter(self, draws: Place, output: int) -> Scatter:
        return Scatter.of(
            draws[0].x,
            np.array([each.outputs if output == RESIDUALS else self.objectives(each)[output] for each in draws]),
        )
