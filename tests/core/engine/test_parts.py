"""Each part of the engine, on its own."""

import numpy as np
import pytest

from dfo_core.domain.reading import read_domain
from dfo_core.engine.book import Ask, Book
from dfo_core.engine.driver import Driver
from dfo_core.engine.gate import Gate
from dfo_core.engine.reader import Reader
from dfo_core.engine.spares import Spares
from dfo_core.evaluations.archive import Archive, Point
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.losses import Loss
from dfo_core.evaluations.outcome import Outcome
from dfo_core.methods.protocol import ANY_NEW_POINT, Request, Standing, Status
from dfo_core.setup.settings import Settings


def gate_of(bounds=((0, 10), (0, 10)), constraints=(), integrality=None):
    return Gate(Settings.read(read_domain(None, bounds, integrality), constraints=constraints).space, None, 0)


def test_the_book_stops_waiting_after_twice_as_many_results_as_workers():
    book = Book(workers=3)
    book.open(Ask(b"a", np.zeros(1)), evaluations=10)
    book.give_up_late(15)
    assert list(book.awaited) == [b"a"]
    book.give_up_late(16)
    assert not book.awaited and book.is_open(b"a") and not book.is_new(b"a")
    assert book.close(b"a").asked_at == 10 and book.close(b"a") is None


def test_the_book_finds_the_open_point_that_was_altered():
    book = Book(1)
    for key, u in {b"a": 0.0, b"b": 1.0}.items():
        book.open(Ask(key, np.array([u])), 0)
    assert (book.near(np.array([0.95]), 0.1), book.near(np.array([0.5]), 0.1)) == (b"b", None)


def test_the_gate_projects_rounds_and_refuses():
    assert gate_of(constraints="sum(x) <= 12").admit(np.full(2, 9.0), "").trial.x == pytest.approx([6, 6])
    assert gate_of(integrality=True).admit(np.array([0.4, -9]), "").trial.x.tolist() == [6, 0]
    assert gate_of().admit(np.array([np.nan, 0]), "") is None


def test_spares_use_a_grid_up_before_they_repeat_a_point():
    gate, book = gate_of([(0, 2)] * 2, integrality=True), Book(1)
    spares = Spares(gate, book, Status(), Standing(), seed=0)
    for _ in range(9):
        book.open(spares.scattered(np.zeros(2), ""), 0)
    assert len(book.awaited) == 9 and not spares.repeats and spares.first_new([np.zeros(2)], "") is None
    assert not book.is_new(spares.scattered(np.zeros(2), "").trial) and spares.repeats


def test_the_driver_answers_from_memory_and_waits_for_a_repeat_or_any_result():
    gate, book, archive, status, got = gate_of(), Book(1), Archive(2), Status(evaluations=1), []
    key = gate.admit(np.zeros(2), "").trial
    book.answers[key] = Point(np.zeros(2), 7.0, number=0)

    def steps():
        for request in (Request(np.zeros(2)), Request(np.zeros(2), repeat=True), ANY_NEW_POINT, Request(np.ones(2))):
            got.append((yield request).value)

    driver = Driver(steps(), gate, book, archive, status)
    assert driver.advance() and got == [7] and not driver.advance()
    book.answers[key], status.evaluations = Point(np.zeros(2), 8.0, number=1), 2
    assert driver.advance() and got == [7, 8] and driver.wanted is None
    archive.add(Point(np.ones(2), 9.0, number=2))
    assert driver.advance() and got == [7, 8, 9]


def test_the_reader_makes_one_point_of_each_kind_of_outcome():
    origin = np.zeros(2)

    def read(goal, *values, **others):
        reader = Reader(goal, gate_of().space)
        archive = Archive(2)
        if others.get("pruned"):
            archive.add(reader.point(origin, origin, Outcome(np.array([3.0])), 0, 0, archive))
        return reader.point(origin, origin, Outcome(np.array(values), **others), 1, 1, archive)

    assert read(Goal(), -np.inf).failed and read(Goal(), 1.0, constraints=np.array([np.nan])).failed
    assert np.isfinite(read(Goal(), 1e308).value ** 2)
    assert read(Goal(loss=Loss("absolute")), 3.0, -4.0).value == 7
    assert read(Goal(2), 3.0, -4.0).outputs.tolist() == [1, -1]
    pruned = read(Goal(), 2.0, pruned=True, unused=(1,))
    assert pruned.pruned and 3 < pruned.value < 3.001 and pruned.unused.tolist() == [False, True]
