"""The log of a run as lines of JSON. The format is in docs/formats.md."""

from __future__ import annotations

import json
import math
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Set
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dfo_core.constraints.nonlinear import Nonlinear
from dfo_core.domain.arrangements import Block, Order, Subset
from dfo_core.domain.domain import Domain
from dfo_core.domain.trial import Trial
from dfo_core.domain.variables import Choice, Real
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.log import Asked, Budget, Event, Log, Looked, Told
from dfo_core.evaluations.outcome import Origin, Outcome
from dfo_core.setup.settings import Settings
from dfo_core.store.fingerprint import changed, fingerprint
from dfo_core.store.journal import Journal
from dfo_core.store.migrations import upgrade_problem
from dfo_core.store.schema import FORMAT, Data
from dfo_core.tools.arrays import Array
from dfo_core.tools.names import same_names

KIND = "dfo-plugins checkpoint"
LIMITS = "limits of the nonlinear constraints"
BLOCKS = "orders and subsets"
CHEAP = "cheap constraints"
OPENINGS = f'{{"format": "{KIND}"'.encode(), b'{"x": ['


class Checkpoint:
    """Reads the file, if there is one. A run goes on from its `seed` and its `log`, and `save` appends what is new."""

    def __init__(self, path: str | os.PathLike[str], settings: Settings, objective: Data, stack: ExitStack) -> None:
        """`objective` is what `describe_objective` says of it."""
        self._journal = Journal(path, OPENINGS, stack)
        problem = _problem(settings) | objective
        self._header: Any = {"format": KIND, "version": FORMAT, "seed": settings.seed, "problem": problem}
        self.seed = settings.seed
        self.log = Log()
        records = self._journal.records
        if records:
            self.seed = self._check(records[0][1], problem)
            self._header = None
            self.log = Log(_read_events(self._journal, problem, settings.goal))
            records.clear()
        self._saved = len(self.log)
        self._contradicted: set[int] = set()  # known rows, by their place in the history
        self._noted: set[int] = set()  # those of them that the file has
        self._failure: OSError | None = None  # of the latest attempt to write
        stack.callback(self._close)

    def prepare(self) -> None:
        """Before an evaluation. Until then nothing is written, so that a finished run may be read-only."""
        self._journal.prepare()
        if self._header:
            self._journal.append(self._header)
            self._header = None

    def save(self, contradicted: Set[int] = frozenset()) -> None:
        """What cannot be written now, as on a full disk, is written with the next evaluation."""
        self._contradicted |= contradicted
        try:
            self._write()
        except OSError as error:
            if not self._failure:
                self._warn(f"cannot be written ({error.strerror}); the run goes on, and tries again")
            self._failure = error
        else:
            self._failure = None

    def _write(self) -> None:
        """A line for each new evaluation. Asks since the last one are made again by a resumed run."""
        before: list[Event] = []
        records = []
        new = self.log.since(self._saved)
        for event in new:
            if isinstance(event, Told):
                records.append(_record(before, event))
                before = []
            else:
                before.append(event)
        if records and self._contradicted != self._noted:
            records[-1]["contradicts"] = sorted(self._contradicted - self._noted)
        self._journal.append(*records)
        self._noted = set(self._contradicted) if records else self._noted
        self._saved += len(new) - len(before)

    def _close(self) -> None:
        if self._failure:
            self.save()
        if self._failure:
            count = sum(isinstance(event, Told) for event in self.log.since(self._saved))
            self._warn(f"lacks the last {count} evaluations ({self._failure.strerror}); result.history has them")

    def _warn(self, text: str) -> None:
        warnings.warn(f"checkpoint {str(self._journal.path)!r} {text}", RuntimeWarning, stacklevel=2)

    def _check(self, header: Any, problem: Any) -> int:
        seed, stored = _read_header(self._journal, header)
        stored = upgrade_problem(stored, problem)
        if not (stored["names"] and problem["names"]) or same_names(stored["names"], problem["names"]):
            stored["names"] = problem["names"]
        if _unnumbered(stored.get(CHEAP)) == _unnumbered(problem[CHEAP]):
            stored[CHEAP] = problem[CHEAP]
        different = [name for name in problem if name != "arguments" and stored.get(name) != problem[name]]
        different += [f"numbers in {name}" for name in changed(stored["arguments"], problem["arguments"])]
        if different:
            cause = f"is from another problem, with different {' and '.join(different)}"
            raise self._journal.refusal(cause, "Give another path, and this one as known= to use its results")
        return seed


