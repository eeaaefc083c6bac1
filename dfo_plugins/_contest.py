"""What the comparisons in all hosts share: the same seeds for each rival, and a judge for the answers."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import moocore
import numpy as np
from tqdm import tqdm

from dfo_core.auto.names import METHODS, name_of
from dfo_core.evaluations.outcome import Outcome
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_count, check_noisy
from dfo_plugins.profiles import Comparison, measure_of

DRAWS = 20  # on which a noisy answer is judged
DRAWS_ON_FRONT = 3  # for each of its points
ROUNDING = 1e-9  # of a value: a second draw that differs by less shows no noise


@dataclass
class Entry:
    """One run. A host adds each evaluation, and may name the designs that it returns."""

    objectives: int
    evaluate: Callable[[Any], Outcome]  # a design, anew
    designs: list[Any] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)
    returned: list[Any] | None = None  # None: the best that it has seen
    objective_error: Exception | None = None  # which is the user's to see, and no fault of the rival

    def add(self, design: Any, outcome: Outcome) -> None:
        self.designs.append(design)
        self.outcomes.append(outcome)

    def watched(self, function: Callable[..., Any], *args: Any) -> Any:
        try:
            return function(*args)
        except Exception as error:
            self.objective_error = error
            raise

    def rows(self, outcomes: list[Outcome]) -> Array:
        """inf where one has failed or is infeasible."""
        none = np.full(self.objectives, np.inf)
        return np.array(
            [none if each.failed or each.pruned or each.violation else each.values for each in outcomes] or [none]
        )

    def judged(self, noisy: bool | None) -> Array:
        """The rows of the answer: as they were seen if a second draw agrees, and else the means of fresh draws."""
        rows = self.rows(self.outcomes)
        seen = np.flatnonzero(np.isfinite(rows[:, 0]))
        best = (
            seen[moocore.is_nondominated(rows[seen])]
            if self.objectives > 1 and seen.size
            else seen[rows[seen, 0].argsort()[:1]]
        )
        designs = [self.designs[row] for row in best] if self.returned is None else self.returned
        if noisy is None and best.size:
            noisy = not _agree(self.outcomes[best[0]], self.evaluate(self.designs[best[0]]))
        if not noisy and self.returned is None:
            return self.rows([self.outcomes[row] for row in best])
        draws = (DRAWS if self.objectives == 1 else DRAWS_ON_FRONT) if noisy else 1
        return self.rows([_mean([self.evaluate(design) for _ in range(draws)]) for design in designs])


class Played(NamedTuple):
    rows: Array
    answer: Array  # its rows
    error: str  # with which the rival gave up
    size: int  # the most parameters in a design


Run = Callable[[Any, int], tuple[Entry, Callable[[], None]]]  # of a rival and a seed: an entry, and what fills it


def is_ours(rival: Any) -> bool:
    """A name of ours, or a method object. pymoo's algorithms have `run` too, and more."""
    if isinstance(rival, str):
        return rival in METHODS
    return not isinstance(rival, type) and callable(getattr(rival, "run", None)) and not hasattr(rival, "setup")


def labelled(rivals: Any) -> dict[str, Any]:
    if isinstance(rivals, Mapping):
        return dict(rivals)
    listed = rivals if isinstance(rivals, Iterable) and not isinstance(rivals, str) else [rivals]
    return with_labels(listed, _label)


def with_labels(rivals: Iterable[Any], label_of: Callable[[Any], str]) -> dict[str, Any]:
    """A label that is taken gets the rival's place behind it."""
    found: dict[str, Any] = {}
    for rival in rivals:
        label = label_of(rival)
        found[f"{label} ({len(found) + 1})" if label in found else label] = rival
    return found


def _label(rival: Any) -> str:
    if is_ours(rival) or isinstance(rival, str):
        return name_of(rival)
    return str(getattr(rival, "__name__", None) or getattr(rival, "name", None) or type(rival).__name__)


def read_seeds(seeds: int | Iterable[int]) -> list[int]:
    seeds = seeds if isinstance(seeds, Iterable) else range(check_count("seeds", seeds))
    return [check_count("a seed", seed, least=0) for seed in seeds]


def contest(
    run: Run,
    rivals: dict[str, Any],
    seeds: Any,
    size: int | None,
    executor: Executor | None,
    progress: bool,
    noisy: bool | None,
    sign: float = 1.0,
) -> Comparison:
    """Each rival is first set up once, so that a wrong one costs no evaluation. `size` is the number of variables."""
    seeds = read_seeds(seeds)
    noisy = check_noisy(noisy)
    if not (rivals and seeds):
        raise ValueError("compare needs at least one rival and one seed")
    for rival in rivals.values():
        run(rival, seeds[0])
    jobs = list(product(seeds, rivals))
    calls = {(seed, label): partial(_play, run, rivals[label], seed, noisy) for seed, label in jobs}
    done = dict(tqdm(_results(calls, executor), total=len(jobs), unit=" runs", disable=not progress))
    errors = dict[str, list[str]]()
    for seed, label in jobs:
        if done[seed, label].error:
            errors.setdefault(label, []).append(f"{label} with seed {seed}: {done[seed, label].error}")
            warnings.warn(errors[label][-1], RuntimeWarning, stacklevel=3)
    measure = measure_of([each.rows for each in done.values()])
    is_front = next(iter(done.values())).rows.shape[1] > 1
    return Comparison(
        {label: [measure(done[seed, label].rows) for seed in seeds] for label in rivals},
        problems=["problem"] * len(seeds),
        sizes=np.full(len(seeds), size or max(each.size for each in done.values())),
        starts=np.full(len(seeds), 0.0 if is_front else np.nan),
        optima=np.full(len(seeds), np.nan),
        errors=errors,
        answers={label: np.array([measure(done[seed, label].answer)[-1] for seed in seeds]) for label in rivals},
        sign=-1.0 if is_front else sign,
    )


def _results(calls: Mapping[Any, Callable[[], Played]], executor: Executor | None) -> Iterator[tuple[Any, Played]]:
    if executor is None:
        return ((key, call()) for key, call in calls.items())
    futures = {executor.submit(call): key for key, call in calls.items()}
    return ((futures[future], future.result()) for future in as_completed(futures))


def _play(run: Run, rival: Any, seed: int, noisy: bool | None) -> Played:
    entry, play = run(rival, seed)
    error = ""
    try:
        play()
    except Exception as raised:
        if raised is entry.objective_error:
            raise
        error = f"{type(raised).__name__}: {raised}"
    size = max((len(each) for each in entry.designs if isinstance(each, dict)), default=0)
    return Played(entry.rows(entry.outcomes), entry.judged(noisy), error, size)


def _agree(first: Outcome, second: Outcome) -> bool:
    ours, theirs = (np.append(each.values, each.constraints) for each in (first, second))
    return ours.shape == theirs.shape and bool(np.allclose(ours, theirs, rtol=ROUNDING, atol=0))


def _mean(draws: list[Outcome]) -> Outcome:
    """Of those that gave a value. A noisy limit counts as kept unless its mean is clearly above 0."""
    kept = [each for each in draws if not each.failed] or draws[:1]
    limits = np.array([each.constraints for each in kept])
    margins = 2 * limits.std(axis=0) / np.sqrt(len(kept))
    return Outcome(np.mean([each.values for each in kept], axis=0), limits.mean(axis=0) - margins)
