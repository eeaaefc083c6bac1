"""Under a time limit on an executor or a pool, only an evaluation that has begun can fail."""

import os
import subprocess
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing.pool import ThreadPool

import pytest
from scipy.optimize import NonlinearConstraint

from dfo_core.execution import deadlines
from dfo_plugins import least_squares, minimize
from tests.problems import bowl
from tests.programs import FOR_EVER, SLEEP, posix

LIMIT = 0.5  # seconds: ample for an evaluation that does nothing


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(deadlines, "AFTER_A_HANG", deadlines.Patience(1, 0))
    monkeypatch.setattr(deadlines, "OTHERWISE", deadlines.Patience(1, 0))


@contextmanager
def releasing():
    event = threading.Event()
    try:
        yield event
    finally:
        event.set()


@contextmanager
def dask(threads):
    from distributed import Client

    with (
        Client(processes=False, n_workers=1, threads_per_worker=threads, dashboard_address=None) as client,
        client.get_executor() as executor,
    ):
        yield executor


def runs_a_program_that_hangs_at_the_start(x):
    return bowl(x) if x.any() else subprocess.run(SLEEP, check=True)


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor, dask])
def test_time_in_the_queue_does_not_count(pool):
    with pool(1) as executor:
        busy = executor.submit(time.sleep, 3 * LIMIT)
        time.sleep(LIMIT / 5)
        result = minimize(bowl, [0, 0], executor=executor, workers=2, timeout=LIMIT, max_evals=2)
        busy.result()
    assert (result.nfev, result.nfail) == (2, 0)


@posix
@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_ending_a_late_program_frees_the_worker(pool):
    with pool(1) as executor:
        result = minimize(runs_a_program_that_hangs_at_the_start, [0, 0], executor=executor, timeout=LIMIT, max_evals=4)
    assert (result.nfev, result.nfail) == (4, 1)


def test_a_run_whose_workers_have_all_hung_ends_with_its_results(impatient, tmp_path):
    calls = []

    def fun(x):
        calls.append(x)
        return bowl(x) if len(calls) < 3 else release.wait(FOR_EVER)

    options = {"workers": 2, "checkpoint": tmp_path / "run", "max_evals": 9}
    with ThreadPoolExecutor(1) as executor, releasing() as release:
        result = minimize(fun, [0, 0], executor=executor, timeout=LIMIT, **options)
    assert (result.nfev, result.nfail, len(calls)) == (3, 1, 3)
    assert not result.success
    assert "late evaluations still hold 1 of its workers" in result.message
    assert minimize(bowl, [0, 0], **options).nfail == 1


def test_an_executor_that_never_begins_is_an_error(impatient):
    with ThreadPoolExecutor(1) as executor, releasing() as release:
        executor.submit(release.wait, FOR_EVER)
        with pytest.raises(TimeoutError, match="has begun no evaluation"):
            minimize(bowl, [0, 0], executor=executor, timeout=0.05)


def test_a_hang_is_seen_on_a_dask_worker_that_shares_no_folder(monkeypatch, tmp_path):
    def fun(x):
        while not os.path.exists(tmp_path / "release"):
            time.sleep(0.02)

    monkeypatch.setattr(deadlines, "_has_receipt", lambda job: False)
    monkeypatch.setattr(deadlines, "ASK_EVERY", 0)
    with dask(1) as executor:
        result = minimize(fun, [0, 0], executor=executor, timeout=0.05, max_evals=1)
        (tmp_path / "release").touch()
    assert result.nfail == 1


def test_a_row_that_hangs_in_a_pools_map_fails_alone():
    with ThreadPool(3) as pool, releasing() as release:
        result = least_squares(
            lambda x: x - 1 if x.any() else release.wait(FOR_EVER), [0, 0], workers=pool.map, timeout=LIMIT, max_evals=9
        )
    assert (result.nfev, result.nfail) == (9, 1)


def test_a_limit_that_a_map_never_reaches_changes_nothing():
    options = {"constraints": NonlinearConstraint(lambda x: x @ x, 0, 1), "max_evals": 20, "seed": 0}
    with ThreadPool(3) as pool:
        limited, free = (
            least_squares(lambda x: x - 1, [0, 0], workers=pool.map, timeout=each, **options)
            for each in (FOR_EVER, None)
        )
    assert limited.history.x.tolist() == free.history.x.tolist()
