"""The record of one run, which also ends it at its budget and knows whose fault an error is."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from traceback import walk_stack
from typing import Any

from dfo_core.evaluations.outcome import Outcome
from dfo_plugins.comparison.randomness import Stream

MOST_REFUSALS = 100  # of evaluations. A rival that goes on asking catches every exception, and would never end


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
        self._refusals = 0
        self._counting = threading.Lock()  # A rival may evaluate in threads.

    def play(self, rival: Callable[[], None]) -> None:
        """Runs the rival to its end. An error of the objective is raised, whatever the rival has made of it."""
        tracer = sys.gettrace()
        try:
            rival()
        except RunOver:
            pass
        except (Exception, SystemExit) as error:
            self.blame_rival(error)
        finally:
            if self._refusals > MOST_REFUSALS:
                sys.settrace(tracer)
        if self.objective_errors:
            raise self.objective_errors[0]
        if not self.outcomes and not self.crash:
            self.crash = "it ended without an evaluation"

    def blame_rival(self, error: BaseException) -> None:
        self.crash = self.crash or f"{type(error).__name__}: {error}"

    def admit(self, count: int = 1) -> int:
        """How many of `count` further evaluations the budget allows. If the run is over, this raises `RunOver`."""
        with self._counting:
            left = self.budget - self._admitted
            if left > 0 and not (self.objective_errors or self.crash or self._is_abandoned()):
                self._admitted += min(count, left)
                return min(count, left)
        raise self.refusal()

    def refusal(self) -> RunOver:
        """What to raise at a rival whose run is over."""
        self._refusals += 1
        if self._refusals > MOST_REFUSALS and self.stream.is_in_own_thread:
            self._raise_in_handler()
        return RunOver()

    def forgive(self) -> list[BaseException]:
        """Lets the rival try its first evaluations again, and returns the errors that they had raised."""
        errors = self.objective_errors
        self.objective_errors = []
        self._admitted = 0
        return errors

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

    def _raise_in_handler(self) -> None:
        """A bare `except:` catches `RunOver`, but not one that a trace function raises at the handler's own line.

        Which of the rival's frames has its outermost handler is not known, so each gets its turn.
        """

        def interrupt(frame: Any, event: str, argument: Any) -> Any:
            if event == "line":
                raise RunOver
            return interrupt

        stack = (frame for frame, _ in walk_stack(sys._getframe()))
        frames = list(takewhile(lambda frame: frame.f_code is not Entry.play.__code__, stack))
        frames[self._refusals % len(frames)].f_trace = interrupt
        sys.settrace(lambda *_: None)
