"""Drives one generator for as long as its requests can be answered without an evaluation."""

from __future__ import annotations

from dfo_core.engine.book import Book
from dfo_core.engine.gate import Gate
from dfo_core.evaluations.archive import Archive, Point
from dfo_core.methods.protocol import Request, Status, Steps


class Driver:
    """`request` is what the generator waits for, `wanted` its point after the gate, and `spare` its other points."""

    def __init__(self, steps: Steps[None], gate: Gate, book: Book, archive: Archive, status: Status) -> None:
        self._steps, self._gate, self._book, self._archive, self._status = steps, gate, book, archive, status
        self._take(next(steps))

    def advance(self) -> bool:
        """Says whether the generator went on."""
        moved = False
        while answer := self._answer():
            self._take(self._steps.send(answer))
            moved = True
        return moved

    def _take(self, request: Request) -> None:
        self.request, self.spare, self._since = request, iter(request.spare), self._status.evaluations
        self.wanted = None if request.x is None else self._gate.admit(request.x, self._status.label)

    def _answer(self) -> Point | None:
        if self.request.x is None:
            points = self._archive.points
            return points[-1] if points and points[-1].number >= self._since else None
        if self.wanted is None:
            return Point(self.request.x)
        if self.wanted.key in self._book.overdue:
            return Point(self.wanted.u)
        answer = self._book.answers.get(self.wanted.key)
        return None if answer and self.request.repeat and answer.number < self._since and not answer.failed else answer
