"""The book of asks: which points are open, which are no longer awaited, and which have their answer."""

from __future__ import annotations

from dataclasses import dataclass, replace

from dfo_core.domain.trial import Trial
from dfo_core.evaluations.archive import Point
from dfo_core.tools.arrays import Array, length

FOREIGN = "foreign"  # the label of a point that no method proposed
KNOWN = "known"  # the label of a point that was evaluated before the run


@dataclass(slots=True)
class Ask:
    trial: Trial
    u: Array  # its design, in the method's coordinates
    label: str = FOREIGN  # who proposed it
    asked_at: int = 0  # how many results had come by then
    crowd: int = 0  # how many asks were awaited then, itself included


class Book:
    def __init__(self, workers: int) -> None:
        self.awaited: dict[Trial, Ask] = {}
        self.overdue: dict[Trial, Ask] = {}
        self.answers: dict[Trial, Point] = {}
        self._workers = workers

    @property
    def open_trials(self) -> list[Trial]:
        return [*self.overdue, *self.awaited]

    def is_open(self, trial: Trial) -> bool:
        return trial in self.awaited or trial in self.overdue

    def is_new(self, trial: Trial) -> bool:
        return trial not in self.answers and not self.is_open(trial)

    def open(self, ask: Ask, evaluations: int) -> None:
        self.awaited[ask.trial] = replace(ask, asked_at=evaluations, crowd=len(self.awaited) + 1)

    def close(self, trial: Trial) -> Ask | None:
        return self.awaited.pop(trial, None) or self.overdue.pop(trial, None)

    def give_up_late(self, evaluations: int) -> None:
        """Stops waiting for an ask once twice as many results as there are workers have come since it was made."""
        workers = max(self._workers, len(self.awaited))
        for trial, ask in list(self.awaited.items()):
            if evaluations - ask.asked_at >= 2 * max(workers, ask.crowd):
                self.overdue[trial] = self.awaited.pop(trial)

    def near(self, u: Array, distance: float) -> Trial | None:
        """The nearest awaited trial, if it is within the distance."""
        nearest = min(self.awaited.values(), key=lambda ask: length(ask.u - u), default=None)
        return nearest.trial if nearest and length(nearest.u - u) <= distance else None
