"""The record of one run, which also ends it at its budget and knows whose fault an error is."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from dfo_core.evaluations.outcome import Outcome
from dfo_core.methods.protocol import T
from dfo_plugins.comparison.randomness import Stream


class RunOver(BaseException):
    """Ends a run from within an evaluation. It is no `Exception`, since many rivals catch those and go on."""


class Entry:
    """The evaluations of one rival with one seed."""

    def __init__(self, seed: int, budget: int, stream: Stream, is_abandoned: Callable[[], bool] = bool) -> None:
        self.seed = seed
        self.budget = budget
        self.stream = stream
        self.designs: list[Any] = []
        self.outcomes: list[Outcome] = []
        self.objective_errors: list[BaseException] = []  # which are the user's to see, and no fault of the rival
        self.crash = ""  # the rival's own error
        self._is_abandoned = is_abandoned
        self._admitted = 0
        self._counting = threading.Lock()  # A rival may evaluate in threads.

    def attempt(self, work: Callable[[], T]) -> T | None:
        """None if the rival's work is cut short. An error of the objective is raised, whatever the rival made of it."""
        returned = None
        try:
            returned = work()
        except RunOver:
            pass
        except (Exception, SystemExit) as error:
            self.blame_rival(error)
        if self.objective_errors:
            raise self.objective_errors[0]
        return returned

    def blame_rival(self, error: BaseException) -> None:
        self.crash = self.crash or f"{type(error).__name__}: {error}"

    def admit(self, count: int = 1) -> int:
        """How many of `count` further evaluations the budget allows. If the run is over, this raises `RunOver`."""
        with self._counting:
            left = self.budget - self._admitted
            if left > 0 and not (self.objective_errors or self.crash or self._is_abandoned()):
                self._admitted += min(count, left)
                return min(count, left)
        raise RunOver

    def add(self, design: Any, outcome: Outcome) -> None:
        with self._counting:
            self.designs.append(design)
            self.outcomes.append(outcome)

    @contextmanager
    def evaluating(self, *harmless: type[BaseException]) -> Iterator[None]:
        """Within it runs the user's code. What that raises, but for the `harmless`, ends the whole comparison."""
        with self.stream.paused():
            try:
                yield
            except BaseException as error:
                if not isinstance(error, (RunOver, *harmless)):
                    self.objective_errors.append(error)
                raise
