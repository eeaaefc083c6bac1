"""Drives one generator for as long as its requests can be answered without an evaluation."""

from __future__ import annotations

from dfo_core.engine.book import Book
from dfo_core.engine.gate import Gate
from dfo_core.evaluations.archive import Archive, Point
from dfo_core.evidence.places import is_at
from dfo_core.methods.protocol import Request, Status, Steps


class Driver:
    """`request` is what the generator waits for, `wanted` its point after the gate, and `spare` its other points."""

    def __init__(self, steps: Steps[None], gate: Gate, book: Book, archive: Archive, status: Status) -> None:
        self._steps = steps
        self._gate = gate
        self._book = book
        self._archive = archive
        self._status = status
        self._take(next(steps))

    def advance(self) -> bool:
        """Says whether the generator went on."""
        moved = False
        while answer := self._answer():
            moved = True
            self._take(self._steps.send(answer))
        return moved

    def _take(self, request: Request) -> None:
        self.request = request
        self.spare = iter(request.spare)
        self._since = self._status.evaluations
        draw = self._since + 1 if request.repeat else 0
        self.wanted = None if request.x is None else self._gate.admit(request.x, request.label, request.seed, draw)

    def _answer(self) -> Point | None:
        if self.request.offer:  # No one has taken it up.
            return self._archive.best
        if self.request.x is None:
            points = self._archive.points
            return points[-1] if points and points[-1].number >= self._since else None
        if self.wanted is None:
            return Point(self.request.x)
        if self.wanted.trial in self._book.overdue:
            return Point(self.wanted.u)
        best = self._archive.best
        if best.is_known and not self.request.repeat and self.request.seed is None and is_at(best, self.wanted.u):
            return best
        answer = self._book.answers.get(self.wanted.trial)
        if answer and self.request.repeat and 0 <= answer.number < self._since:
            return None
        return answer
