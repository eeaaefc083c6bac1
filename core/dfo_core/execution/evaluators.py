"""What the loop asks of whatever runs its evaluations, and the plainest such thing."""

from __future__ import annotations

import uuid
from collections.abc import Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol

from dfo_core.domain.trial import Trial
from dfo_core.evaluations.outcome import Outcome
from dfo_core.execution.black_box import BlackBox


@dataclass(frozen=True)
class Untried:
    """Stands for the outcome of a point whose evaluation never began."""

    reason: str


Outcomes = Sequence[Outcome | Untried]
Job = Future[Outcomes]


class Evaluator(Protocol):
    def submit(self, trials: list[Trial]) -> Job: ...

    def wind_down(self, jobs: list[Job], is_interrupt: bool) -> list[Job]:
        """After an error or Ctrl-C: withdraws what has not begun, and says which jobs are worth waiting for."""


@dataclass(frozen=True)
class Unlimited:
    """Evaluations on an executor, which take as long as they take."""

    black_box: BlackBox
    executor: Executor

    def submit(self, trials: list[Trial]) -> Job:
        return self.executor.submit(self.black_box, trials, uuid.uuid4().hex)

    def wind_down(self, jobs: list[Job], is_interrupt: bool) -> list[Job]:
        # Other executors, such as Dask's, would also cancel a job that has begun.
        may_cancel = isinstance(self.executor, ThreadPoolExecutor | ProcessPoolExecutor)
        return [job for job in jobs if not (may_cancel and job.cancel())]


def timed_out(seconds: float) -> Outcome:
    return Outcome.failure(f"timeout: no result within {seconds:g} s")
