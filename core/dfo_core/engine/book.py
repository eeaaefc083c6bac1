"""The book of asks: which points are open, which are no longer awaited, and which have their answer."""

from __future__ import annotations

from dataclasses import dataclass, replace

from dfo_core.evaluations.archive import Point
from dfo_core.tools.arrays import Array, length

FOREIGN = "foreign"  # the label of a point that no method proposed
KNOWN = "known"  # the label of a point that was evaluated before the run


@dataclass(slots=True)
class Ask:
    key: bytes  # the user's point
    u: Array  # the method's
    label: str = FOREIGN  # who proposed it
    asked_at: int = 0  # how many results had come by then
    crowd: int = 0  # how many asks were awaited then, itself included


class Book:
    def __init__(self, workers: int) -> None:
        self.awaited: dict[bytes, Ask] = {}
        self.overdue: dict[bytes, Ask] = {}
        self.answers: dict[bytes, Point] = {}
        self._workers = workers

    @property
    def open_keys(self) -> list[bytes]:
        return [*self.overdue, *self.awaited]

    def is_open(self, key: bytes) -> bool:
        return key in self.awaited or key in self.overdue

    def is_new(self, key: bytes) -> bool:
        return key not in self.answers and not self.is_open(key)

    def open(self, ask: Ask, evaluations: int) -> None:
        self.awaited[ask.key] = replace(ask, asked_at=evaluations, crowd=len(self.awaited) + 1)

    def close(self, key: bytes) -> Ask | None:
        return self.awaited.pop(key, None) or self.overdue.pop(key, None)

    def give_up_late(self, evaluations: int) -> None:
        """Stops waiting for an ask once twice as many results as there are workers have come since it was made."""
        workers = max(self._workers, len(self.awaited))
        for key, ask in list(self.awaited.items()):
            if evaluations - ask.asked_at >= 2 * max(workers, ask.crowd):
                self.overdue[key] = self.awaited.pop(key)

    def near(self, u: Array, distance: float) -> bytes:
        """The nearest awaited point, if it is within the distance; else no key."""
        nearest = min(self.awaited.values(), key=lambda ask: length(ask.u - u), default=None)
        return nearest.key if nearest and length(nearest.u - u) <= distance else b""