def read_evaluations(path: str | os.PathLike[str]) -> tuple[list[Told], Domain, list[Any] | None] | None:
    """Of any problem: its results, a domain with its names and options, and its nonlinear limits; or None."""
    if not Path(path).expanduser().is_file():
        raise ValueError(f"known names the checkpoint {str(path)!r}, but there is no such file")
    with ExitStack() as stack:
        journal = Journal(path, OPENINGS, stack)
    if not journal.records:
        return None
    problem = upgrade_problem(_read_header(journal, journal.records[0][1])[1], {})
    tells = [event for event in _read_events(journal, problem, None) if isinstance(event, Told)]
    wrong = {number for _, record in journal.records[1:] for number in record.get("contradicts", ())}
    return [tell for i, tell in enumerate(tells) if i not in wrong], _domain(problem), problem[LIMITS]


def _read_header(journal: Journal, header: Any) -> tuple[int, dict[str, Any]]:
    """The seed and the problem."""
    with suppress(KeyError, TypeError):
        if header["format"] == KIND:
            if int(header["version"]) > FORMAT:
                raise journal.refusal(f"has format version {header['version']}, which needs a newer dfo-plugins")
            return int(header["seed"]), {**header["problem"]}
    raise journal.refusal("is not a dfo-plugins checkpoint")


def _read_events(journal: Journal, problem: Data, goal: Goal | None) -> list[Event]:
    events = list[Event]()
    size = 0
    for number, record in journal.records[1:]:
        try:
            *before, tell = _events(record, len(problem["integrality"]), bool(problem.get("seeded")))
            assert isinstance(tell, Told)
            if goal:
                goal.check(tell.outcome, size)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise journal.refusal(f"is damaged in line {number}") from None
        events += [*before, tell]
        size = size if tell.outcome.failed else tell.outcome.values.size
    return events


def is_before_format_4(path: Any) -> bool:
    """Such a file kept every component of a constraint feasible if it kept any, and so has none of their values."""
    try:
        with Path(path).expanduser().open("rb") as file:
            return bool(json.loads(next(line for line in file if line.strip()))["version"] < 4)
    except (OSError, ValueError, TypeError, KeyError, StopIteration):  # The checkpoint names any fault.
        return False


def describe_objective(nonlinear: list[Nonlinear], returns_constraints: bool, arguments: Mapping[str, Any]) -> Data:
    """`arguments` are those that it gets beside the point."""
    count = len(nonlinear) + returns_constraints
    return {"nonlinear constraints": count, LIMITS: limits_of(nonlinear), "arguments": fingerprint(arguments)}


def _problem(settings: Settings) -> Data:
    domain = settings.domain
    system = settings.system
    goal = settings.goal
    labels = {i: [each.labels[k] for k in each.indices] for i, each in domain.choices.items()}
    return {
        "names": domain.names if domain.has_names else None,
        "choices": [labels.get(i, []) for i in range(len(domain))] if labels else None,
        BLOCKS: _blocks(domain) or None,
        "log scales": np.flatnonzero(domain.log).tolist() or None,
        "x0": None if settings.x0 is None else _numbers(settings.x0),
        "bounds": [_numbers(domain.lower), _numbers(domain.upper)],
        "integrality": _numbers(domain.step),
        "constraints": [_numbers(row) for row in np.column_stack([system.lower, system.matrix, system.upper])],
        CHEAP: list(settings.cheap.labels) or None,
        "seeded": True if settings.seeds else None,
        "goal": "front" if goal.is_front else "value" if goal.is_plain else f"{goal.output}s",
    }


