"""Processes of our own for the black box. Each can be ended alone, with every program that it has started."""

from __future__ import annotations

import math
import pickle
import threading
import time
from contextlib import ExitStack, suppress
from typing import Any

import psutil
from loky.backend import get_context

from dfo_core.domain.trial import Trial
from dfo_core.evaluations.outcome import Outcome
from dfo_core.execution import programs
from dfo_core.execution.black_box import BlackBox
from dfo_core.execution.evaluators import Job, timed_out
from dfo_core.execution.guard import Guard
from dfo_core.execution.raised import Raised
from dfo_core.execution.snapshot import Snapshot
from dfo_core.execution.threads import Threads
from dfo_core.execution.worker import serve

LOOK_EVERY = 0.1  # seconds between looks at a worker, whose pipe its programs may hold open after a crash
TIME_TO_EXIT = 10.0  # seconds for an idle worker to run its exit handlers, which may save a model or close a database


class Died(Exception):
    """The process has ended without an answer."""


class Overdue(Exception):
    """The process has not answered in time."""


class Processes:
    """A worker is started whenever none is idle. Its start does not count towards an evaluation's time."""

    def __init__(self, black_box: BlackBox, seconds: float | None, stack: ExitStack) -> None:
        self._seconds = math.inf if seconds is None else seconds
        self._snapshot = Snapshot.take(black_box)
        self._idle: list[Worker] = []
        self._all: set[Worker] = set()
        self._count = 0
        self._lock = threading.Lock()
        self._is_closed = False
        self._watchers = stack.enter_context(Threads())
        self._guard = Guard()
        stack.callback(self._guard.close)
        stack.callback(self._close)
        self._idle.append(self._started())

    def submit(self, trials: list[Trial]) -> Job:
        return self._watchers.submit(self._outcomes, trials)

    def wind_down(self, jobs: list[Job], is_interrupt: bool) -> list[Job]:
        """Ctrl-C does not reach the workers, so the run ends them."""
        return [job for job in jobs if job.done() or not is_interrupt]

    def _outcomes(self, trials: list[Trial]) -> list[Outcome]:
        worker = self._begun(trials)
        try:
            outcomes: list[Outcome] = worker.answer(self._seconds)
        except Overdue:
            self._end(worker)
            return [timed_out(self._seconds)] * len(trials)
        except Died:
            self._end(worker)
            return [Outcome.failure(f"crash: the process has died with {worker.ending}")] * len(trials)
        except BaseException:
            self._idle.append(worker)
            raise
        self._idle.append(worker)
        return outcomes

    def _begun(self, trials: list[Trial]) -> Worker:
        """A worker that has died while it was idle says nothing about these points."""
        while True:
            with self._lock:
                idle = self._idle.pop() if self._idle else None
            worker = idle or self._started()
            try:
                worker.ask(trials)
                return worker
            except Died:
                self._end(worker)
                if not idle:
                    raise RuntimeError(f"isolate=True: a new process has died with {worker.ending}") from None

    def _started(self) -> Worker:
        with self._lock:
            if self._is_closed:
                raise RuntimeError("the run has ended")
            worker = Worker(self._count, self._snapshot.environment, self._guard.mark)
            self._count += 1
            self._all.add(worker)
            self._guard.watch(each.id for each in self._all)
        try:
            worker.ask(self._snapshot)
        except Died:
            self._end(worker)
            raise ValueError(f"isolate=True: a process has died with {worker.ending} while it loaded fun") from None
        return worker

    def _end(self, worker: Worker) -> None:
        worker.end()
        with self._lock:
            self._all.discard(worker)
            self._guard.watch(each.id for each in self._all)

    def _close(self) -> None:
        with self._lock:
            self._is_closed = True
            idle = self._idle.copy()
            self._idle.clear()
            busy = self._all.difference(idle)
        for worker in idle:
            worker.dismiss()
        endings = [self._watchers.submit(worker.end, TIME_TO_EXIT) for worker in idle]
        endings += [self._watchers.submit(worker.end) for worker in busy]
        for ending in endings:
            ending.result()


class Worker:
    """The run's side of one process. That is no pool's, which would replace it, and its state, when it has grown."""

    def __init__(self, number: int, environment: dict[str, str], run_mark: str) -> None:
        self._mark = programs.new_mark()
        marks = [run_mark, self._mark]
        context = get_context("loky")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(
            target=serve, args=(theirs, number, marks), env=environment | dict.fromkeys(marks, "1")
        )
        with theirs:
            self._process.start()
        self.id: int = self._process.pid
        self._handle = psutil.Process(self.id)
        self._ending = threading.Lock()
        self._has_ended = False

    @property
    def ending(self) -> str:
        code = self._process.exitcode
        return f"signal {-code}" if code and code < 0 else f"exit status {code}"

    def ask(self, request: Snapshot | list[Trial]) -> None:
        """Returns once the process has loaded the snapshot, or has begun with the trials."""
        try:
            self._connection.send(request)
        except OSError:
            raise Died from None
        self.answer(math.inf)

    def answer(self, seconds: float) -> Any:
        answer = pickle.loads(self._receive(time.monotonic() + seconds))
        if isinstance(answer, Raised):
            raise answer.rebuilt()
        return answer

    def dismiss(self) -> None:
        with suppress(OSError):
            self._connection.send(None)

    def end(self, after: float = 0.0) -> None:
        """With its programs. It has so many seconds to exit by itself."""
        with self._ending:
            if not self._has_ended:
                programs.wait_for([self._handle], after)
                programs.end(self._family)
                self._process.join(programs.LOOK_EVERY)
                self._has_ended = True

    def _family(self) -> list[int]:
        return [self.id] * programs.is_alive(self._handle) + programs.marked([self._mark], [self.id])

    def _receive(self, deadline: float) -> bytes:
        try:
            while not self._connection.poll(min(LOOK_EVERY, max(deadline - time.monotonic(), 0))):
                if not (programs.is_alive(self._handle) or self._connection.poll()):
                    raise Died
                if time.monotonic() >= deadline:
                    raise Overdue
            return bytes(self._connection.recv_bytes())
        except (EOFError, OSError):
            raise Died from None
