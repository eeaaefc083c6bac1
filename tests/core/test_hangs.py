"""Evaluations that hang or raise have failed, and the run goes on. A time limit changes nothing else."""

import contextvars
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from dfo_plugins import minimize
from tests.problems import Recorded, bowl
from tests.programs import FOR_EVER, PATIENCE, SLEEP, comes_true, is_alive, linux, posix, script

LIMIT = 1  # second: ample for an evaluation that only starts programs


def raises_at_the_start(x):
    if not x.any():
        raise ArithmeticError("no mesh")
    return bowl(x)


@pytest.fixture
def release():
    event = threading.Event()
    yield event
    event.set()


@pytest.mark.parametrize("workers", [1, 3])
def test_a_caught_exception_is_a_failure_whose_cause_is_kept(workers, tmp_path):
    options = {"catch": (ArithmeticError,), "checkpoint": tmp_path / "run", "workers": workers, "max_evals": 40}
    result = minimize(raises_at_the_start, [0, 0], **options)
    ((row, cause),) = result.failures
    assert result.fun < 1e-8
    assert "1 ArithmeticError" in repr(result)
    assert cause == "ArithmeticError: no mesh"
    assert not result.history.x[row].any()
    assert minimize(raises_at_the_start, [0, 0], **options).failures == result.failures


@pytest.mark.parametrize("timeout", [None, FOR_EVER])
def test_other_exceptions_reach_the_caller(timeout):
    with pytest.raises(ArithmeticError, match="no mesh"):
        minimize(raises_at_the_start, [0, 0], catch=KeyError, timeout=timeout)


def test_constraints_and_batches_are_caught_too():
    limit = NonlinearConstraint(raises_at_the_start, 0, 9)
    assert minimize(bowl, [0, 0], constraints=limit, catch=ArithmeticError, max_evals=9).nfail == 1
    result = minimize(lambda xs: 1 / 0, [0, 0], vectorized=True, workers=2, catch=Exception, max_evals=4)
    assert result.nfail == 4
    assert not result.success


@pytest.mark.parametrize("options", [{}, {"vectorized": True, "workers": 3}], ids=["single", "vectorized"])
def test_a_limit_that_is_never_reached_changes_nothing(options):
    def fun(x, rng, notes):
        notes.append(rng.normal(size=x.shape[:-1]))
        return np.sum(x**2, axis=-1) + notes[-1]

    def run(timeout):
        notes = []
        args = np.random.default_rng(0), notes
        result = minimize(fun, [3, 3], args=args, timeout=timeout, max_evals=30, seed=0, **options)
        return result.history.x.tolist(), np.hstack(notes).tolist()

    assert run(FOR_EVER) == run(None)


@pytest.mark.parametrize(("workers", "timeout"), [(1, FOR_EVER), (3, FOR_EVER), (3, None)])
def test_each_worker_keeps_one_thread_in_the_callers_context(workers, timeout):
    unit = contextvars.ContextVar("unit", default="m")
    unit.set("mm")
    threads = set()
    settings = set()

    def fun(x):
        threads.add(threading.current_thread())
        settings.add((unit.get(), np.geterr()["divide"]))
        return bowl(x)

    with np.errstate(divide="raise"):
        minimize(fun, [0, 0], workers=workers, timeout=timeout, max_evals=30)
    assert len(threads) <= workers
    assert settings == {("mm", "raise")}


def test_a_run_leaves_no_thread_wrapper_or_handler_behind():
    def state():
        return subprocess.Popen.__init__, os.system, threading.Thread.start, signal.getsignal(signal.SIGINT)

    assert comes_true(lambda: not hasattr(os.system, "__wrapped__"))  # Late threads of other tests have ended.
    before = state()
    threads = set(threading.enumerate())
    minimize(bowl, [0, 0], timeout=FOR_EVER, workers=2, max_evals=9)
    assert state() == before
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize("afterwards", [lambda: -1e9, lambda: 1 / 0], ids=["returns", "raises"])
def test_what_a_late_evaluation_gives_is_ignored(afterwards, release):
    def fun(x):
        if x.any():
            release.set()
            return bowl(x)
        release.wait(FOR_EVER)
        return afterwards()

    result = minimize(fun, [0, 0], timeout=LIMIT, max_evals=30, seed=0)
    assert result.failures == [(0, "timeout: no result within 1 s")]
    assert 0 <= result.fun < 1e-8


