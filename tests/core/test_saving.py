"""Checkpoints and pickles. The files in tests/fixtures were stored by a release, and must never be rewritten."""

import json
import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dfo_plugins import minimize
from tests.problems import Recorded, drive, rosenbrock

FIXTURES = Path(__file__).parents[1] / "fixtures"
CALL = {"x0": [-1.2, 1], "bounds": [(-2, 2)] * 2, "constraints": "x[0] + x[1] <= 3", "seed": 3}


def interrupted_after(count):
    def fun(x):
        if len(recorded.calls) > count:
            raise KeyboardInterrupt
        return rosenbrock(x)

    return (recorded := Recorded(fun))


def test_ctrl_c_loses_nothing(method, tmp_path):
    call = CALL | {"method": method, "max_evals": 30}
    with pytest.raises(KeyboardInterrupt):
        minimize(interrupted_after(17), checkpoint=tmp_path / "run", **call)
    resumed = minimize(fun := Recorded(rosenbrock), checkpoint=tmp_path / "run", **call)
    assert len(fun.calls) == resumed.nfev - 17
    assert np.array_equal(resumed.history.x, minimize(rosenbrock, **call).history.x)


def test_a_killed_run_with_a_torn_line_ends_like_an_unbroken_one(tmp_path):
    path = tmp_path / "run.jsonl"
    script = f"""
import itertools, os
from dfo_plugins import minimize
from tests.problems import rosenbrock
calls = itertools.count()
minimize(lambda x: os.kill(os.getpid(), 9) if next(calls) == 20 else rosenbrock(x), checkpoint={str(path)!r}, **{CALL})
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=FIXTURES.parents[1]).returncode == -signal.SIGKILL
    path.write_bytes(path.read_bytes() + b'{"x": [0.1, ')
    resumed, unbroken = minimize(fun := Recorded(rosenbrock), checkpoint=path, **CALL), minimize(rosenbrock, **CALL)
    assert np.array_equal(fun.xs, unbroken.history.x[20:]) and resumed.fun == unbroken.fun
    assert len([json.loads(line) for line in path.read_text().splitlines()]) == 1 + resumed.nfev
    assert minimize(interrupted_after(0), checkpoint=path, **CALL).fun == unbroken.fun


def test_a_run_without_a_seed_resumes_with_its_stored_one(tmp_path):
    call = {"x0": [-1.2, 1], "method": "probabilistic-descent"}
    minimize(rosenbrock, checkpoint=tmp_path / "a", max_evals=10, **call)
    shutil.copy(tmp_path / "a", tmp_path / "b")
    a, b = (minimize(rosenbrock, checkpoint=tmp_path / name, max_evals=25, **call) for name in "ab")
    assert np.array_equal(a.history.x, b.history.x)


def test_parallel_work_and_failures_are_stored(tmp_path):
    def fun(x):
        return np.nan if x[0] > -0.9 else rosenbrock(x)

    first = minimize(fun, checkpoint=tmp_path / "run", workers=3, max_evals=20, **CALL)
    second = minimize(again := Recorded(fun), checkpoint=tmp_path / "run", workers=3, max_evals=30, **CALL)
    assert len(again.calls) == 10 and len(np.unique(second.history.x, axis=0)) == 30
    assert np.array_equal(second.history.fun[:20], first.history.fun, equal_nan=True)


@pytest.mark.parametrize("change", [{"x0": [0, 0]}, {"bounds": [(-3, 3)] * 2}, {"constraints": ()}])
def test_a_file_from_another_problem_is_refused_and_left_untouched(tmp_path, change):
    minimize(rosenbrock, checkpoint=(path := tmp_path / "run"), max_evals=5, **CALL)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"another problem, with different {next(iter(change))}"):
        minimize(rosenbrock, checkpoint=path, **CALL | change)
    assert path.read_bytes() == before


@pytest.mark.parametrize("content", ["my notes", "a,b\n1,2\n", '{"format": "dfo-plugins checkpoint", "version": 99}\n'])
def test_a_file_of_another_kind_is_refused_and_left_untouched(tmp_path, content):
    (path := tmp_path / "run").write_text(content)
    with pytest.raises(ValueError, match="left untouched"):
        minimize(rosenbrock, checkpoint=path, **CALL)
    assert path.read_text() == content


def test_a_checkpoint_of_format_1_opens_whole(tmp_path):
    path = Path(shutil.copy(FIXTURES / "checkpoint-1.jsonl", tmp_path))
    stored = [json.loads(line)["value"] for line in path.read_text().splitlines()[1:]]
    result = minimize(fun := Recorded(rosenbrock), checkpoint=path, max_evals=300, **CALL)
    assert list(result.history.fun[:12]) == stored and len(fun.calls) == result.nfev - 12 and result.fun < 1e-8


def test_pickles_of_format_1_open_whole():
    """A solver with a method's name, and one for each kind of method object, each with 12 results and an open ask."""
    for solver in pickle.loads((FIXTURES / "solvers-1.pickle").read_bytes()):
        before = solver.result()
        assert before.nfev == 12 and before.fun == pytest.approx(min(map(rosenbrock, before.history.x)))
        assert np.abs(drive(solver, rosenbrock, 10)).max() <= 2 and solver.result().nfev == 22
