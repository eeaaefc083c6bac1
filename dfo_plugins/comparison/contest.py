"""Runs each rival on each task with the same seeds and budget, and judges all answers alike."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from dfo_core.evaluations.outcome import Outcome
from dfo_core.execution.options import read_executor
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_count, check_noisy
from dfo_plugins.comparison import judge
from dfo_plugins.comparison.entry import Entry
from dfo_plugins.comparison.jobs import results_of
from dfo_plugins.comparison.profiles import Comparison, measure_of
from dfo_plugins.comparison.randomness import Stream

PLAYING, JUDGING, STARTING = range(3)  # With a seed, each names a stream of random numbers of its own.


class Run(ABC):
    """One rival with one seed, as a host plays it. Making one evaluates nothing, and refuses a wrong rival."""

    always_recommends = False  # Otherwise, the answer without noise is the best that it has seen.
    kept: Any = None  # what the host has stored of it, for the user

    @abstractmethod
    def play(self) -> None:
        """Lets the rival search. Each evaluation is admitted by the entry, and added to it."""

    @abstractmethod
    def evaluate(self, design: Any) -> Outcome:
        """A fresh evaluation for the judge, which the budget does not count."""

    def recommended(self) -> list[Any] | None:
        """The designs that the rival names as its answer, or None if it leaves that to the best values seen."""
        return None


@dataclass(frozen=True)
class Task:
    """A problem, in any host."""

    new_run: Callable[[Any, Entry], Run]  # of a rival
    budget: int
    size: int | None = None  # the number of variables. None: the most parameters in any design
    name: str = ""
    start: float = np.nan  # the value at the start, if there is one
    optimum: float = np.nan
    sign: float = 1.0  # times which values are the user's


@dataclass(frozen=True)
class Terms:
    """The options that every `compare` has."""

    seeds: list[int]
    executor: Executor | None
    progress: bool
    noisy: bool | None

    @classmethod
    def read(cls, seeds: int | Iterable[int], executor: Any, progress: bool, noisy: bool | None) -> Terms:
        """A seed that is given twice runs once, as a copy of a run is no further evidence."""
        seeds = seeds if isinstance(seeds, Iterable) else range(check_count("seeds", seeds))
        distinct = list(dict.fromkeys(check_count("a seed", seed, least=0) for seed in seeds))
        if not distinct:
            raise ValueError("compare needs at least one seed")
        return cls(distinct, read_executor(executor), progress, check_noisy(noisy))


@dataclass(frozen=True)
class Played:
    """What a worker sends back of a run."""

    rows: Array  # one for each evaluation
    designs: list[Any]  # of its answer under noise
    answer: Array  # its rows
    is_noisy: bool  # whether those are means of fresh draws
    crash: str
    size: int  # the most parameters in a design
    spent: Array  # the cost so far at each evaluation, or zeros if they are only counted
    kept: Any


Results = dict[tuple[int, int, str], Played]  # by the task's place, the seed and the rival's label


def contest(tasks: list[Task], rivals: dict[str, Any], terms: Terms) -> Comparison:
    """Compares the rivals. Each is first set up once, so that a wrong one costs no evaluation."""
    if not rivals:
        raise ValueError("compare needs at least one rival")
    for task, rival in product(tasks, rivals.values()):
        with Stream(terms.seeds[0], PLAYING) as stream:
            task.new_run(rival, Entry(terms.seeds[0], task.budget, stream))
    runs = {
        (i, seed, label): partial(_play, tasks[i], rivals[label], seed, terms.noisy)
        for i, seed, label in product(range(len(tasks)), terms.seeds, rivals)
    }
    done = results_of(runs, terms.executor, terms.progress)

    # Where values are few, as counts are, a second draw may agree by chance. Noise that one run shows holds for all.
    noisy_tasks = {i for (i, _, _), played in done.items() if played.is_noisy}
    overlooked = {
        (i, seed, label): partial(_judge_again, tasks[i], rivals[label], seed, played)
        for (i, seed, label), played in done.items()
        if i in noisy_tasks and played.designs and not played.is_noisy
    }
    done |= results_of(overlooked, terms.executor, progress=False)

    comparison = _summary(tasks, list(rivals), terms.seeds, done)
    for messages in comparison.errors.values():
        for message in messages:
            warnings.warn(message, RuntimeWarning, stacklevel=3)
    return comparison


def _play(task: Task, rival: Any, seed: int, noisy: bool | None, is_abandoned: Callable[[], bool]) -> Played:
    with Stream(seed, PLAYING) as stream:
        entry = Entry(seed, task.budget, stream, is_abandoned)
        run = entry.attempt(partial(task.new_run, rival, entry))
        if run:
            entry.attempt(run.play)
        if not entry.outcomes and not entry.crash:
            entry.crash = "it ended without an evaluation"
        if is_abandoned():  # Nobody will read this, so it is not worth a draw.
            return _judged(None, entry, None, noisy=False)
        recommended = entry.attempt(run.recommended) if run and not entry.crash else None
    with Stream(seed, JUDGING) as entry.stream:
        return _judged(run, entry, recommended, noisy)


def _judged(run: Run | None, entry: Entry, recommended: list[Any] | None, noisy: bool | None) -> Played:
    rows = judge.rows_of(entry.outcomes)
    best = judge.best_of(rows)
    designs = [entry.designs[i] for i in best] if recommended is None else recommended
    answer = judge.rows_of([entry.outcomes[i] for i in best])
    if run and best and noisy is None:
        noisy = not judge.agree(entry.outcomes[best[0]], run.evaluate(entry.designs[best[0]]))
    if run and noisy:
        answer = judge.on_fresh_draws(run.evaluate, designs, is_front=rows.shape[1] > 1)
    elif run and run.always_recommends and recommended is not None:
        answer = judge.rows_of([run.evaluate(design) for design in recommended])
    size = max((len(each) for each in entry.designs if isinstance(each, dict)), default=0)
    spent = np.cumsum([each.cost for each in entry.outcomes])
    return Played(rows, designs, answer, bool(noisy), entry.crash, size, spent, run and run.kept)


def _judge_again(task: Task, rival: Any, seed: int, played: Played, is_abandoned: Callable[[], bool]) -> Played:
    with Stream(seed, JUDGING) as stream:
        run = task.new_run(rival, Entry(seed, task.budget, stream, is_abandoned))
        answer = judge.on_fresh_draws(run.evaluate, played.designs, is_front=played.rows.shape[1] > 1)
    return replace(played, answer=answer, is_noisy=True)


def _summary(tasks: list[Task], labels: list[str], seeds: list[int], done: Results) -> Comparison:
    histories = {label: list[Array]() for label in labels}
    answers = {label: list[float]() for label in labels}
    errors = dict[str, list[str]]()
    sizes = []
    starts = []
    for i, task in enumerate(tasks):
        own = {(seed, label): done[i, seed, label] for seed, label in product(seeds, labels)}
        measure = measure_of([played.rows for played in own.values()])
        for (seed, label), played in own.items():
            histories[label].append(measure(played.rows))
            answers[label].append(measure(played.answer)[-1])
            if played.crash:
                where = f" on {task.name}" if task.name else ""
                errors.setdefault(label, []).append(f"{label}{where} with seed {seed}: {played.crash}")
        is_front = any(played.rows.shape[1] > 1 for played in own.values())
        sizes.append(task.size or max(played.size for played in own.values()))
        starts.append(0.0 if is_front else task.start)
    runs = {label: [done[i, seed, label] for i, seed in product(range(len(tasks)), seeds)] for label in labels}
    has_costs = any(each.spent.any() for each in done.values())
    has_studies = any(each.kept for each in done.values())
    return Comparison(
        histories,
        answers={label: np.array(values) for label, values in answers.items()},
        problems=[task.name or "problem" for task in tasks for _ in seeds],
        sizes=np.repeat(sizes, len(seeds)),
        starts=np.repeat(starts, len(seeds)),
        optima=np.repeat([task.optimum for task in tasks], len(seeds)),
        errors=errors,
        spent={label: [each.spent for each in own] for label, own in runs.items() if has_costs},
        studies={label: [each.kept for each in own] for label, own in runs.items() if has_studies},
        sign=1.0 if len(tasks) > 1 else -1.0 if is_front else tasks[0].sign,
    )