def _blocks(domain: Domain) -> dict[str, Data]:
    """By their names: the items, and a subset's count."""
    blocks = {name: part.variable for name, part in domain.parts.items() if isinstance(part, Block)}
    return {name: {"items": list(each.labels), "count": getattr(each, "count", None)} for name, each in blocks.items()}


def _domain(problem: Data) -> Domain:
    """As far as it tells what the numbers of a point stand for."""
    choices = problem["choices"] or [None] * len(problem["integrality"])
    variables = [Choice(options, ordered=False) if options else Real() for options in choices]
    if not problem.get(BLOCKS):
        return Domain(variables, {name: i for i, name in enumerate(problem["names"] or ())})
    blocks = {
        f"{name}[{i}]": (name, Subset(**each) if each["count"] else Order(each["items"]))
        for name, each in problem[BLOCKS].items()
        for i in range(len(each["items"]))
    }
    named = (blocks.get(name, (name, each)) for name, each in zip(problem["names"], variables, strict=True))
    return Domain.named(dict(named), gives_dicts=True)


def _unnumbered(labels: list[str] | None) -> list[str]:
    """The place of a function among the constraints makes no other problem."""
    return [re.sub(r"^constraints\[\d+\]$", "", label) for label in labels or ()]


def limits_of(nonlinear: list[Nonlinear]) -> list[Any]:
    return [[_limit(each.lower), _limit(each.upper)] for each in nonlinear]


def _limit(side: Array) -> list[float | str]:
    """One number stands for all, if they are equal."""
    return _numbers(np.unique(side) if np.unique(side).size == 1 else side.ravel())


def _record(before: list[Event], tell: Told) -> Data:
    outcome = tell.outcome
    values = _numbers(outcome.values)
    record: Data = {"x": _row(tell.trial), "value": values if len(values) > 1 else values[0]}
    if outcome.constraints.size:
        record["constraints"] = _numbers(outcome.constraints)
    if outcome.cause:
        record["cause"] = outcome.cause
    if outcome.origin is Origin.KNOWN:
        record["known"] = True
    # A look just before an ask changes nothing that the ask would not.
    pairs = zip(before, [*before[1:], tell], strict=False)
    asked = [_entry(event) for event, after in pairs if not (isinstance(event, Looked) and isinstance(after, Asked))]
    if asked != _usual_asks(record):
        record["asked"] = asked
    return record


def _usual_asks(record: Data) -> list[Any]:
    return [] if record.get("known") else [record["x"]]


def _entry(event: Event) -> Any:
    if isinstance(event, Budget):
        return {"budget": _numbers([event.evaluations])[0]}
    return _row(event.trial) if isinstance(event, Asked) else None


def _row(trial: Trial) -> list[float | str]:
    """In a file, a seed follows its design."""
    return _numbers([*trial.x, *[each for each in trial.conditions if each is not None]])


def _events(record: Data, n: int, is_seeded: bool) -> Iterator[Event]:
    def trial(row: list[float | str]) -> Trial:
        if len(row) != n + is_seeded:
            raise ValueError
        return Trial.of(_array(row[:n]), int(row[n]) if is_seeded else None)

    for entry in record.get("asked", _usual_asks(record)):
        if isinstance(entry, dict):
            yield Budget(float(entry["budget"]))
        else:
            yield Looked() if entry is None else Asked(trial(entry))
    values = _array(record["value"] if isinstance(record["value"], list) else [record["value"]])
    outcome = Outcome(values, _array(record.get("constraints", [])), cause=str(record.get("cause", "")))
    yield Told(trial(record["x"]), replace(outcome, origin=Origin.KNOWN) if record.get("known") else outcome)


def _numbers(values: Any) -> list[float | str]:
    """JSON has no NaN and no infinity, so they are written as text."""
    return [value if math.isfinite(value) else str(value) for value in map(float, values)]


def _array(numbers: list[float | str]) -> Array:
    return np.array([float(number) for number in numbers])
