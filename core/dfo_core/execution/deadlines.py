"""Evaluations under a time limit, which run where they would without one: on threads, an executor or a pool's map."""

from __future__ import annotations

import math
import os
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from dfo_core.domain.trial import Trial
from dfo_core.evaluations.outcome import Outcome
from dfo_core.execution import programs, trails
from dfo_core.execution.black_box import BlackBox
from dfo_core.execution.evaluators import Job, Outcomes, Untried, timed_out
from dfo_core.execution.limited import Late, Limited
from dfo_core.execution.threads import Threads

LOOK_EVERY = 0.05  # seconds between looks at a job in a queue, and so the most that its limit is stretched
ASK_EVERY = 1.0  # seconds between such questions to a cluster, each of which goes to all its workers


@dataclass(frozen=True)
class Patience:
    """How long an executor may work on none of the run's jobs before the run ends."""

    limits: float  # as a multiple of the time limit
    at_least: float  # seconds

    def seconds(self, limit: float) -> float:
        return max(self.limits * limit, self.at_least)


AFTER_A_HANG = Patience(2, 5.0)  # A late evaluation that is only slow may yet free its worker.
OTHERWISE = Patience(100, 60.0)  # A cluster may be starting, or busy with the jobs of others.


@dataclass(frozen=True)
class Attempt:
    job: Limited
    future: Future[Any]


class Deadlines:
    """Turns a late job into failed evaluations. Its clock starts when it begins."""

    def __init__(
        self, black_box: BlackBox, seconds: float, workers: int, executor: Executor | None, stack: ExitStack
    ) -> None:
        self._black_box = black_box
        self._seconds = seconds
        self._executor = executor
        self._maps = executor is None and black_box.mapper is not None and not black_box.vectorized
        self._stands_for_caller = executor is None and (workers == 1 or black_box.takes_batches)
        self._threads = stack.enter_context(Threads(retires=lambda result: isinstance(result, Late)))
        self._watchers = stack.enter_context(Threads())
        self._receipts = ""
        if executor is not None or self._maps:
            self._receipts = stack.enter_context(tempfile.TemporaryDirectory(prefix="dfo-", ignore_cleanup_errors=True))
        self._unsettled: dict[str, Attempt] = {}  # those that are queued, running or late, by their marks
        self._working: set[str] = set()  # the marks of those that have begun and are in time
        self._late: list[Future[Any]] = []
        self._last_worked = -math.inf
        self._withdrawal: Untried | None = None  # once there is one, no job is left in the queue
        stack.callback(self._close)

    def submit(self, trials: list[Trial]) -> Job:
        if self._maps:  # Each trial is mapped alone, or one that hangs would take the results of the others with it.
            attempts = [self._send(self._map, self._black_box.mapped, trial, is_queued=True) for trial in trials]
            parts = [self._watchers.submit(self._mapped, *each) for each in zip(attempts, trials, strict=True)]
            return self._watchers.submit(lambda: [part.result() for part in parts])
        submit = (self._executor or self._threads).submit
        attempt = self._send(submit, self._black_box, trials, is_queued=self._executor is not None)
        return self._watchers.submit(self._outcomes, attempt, len(trials))

    def wind_down(self, jobs: list[Job], is_interrupt: bool) -> list[Job]:
        """Ctrl-C would have cut short an evaluation in the caller's own thread, so it does not wait for such a one."""
        self._withdrawal = Untried("The run has ended.")
        return [job for job in jobs if job.done() or not (is_interrupt and self._stands_for_caller)]

    def _send(
        self, submit: Callable[..., Future[Any]], work: Callable[[Any], Any], argument: Any, is_queued: bool
    ) -> Attempt:
        mark = programs.new_mark()
        job = Limited(work, self._seconds, mark, os.path.join(self._receipts, mark) if is_queued else None)
        self._unsettled[mark] = Attempt(job, submit(job, argument))
        return self._unsettled[mark]

    def _map(self, job: Limited, trial: Trial) -> Future[Any]:
        mapper = self._black_box.mapper
        assert mapper
        return self._threads.submit(lambda: list(mapper(job, [trial]))[0])

    def _outcomes(self, attempt: Attempt, count: int) -> Outcomes:
        result = self._result(attempt)
        return [result] * count if isinstance(result, Outcome | Untried) else result

    def _mapped(self, attempt: Attempt, trial: Trial) -> Outcome | Untried:
        """The nonlinear constraints do not go to the pool."""
        pair = self._result(attempt)
        if isinstance(pair, Outcome | Untried):
            return pair
        complete = partial(self._black_box.outcome, trial)
        return self._result(self._send(self._threads.submit, complete, pair, is_queued=False))

    def _result(self, attempt: Attempt) -> Any:
        """What the job returns, or else a failure, or `Untried`."""
        mark = attempt.job.mark
        future = attempt.future
        if attempt.job.receipt and not self._begins(attempt):
            return self._withdrawal
        self._working.add(mark)
        if not future.done():
            wait([future], min(self._seconds, threading.TIMEOUT_MAX))
        self._last_worked = time.monotonic()
        self._working.remove(mark)
        if future.done() and (future.exception() or not isinstance(future.result(), Late)):
            del self._unsettled[mark]
            with suppress(OSError):
                os.remove(attempt.job.receipt or "")
            return future.result()
        self._late.append(future)
        trails.abandon(mark)
        return timed_out(self._seconds)

    def _begins(self, attempt: Attempt) -> bool:
        """Waits for that. If it will not, the job is withdrawn."""
        queued = time.monotonic()
        asked = queued
        while not (attempt.future.done() or _has_receipt(attempt.job)):
            if time.monotonic() - asked > ASK_EVERY:
                if _runs_on_cluster(self._executor, attempt.job):
                    return True
                asked = time.monotonic()
            self._withdrawal = self._withdrawal or self._stall(queued)
            if self._withdrawal:
                attempt.future.cancel()
                return _has_receipt(attempt.job) and not attempt.future.cancelled()
            wait([attempt.future], LOOK_EVERY)
        return True

    def _stall(self, queued: float) -> Untried | None:
        hung = sum(not future.done() for future in self._late)
        patience = (AFTER_A_HANG if hung else OTHERWISE).seconds(self._seconds)
        if self._working or time.monotonic() - max(queued, self._last_worked) < patience:
            return None
        cause = f"late evaluations still hold {hung} of its workers" if hung else "its workers are busy, hung or gone"
        return Untried(
            f"The executor has begun no evaluation for {patience:g} s: {cause}. "
            "Give it more workers, or use isolate=True instead, which can end any hang."
        )

    def _close(self) -> None:
        self._withdrawal = Untried("The run has ended.")
        left = self._unsettled.copy()
        for mark, attempt in left.items():
            attempt.future.cancel()
            trails.abandon(mark)
        if left:
            programs.end(partial(programs.marked, {*left, *map(trails.helper_mark, left)}))


def _has_receipt(job: Limited) -> bool:
    return job.receipt is not None and os.path.exists(job.receipt)


def _runs_on_cluster(executor: Any, job: Limited) -> bool:
    """A Dask worker on another machine can leave no receipt here, but its client can ask it."""
    ask_workers = getattr(getattr(executor, "_client", None), "run", None)
    if ask_workers:
        with suppress(OSError):
            return any(answer is True for answer in ask_workers(trails.is_open, job.mark, on_error="ignore").values())
    return False
