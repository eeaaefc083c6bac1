"""What a plant really delivers when it is asked for a design. A pump may always give 2% less."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

import numpy as np

from dfo_core.constraints.space import Space
from dfo_core.domain.trial import Trial
from dfo_core.tools.arrays import SMALLEST, Array, length

MOST_ERROR = 0.05  # of an amount, or of its first step if that is more: a point that is further off is another one
WIDEST_ERROR = 0.5  # in first steps, however large the amount
REMEMBERED = 30  # deliveries
FEWEST = 3  # from which an error can be told to be steady
STEADY = 0.2  # of the errors' squares: the most that a line may leave, when each is predicted from the others
INSIDE = 1e-9  # in first steps: how far within a bound a delivery is aimed
LEAST_SPREAD = 1e-6  # in first steps: amounts that differ by less show no slope


class Delivery:
    """The steady part of each variable's error is a line in the amount. Asks make up for it."""

    def __init__(self, space: Space) -> None:
        self._space = space  # whose units stay as they were at the start
        self._pairs = deque[tuple[Array, Array]](maxlen=REMEMBERED)  # what was asked, and the error
        self._offset = np.zeros(len(space.domain))
        self._slope = np.zeros(len(space.domain))
        self.is_biased = False

    def source_of(self, x: Array, asked: Iterable[Trial]) -> Trial | None:
        """The one of these trials that x is likeliest to be the delivery of."""
        return min(
            (trial for trial in asked if self._is_near(x, trial.x)),
            key=lambda trial: length(self._space.in_first_steps(x, trial.x + self._offset + self._slope * trial.x)),
            default=None,
        )

    def to_ask(self, x: Array) -> Array:
        """So that x is delivered, and rounding leaves it within the bounds."""
        domain = self._space.domain
        margins = INSIDE * self._units(x) * (self._offset != 0)
        return (np.clip(x, domain.lower + margins, domain.upper - margins) - self._offset) / (1 + self._slope)

    def add(self, asked: Array, x: Array) -> None:
        if not (self._pairs or (x != asked).any()) or not self._is_near(x, asked):
            return
        domain = self._space.domain
        self._pairs.append((asked, np.where((x == domain.lower) | (x == domain.upper), np.nan, x - asked)))
        for i, (amounts, errors) in enumerate(np.transpose(self._pairs)):
            is_free = ~np.isnan(errors)  # A bound may have cut the others short.
            self._offset[i], self._slope[i] = _steady_line(amounts[is_free], errors[is_free], self._units(x)[i])
        self.is_biased = bool(self._offset.any() or self._slope.any())

    def _units(self, x: Array) -> Array:
        return np.where(self._space.domain.log, np.abs(x), self._space.unit)

    def _is_near(self, x: Array, asked: Array) -> bool:
        units = self._units(asked)
        room = np.minimum(MOST_ERROR * np.maximum(np.abs(asked), units), WIDEST_ERROR * units)
        return bool((np.abs(x - asked) <= room * (self._space.domain.step == 0)).all())


def _steady_line(amounts: Array, errors: Array, unit: float) -> tuple[float, float]:
    """Its offset and its slope, or zeros if it does not predict the errors."""
    if amounts.size < FEWEST or not errors.any():
        return 0.0, 0.0
    moves = amounts - amounts.mean()
    spread = moves @ moves + (LEAST_SPREAD * unit) ** 2
    slope = float(moves @ errors / spread)
    leverages = 1 / amounts.size + moves**2 / spread
    misses = (errors - errors.mean() - slope * moves) / np.maximum(1 - leverages, SMALLEST)
    is_steady = misses @ misses < STEADY * (errors @ errors) and abs(slope) < MOST_ERROR
    return (float(errors.mean() - slope * amounts.mean()), slope) if is_steady else (0.0, 0.0)