@posix
def test_the_programs_of_a_late_evaluation_end_at_once(tmp_path):
    ids = tmp_path / "ids"
    alive = []

    def fun(x):
        if x.any():
            alive.extend(filter(is_alive, ids.read_text().split()))
            return bowl(x)
        background = f"sleep {FOR_EVER} & echo $! >> '{ids}'"
        os.system(background)
        subprocess.run(background, shell=True, env={"PATH": os.environ["PATH"]})
        return subprocess.run(f"echo $$ >> '{ids}'; {background}; wait", shell=True, start_new_session=True).returncode

    minimize(fun, [0, 0], timeout=LIMIT, max_evals=2)
    assert len(ids.read_text().split()) == 4
    assert alive == []


@posix
def test_a_late_evaluation_cannot_try_its_program_again():
    programs = []
    ended = threading.Event()

    def fun(x):
        try:
            while len(programs) < 5:
                programs.append(subprocess.Popen(SLEEP))
                programs[-1].wait()
        finally:
            ended.set()

    minimize(fun, [0], timeout=LIMIT, max_evals=1)
    assert ended.wait(PATIENCE)
    assert [each.returncode for each in programs] == [-signal.SIGTERM]


@linux
def test_programs_that_are_spawned_in_another_way_end_one_after_another():
    statuses = []

    def fun(x):
        for _ in range(2):
            statuses.append(os.waitpid(os.posix_spawnp("sleep", SLEEP, os.environ), 0)[1])

    minimize(fun, [0], timeout=LIMIT, max_evals=1)
    assert comes_true(lambda: statuses == [signal.SIGTERM] * 2)


@posix
def test_a_program_from_a_late_evaluations_own_thread_ends_with_the_run():
    programs = []

    def fun(x):
        with ThreadPoolExecutor(1) as pool:
            programs.append(pool.submit(subprocess.Popen, SLEEP).result())
            return programs[0].wait()

    minimize(fun, [0], timeout=LIMIT, max_evals=1)
    assert not is_alive(programs[0].pid)


@posix
@pytest.mark.parametrize("workers", [1, 2])
def test_no_other_program_is_ended(workers, release):
    ids = []
    hangs = threading.Event()
    calls = iter(range(4))

    def start_two():
        ids.append(os.posix_spawnp("sleep", SLEEP, os.environ))
        ids.append(int(subprocess.check_output(f"sleep {FOR_EVER} > /dev/null & echo $!", shell=True)))

    def fun(x):
        if next(calls) == 1:
            hangs.set()
            release.wait(FOR_EVER)
        else:
            start_two()
        return bowl(x)

    start_two()
    other = threading.Thread(target=lambda: hangs.wait(PATIENCE) and start_two())
    other.start()
    result = minimize(fun, [0, 0], workers=workers, timeout=LIMIT, max_evals=4)
    other.join()
    alive = list(filter(is_alive, ids))
    for each in alive:
        os.kill(each, signal.SIGKILL)
    assert result.nfail == 1
    assert len(alive) == 2 * 5


def test_the_exit_waits_for_no_thread(tmp_path):
    text = f"""
        import time
        from dfo_plugins import minimize
        assert minimize(lambda x: time.sleep({FOR_EVER}), [0], timeout=0.05, max_evals=2).nfail == 2
    """
    with script(text, tmp_path) as run:
        assert run.wait(PATIENCE) == 0


@pytest.mark.parametrize(
    "options", [{"timeout": 0}, {"timeout": "1"}, {"timeout": np.nan}, {"catch": "KeyError"}, {"isolate": "yes"}]
)
def test_wrong_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        minimize(fun := Recorded(sys.exit), [0], **options)
    assert not fun.calls
