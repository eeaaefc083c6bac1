"""The log of a run as an append-only JSON Lines file. The format is in docs/workers-and-resuming.md."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dfo_core.log import ASK, LOOK, TELL, Event, Log
from dfo_core.run import Run
from dfo_core.settings import Settings

FORMAT, VERSION = "dfo-plugins checkpoint", 1


class Checkpoint:
    """Opens or creates the file. `run` goes on from what it holds, and `save` appends what is new."""

    def __init__(self, path: str | os.PathLike[str], settings: Settings, adopt_seed: bool, nonlinear: int) -> None:
        self._path = Path(path)
        if self._path.is_dir() or not self._path.parent.is_dir():
            raise ValueError(f"checkpoint {str(path)!r} must be a file in a folder that exists")
        problem = _problem(settings) | {"nonlinear constraints": nonlinear}
        header = {"format": FORMAT, "version": VERSION, "seed": settings.seed, "problem": problem}
        content = self._path.read_bytes() if self._path.exists() else b""
        *lines, torn = content.split(b"\n")
        events: list[Event] = []
        if lines:
            seed = self._check(lines[0], problem)
            settings = replace(settings, seed=seed) if adopt_seed else settings
            for number, line in enumerate(lines[1:], 2):
                events += self._read(line, number, len(settings.variables))
        elif not _line(header).startswith(torn[: len(FORMAT) + 12]):
            raise self._refusal("is not a dfo-plugins checkpoint")
        self.run, self._saved = Run(settings, Log(events)), len(events)
        if torn:
            os.truncate(self._path, len(content) - len(torn))
        self._append(b"" if lines else _line(header))

    def save(self) -> None:
        """Writes a line for each new evaluation. Asks since the last one are made again by a resumed run."""
        before: list[Event] = []
        for event in self.run.log.since(self._saved):
            if event.kind != TELL:
                before.append(event)
                continue
            self._saved += len(before) + 1
            self._append(_line(_record(before, event)))
            before = []

    def _append(self, data: bytes) -> None:
        with self._path.open("ab") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())

    def _check(self, line: bytes, problem: Any) -> int:
        try:
            header = json.loads(line)
            kind, version = header["format"], int(header["version"])
        except (ValueError, KeyError, TypeError):
            kind, version = None, 0
        if kind != FORMAT:
            raise self._refusal("is not a dfo-plugins checkpoint")
        if version > VERSION:
            raise self._refusal(f"has format version {version}, which needs a newer dfo-plugins")
        if different := [name for name in problem if header.get("problem", {}).get(name) != problem[name]]:
            raise self._refusal(f"is from another problem, with different {' and '.join(different)}")
        return int(header["seed"])

    def _read(self, line: bytes, number: int, n: int) -> list[Event]:
        try:
            events = list(_events(json.loads(line))) if line.strip() else []
            if all(len(event.x) == 8 * n for event in events if event.kind != LOOK):
                return events
        except (ValueError, KeyError, TypeError, AttributeError):
            pass
        raise self._refusal(f"is damaged in line {number}")

    def _refusal(self, cause: str) -> ValueError:
        return ValueError(f"checkpoint {str(self._path)!r} {cause}; it is left untouched. Give another path")


def _problem(settings: Settings) -> dict[str, Any]:
    variables, system = settings.variables, settings.system
    return {
        "x0": None if settings.x0 is None else _numbers(settings.x0),
        "bounds": [_numbers(variables.lower), _numbers(variables.upper)],
        "integrality": _numbers(variables.step),
        "constraints": [_numbers(row) for row in np.column_stack([system.lower, system.matrix, system.upper])],
    }


def _record(before: list[Event], tell: Event) -> dict[str, Any]:
    record: dict[str, Any] = {"x": _numbers(np.frombuffer(tell.x)), "value": _numbers([tell.value])[0]}
    if tell.constraints:
        record["constraints"] = _numbers(np.frombuffer(tell.constraints))
    # A look just before an ask changes nothing that the ask would not.
    needed = [
        event
        for event, after in zip(before, [*before[1:], tell], strict=False)
        if event.kind == ASK or after.kind != ASK
    ]
    if needed != [Event(ASK, tell.x)]:
        record["asked"] = [_numbers(np.frombuffer(event.x)) if event.kind == ASK else None for event in needed]
    return record


def _events(record: dict[str, Any]) -> Iterator[Event]:
    for x in record.get("asked", [record["x"]]):
        yield Event(LOOK) if x is None else Event(ASK, _packed(x))
    yield Event(TELL, _packed(record["x"]), float(record["value"]), _packed(record.get("constraints", [])))


def _numbers(values: Any) -> list[float | str]:
    """JSON has no NaN and no infinity, so they are written as text."""
    return [value if math.isfinite(value) else str(value) for value in map(float, values)]


def _packed(numbers: list[float | str]) -> bytes:
    return np.array([float(number) for number in numbers]).tobytes()


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"
