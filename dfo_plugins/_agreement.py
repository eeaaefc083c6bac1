"""Whether a host's objective rises with the loss of its residuals, which is what the search minimizes."""

from __future__ import annotations

import numpy as np

from dfo_core.evaluations.losses import MINIMAX, Loss
from dfo_core.tools.arrays import Array

# The objective may be computed in single precision, whose rounding unit is 6e-8.
SUMMED = 3e-6  # of each residual: what a long sum of them may be off by
CANCELLED = 1e-6  # of the first evaluation's largest residual: the error that stays when model and data nearly cancel
ROUNDED = 5e-7  # of the objective: a few roundings after the sum
APART = 1.01  # the least ratio of two losses between which the objective's slope is measured

Row = tuple[float, float, float, float, float]  # the objective; the loss, its least and its most; the error that stays


class Agreement:
    """Compares evaluations in pairs. `rows` has them by their numbers, as plain data that the caller keeps."""

    def __init__(self, loss: Loss, rows: dict[int, Row]) -> None:
        self._loss = loss
        self._rows = rows

    def add(self, number: int, value: float, residuals: Array) -> None:
        if number in self._rows or not (np.isfinite(value) and np.isfinite(residuals).all()):
            return
        sizes = np.abs(residuals)
        error = next((row[-1] for row in self._rows.values()), CANCELLED * float(sizes.max()))
        margins = SUMMED * sizes + error
        terms, floor = (residuals, -np.inf) if self._loss.name == MINIMAX else (sizes, 0.0)
        with np.errstate(all="ignore"):
            loss, least, most = map(self._loss, (terms, np.maximum(terms - margins, floor), terms + margins))
        if np.isfinite(most):
            self._rows[number] = float(value), loss, least, most, error

    def check(self, noun: str) -> None:
        """Raises if two evaluations rank one way by the objective and the other by the loss. `noun` names one."""
        if len(self._rows) < 2:
            return
        numbers = sorted(self._rows, key=lambda number: (self._rows[number][1], -self._rows[number][0]))
        pair = _disagreement(*np.array([self._rows[number] for number in numbers]).T[:4])
        if pair:
            lower, higher = (numbers[each] for each in pair)
            raise ValueError(
                f"the objective does not rise with the loss of the residuals, which is loss={self._loss.name!r}: "
                f"{noun} {lower} has a lower objective than {noun} {higher} ({self._rows[lower][0]:.7g} against "
                f"{self._rows[higher][0]:.7g}), but no lower loss. Name the objective's own by loss= and f_scale=, "
                "such as loss='absolute', 'max' or 'minimax'; put any weights and penalties into the residuals; or "
                "leave residuals= out"
            )


def _disagreement(values: Array, losses: Array, least: Array, most: Array) -> tuple[int, int] | None:
    """Of evaluations in the order of their losses, one whose objective is below that of an earlier one, and that one.

    Rounding is not to blame if their losses are clearly apart. Nor is it if the objective falls by more than the
    doubt in the loss could make it, at the slope that it has against the logarithm of the loss.
    """
    places = np.arange(values.size)
    leaders = np.maximum.accumulate(np.where(values >= np.maximum.accumulate(values), places, 0))
    clearly_lower = np.searchsorted(np.maximum.accumulate(most), least)  # how many of the first are
    above = np.minimum(np.searchsorted(losses, APART * most), values.size - 1)
    with np.errstate(all="ignore"):
        slopes = np.abs(values) + np.abs(values[above] - values) / np.log(losses[above] / losses)
        doubts = np.where((losses[above] >= APART * most) & (least >= 0), slopes * np.log(most / least), np.inf)
    far_leaders = np.where(clearly_lower > 0, leaders[clearly_lower - 1], places)
    for rivals, margins in ((far_leaders, 0.0), (leaders, doubts)):
        for place in np.flatnonzero(values[rivals] - values > ROUNDED * np.abs(values) + margins):
            return int(place), int(rivals[place])
    return None
