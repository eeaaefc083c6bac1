"""The log of a run as lines of JSON. The format is in docs/formats.md."""

from __future__ import annotations

import json
import math
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from dfo_core.constraints.nonlinear import Nonlinear
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Outcome
from dfo_core.run.fingerprint import changed, fingerprint
from dfo_core.run.journal import Journal
from dfo_core.run.log import ASK, BUDGET, KNOWN, LOOK, TELL, Event, Log
from dfo_core.run.run import Run
from dfo_core.run.settings import Settings
from dfo_core.tools.arrays import Array
from dfo_core.tools.names import same_names

FORMAT = "dfo-plugins checkpoint"
VERSION = 5
LIMITS = "limits of the nonlinear constraints"
ARGUMENTS = "arguments"
NAMES = "names"
OPENINGS = f'{{"format": "{FORMAT}"'.encode(), b'{"x": ['


class Checkpoint:
    """Reads the file, if there is one. `run` goes on from what it holds, and `save` appends what is new."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        settings: Settings,
        adopt_seed: bool,
        nonlinear: list[Nonlinear],
        returns_constraints: bool,
        stack: ExitStack,
        arguments: Mapping[str, Any] = MappingProxyType({}),
    ) -> None:
        """`arguments` are those that the objective gets beside the point."""
        self._journal = Journal(path, OPENINGS, stack)
        problem = _problem(settings, nonlinear, returns_constraints) | {ARGUMENTS: fingerprint(arguments)}
        self._header: Any = {"format": FORMAT, "version": VERSION, "seed": settings.seed, "problem": problem}
        events: list[Event] = []
        records = self._journal.records
        if records:
            seed = self._check(records[0][1], problem)
            self._header = None
            settings = replace(settings, seed=seed) if adopt_seed else settings
            events = _read_events(self._journal, len(settings.variables) + bool(settings.seeds), settings.goal)
            records.clear()
        self.run = Run(settings, Log(events))
        self._saved = len(events)
        self._dropped: set[int] = set()  # the known rows of which the file says that they are wrong
        self._failure: OSError | None = None  # of the latest attempt to write
        stack.callback(self._close)

    def prepare(self) -> None:
        """Before an evaluation. Until then nothing is written, so that a finished run may be read-only."""
        self._journal.prepare()
        if self._header:
            self._journal.append(self._header)
            self._header = None

    def save(self) -> None:
        """What cannot be written now, as on a full disk, is written with the next evaluation."""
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
        new = self.run.log.since(self._saved)
        for event in new:
            if event.kind in (TELL, KNOWN):
                records.append(_record(before, event))
                before = []
            else:
                before.append(event)
        dropped = self.run.report.contradicted
        if records and dropped != self._dropped:
            records[-1]["contradicts"] = sorted(dropped - self._dropped)
        self._journal.append(*records)
        self._dropped = set(dropped) if records else self._dropped
        self._saved += len(new) - len(before)

    def _close(self) -> None:
        if self._failure:
            self.save()
        if self._failure:
            count = sum(event.kind == TELL for event in self.run.log.since(self._saved))
            self._warn(f"lacks the last {count} evaluations ({self._failure.strerror}); result.history has them")

    def _warn(self, text: str) -> None:
        warnings.warn(f"checkpoint {str(self._journal.path)!r} {text}", RuntimeWarning, stacklevel=2)

    def _check(self, header: Any, problem: Any) -> int:
        seed, stored = _read_header(self._journal, header)
        stored = {"goal": "value"} | {name: problem[name] for name in (LIMITS, ARGUMENTS)} | stored  # for older formats
        if not (stored.get(NAMES) and problem[NAMES]) or same_names(stored[NAMES], problem[NAMES]):
            stored[NAMES] = problem[NAMES]
        different = [name for name in problem if name != ARGUMENTS and stored.get(name) != problem[name]]
        different += [f"numbers in {name}" for name in changed(stored[ARGUMENTS], problem[ARGUMENTS])]
        if different:
            cause = f"is from another problem, with different {' and '.join(different)}"
            raise self._journal.refusal(cause, "Give another path, and this one as known= to use its results")
        return seed


def read_evaluations(path: str | os.PathLike[str]) -> tuple[list[Event], bool, list[Any] | None, list[str]]:
    """Of any problem: its results, whether their rows end with a seed, its nonlinear limits, and its names."""
    if not Path(path).expanduser().is_file():
        raise ValueError(f"known names the checkpoint {str(path)!r}, but there is no such file")
    with ExitStack() as stack:
        journal = Journal(path, OPENINGS, stack)
    if not journal.records:
        return [], False, None, []
    _, problem = _read_header(journal, journal.records[0][1])
    is_seeded = bool(problem.get("seeded"))
    events = _read_events(journal, len(problem["integrality"]) + is_seeded, None)
    tells = [event for event in events if event.kind in (TELL, KNOWN)]
    wrong = {number for _, record in journal.records[1:] for number in record.get("contradicts", ())}
    tells = [tell for number, tell in enumerate(tells) if number not in wrong]
    return tells, is_seeded, problem.get(LIMITS), problem.get(NAMES) or []


def _read_header(journal: Journal, header: Any) -> tuple[int, dict[str, Any]]:
    """The seed and the problem."""
    with suppress(KeyError, TypeError):
        if header["format"] == FORMAT:
            if int(header["version"]) > VERSION:
                raise journal.refusal(f"has format version {header['version']}, which needs a newer dfo-plugins")
            return int(header["seed"]), {**header["problem"]}
    raise journal.refusal("is not a dfo-plugins checkpoint")


def _read_events(journal: Journal, width: int, goal: Goal | None) -> list[Event]:
    events = list[Event]()
    size = 0
    for number, record in journal.records[1:]:
        try:
            new = list(_events(record))
            outcome = new[-1].outcome
            if goal:
                goal.check(outcome, size)
            if any(len(event.x) != 8 * width for event in new if event.kind in (ASK, TELL, KNOWN)):
                raise ValueError
        except (ValueError, KeyError, TypeError, AttributeError):
            raise journal.refusal(f"is damaged in line {number}") from None
        events += new
        size = size if outcome.failed else outcome.values.size
    return events


def is_before_format_4(path: Any) -> bool:
    """Such a file kept every component of a constraint feasible if it kept any, and so has none of their values."""
    try:
        with Path(path).expanduser().open("rb") as file:
            return bool(json.loads(next(line for line in file if line.strip()))["version"] < 4)
    except (OSError, ValueError, TypeError, KeyError, StopIteration):  # The checkpoint names any fault.
        return False


def _problem(settings: Settings, nonlinear: list[Nonlinear], returns_constraints: bool) -> dict[str, Any]:
    variables = settings.variables
    system = settings.system
    goal = settings.goal
    return {
        NAMES: settings.names or None,
        "x0": None if settings.x0 is None else _numbers(settings.x0),
        "bounds": [_numbers(variables.lower), _numbers(variables.upper)],
        "integrality": _numbers(variables.step),
        "constraints": [_numbers(row) for row in np.column_stack([system.lower, system.matrix, system.upper])],
        "nonlinear constraints": len(nonlinear) + returns_constraints,
        LIMITS: limits_of(nonlinear),
        "cheap constraints": list(settings.cheap.labels) or None,
        "seeded": True if settings.seeds else None,
        "goal": "front" if goal.is_front else "residuals" if goal.loss else "value",
    }


def limits_of(nonlinear: list[Nonlinear]) -> list[Any]:
    return [[_limit(each.lower), _limit(each.upper)] for each in nonlinear]


def _limit(side: Array) -> list[float | str]:
    """One number stands for all, if they are equal."""
    return _numbers(np.unique(side) if np.unique(side).size == 1 else side.ravel())


def _record(before: list[Event], tell: Event) -> dict[str, Any]:
    values = _numbers(tell.outcome.values)
    record: dict[str, Any] = {"x": _numbers(np.frombuffer(tell.x)), "value": values if len(values) > 1 else values[0]}
    if tell.outcome.constraints.size:
        record["constraints"] = _numbers(tell.outcome.constraints)
    if tell.outcome.cause:
        record["cause"] = tell.outcome.cause
    if tell.kind == KNOWN:
        record["known"] = True
    # A look just before an ask changes nothing that the ask would not.
    needed = [
        event
        for event, after in zip(before, [*before[1:], tell], strict=False)
        if event.kind != LOOK or after.kind != ASK
    ]
    if [event[:2] for event in needed] != [(ASK, tell.x)] * (tell.kind == TELL):
        record["asked"] = [_entry(event) for event in needed]
    return record


def _entry(event: Event) -> Any:
    if event.kind == BUDGET:
        return {"budget": _numbers([event.budget])[0]}
    return _numbers(np.frombuffer(event.x)) if event.kind == ASK else None


def _events(record: dict[str, Any]) -> Iterator[Event]:
    kind = KNOWN if record.get("known") else TELL
    for entry in record.get("asked", [record["x"]] * (kind == TELL)):
        if isinstance(entry, dict):
            yield Event.of_budget(float(entry["budget"]))
        else:
            yield Event(LOOK) if entry is None else Event(ASK, _packed(entry))
    values = record["value"] if isinstance(record["value"], list) else [record["value"]]
    outcome = Outcome(_array(values), _array(record.get("constraints", [])), cause=str(record.get("cause", "")))
    yield Event(kind, _packed(record["x"]), outcome)


def _numbers(values: Any) -> list[float | str]:
    """JSON has no NaN and no infinity, so they are written as text."""
    return [value if math.isfinite(value) else str(value) for value in map(float, values)]


def _array(numbers: list[float | str]) -> Array:
    return np.array([float(number) for number in numbers])


def _packed(numbers: list[float | str]) -> bytes:
    return _array(numbers).tobytes()
