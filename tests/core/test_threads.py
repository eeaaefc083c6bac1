import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

from dfo_plugins import Solver, minimize

BLAS = ThreadpoolController().select(user_api="blas")


def threads():
    return max(each.num_threads for each in BLAS.lib_controllers)


@pytest.fixture(autouse=True)
def two_threads():
    """Set from a thread that then ends, and so has no further say in the limit."""

    def limit(count):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(threadpool_limits, count).result()

    before = threads()
    limit(2)
    assert threads() == 2
    yield
    limit(before)


class Held:
    def __init__(self):
        self.inside, self.go = threading.Event(), threading.Event()

    def run(self, context):
        self.inside.set()
        self.go.wait(5)
        yield from context.start()


def test_two_solvers_that_overlap_leave_the_limit_as_it_was():
    methods, asks = [Held(), Held()], []
    with ThreadPoolExecutor(2) as pool:
        for method in methods:
            asks.append(pool.submit(Solver([0.0], method=method).ask))
            assert method.inside.wait(5) and threads() == 1
        for method, ask in zip(methods, asks, strict=True):
            method.go.set()
            ask.result()
        assert threads() == 2


def test_after_a_run_another_thread_can_set_the_limit():
    def limited():
        with threadpool_limits(1):
            return threads()

    minimize(lambda x: x @ x, [1, 1], max_evals=5)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(limited).result() == 1
