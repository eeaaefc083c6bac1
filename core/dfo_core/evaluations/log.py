"""The log of asks and tells, which with the settings is the whole state of a run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from dfo_core.domain.trial import Trial
from dfo_core.evaluations.outcome import Outcome


class Asked(NamedTuple):
    trial: Trial


class Told(NamedTuple):
    trial: Trial
    outcome: Outcome
    asked: Trial | None = None  # the open trial that this answers, if a host has altered that


class Looked(NamedTuple):
    """A question, such as whether the run has converged, has let the method go on without an ask."""


class Budget(NamedTuple):
    evaluations: float  # that the run may expect to pay for in all, from here on


Event = Asked | Told | Looked | Budget


class Log:
    """Append-only. A copy shares the events, and costs O(1) until it and the original part ways."""

    def __init__(self, events: Iterable[Event] = ()) -> None:
        self._events = list(events)
        self._length = len(self._events)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Event]:
        return islice(self._events, self._length)

    def append(self, event: Event) -> None:
        if len(self._events) > self._length:
            self._events = self._events[: self._length]
        self._events.append(event)
        self._length += 1

    def since(self, position: int) -> list[Event]:
        return self._events[position : self._length]

    def copy(self) -> Log:
        twin = Log()
        twin._events = self._events
        twin._length = self._length
        return twin
