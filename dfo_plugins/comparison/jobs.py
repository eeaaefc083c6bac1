"""Calls in series or on an executor, none of which starts after another has raised."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, as_completed
from typing import Any, TypeVar

from tqdm import tqdm

Key = TypeVar("Key")
T = TypeVar("T")
Job = Callable[[Callable[[], bool]], T]  # It is given a function that says whether it may as well give up.

# The tickets of batches in which a job has raised. An idle worker takes its next job before that can be cancelled.
_abandoned: set[str] = set()


def results_of(jobs: Mapping[Key, Job[T]], executor: Executor | None, progress: bool) -> dict[Key, T]:
    """What each job returns, in the order of the jobs."""
    ticket = uuid.uuid4().hex
    done: dict[Key, Any] = dict.fromkeys(jobs)
    futures = {}
    with tqdm(total=len(jobs), unit=" runs", disable=not (progress and jobs)) as bar:
        try:
            for place, (key, job) in enumerate(jobs.items()):
                if executor is None:
                    done[key] = job(lambda: False)
                    bar.update()
                else:
                    futures[executor.submit(_attempt, job, ticket, place)] = key
            for future in as_completed(futures):
                done[futures[future]] = future.result()
                bar.update()
        except BaseException:
            _abandoned.add(ticket)
            for future in futures:
                future.cancel()
            raise
    return done


def _attempt(job: Job[T], ticket: str, place: int) -> T | None:
    """Runs a job in a worker. The ticket and the place also keep Dask from answering it from its cache."""
    try:
        return None if ticket in _abandoned else job(lambda: ticket in _abandoned)
    except BaseException:
        _abandoned.add(ticket)
        raise
