"""Checkpoints. The files in tests/fixtures were stored by a release, and must never be rewritten."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

from dfo_plugins import least_squares, minimize, pareto_front
from tests.problems import Recorded, bowl, rosenbrock, simulation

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

    first = minimize(fun, checkpoint=tmp_path / "run", workers=3, max_evals=20, noisy=False, **CALL)
    second = minimize(again := Recorded(fun), checkpoint=tmp_path / "run", workers=3, max_evals=30, noisy=False, **CALL)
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


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_checkpoint_opens_whole(tmp_path, version):
    path = Path(shutil.copy(FIXTURES / f"checkpoint-{version}.jsonl", tmp_path))
    stored = [json.loads(line)["value"] for line in path.read_text().splitlines()[1:]]
    result = minimize(fun := Recorded(rosenbrock), checkpoint=path, max_evals=300, **CALL)
    assert list(result.history.fun[:12]) == stored and len(fun.calls) == result.nfev - 12 and result.fun < 1e-8


def test_stored_checkpoints_of_a_front_and_of_residuals_open_whole(tmp_path):
    front, fit = (shutil.copy(FIXTURES / f"checkpoint-{name}-2.jsonl", tmp_path) for name in ("front", "residuals"))
    result = pareto_front(fun := Recorded(lambda x: [rosenbrock(x), bowl(x)]), checkpoint=front, max_evals=40, **CALL)
    assert len(fun.calls) == 28 and result.nfev == 40
    result = least_squares(fun := Recorded(lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]]), [-1.2, 1], checkpoint=fit)
    assert len(fun.calls) == result.nfev - 12 and result.cost < 1e-12


def test_a_parallel_checkpoint_of_format_1_opens_whole(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint-workers-1.jsonl", tmp_path)
    disc = NonlinearConstraint(lambda x: x @ x, 0, 2)
    result = minimize(fun := Recorded(bowl), [2, 1], constraints=disc, checkpoint=path, max_evals=80)
    assert len(fun.calls) == result.nfev - 12 and result.fun == pytest.approx((5**0.5 - 2**0.5) ** 2, abs=1e-4)


@pytest.fixture
def stored(tmp_path):
    minimize(rosenbrock, checkpoint=tmp_path / "run", max_evals=20, **CALL)
    return tmp_path / "run"


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.replace(b"\n", b"\r"),
        lambda data: data.replace(b"\n", b"\r\n\r\n"),
        lambda data: data.rstrip(),
        lambda data: b"\n" + data,
        lambda data: b"\xef\xbb\xbf" + data,
        lambda data: data + b'{"x": [0.\0\0\0',
    ],
    ids=["CR", "CRLF", "no last line end", "blank first line", "byte-order mark", "power cut"],
)
def test_a_checkpoint_that_an_editor_has_saved_keeps_every_evaluation(stored, change):
    stored.write_bytes(change(stored.read_bytes()))
    for budget in (25, 30):
        minimize(fun := Recorded(rosenbrock), checkpoint=stored, max_evals=budget, **CALL)
        assert len(fun.calls) == 5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data.decode().encode("utf-16"), "UTF-16"),
        (lambda data: data.replace(b"\n", b" "), "not a dfo-plugins checkpoint"),
        (lambda data: data + b"my note", "line 22"),
        (lambda data: data.replace(b'"value":', b'"val', 1), "line 2;"),
    ],
)
def test_a_checkpoint_that_is_not_understood_is_not_changed(stored, change, cause):
    stored.write_bytes(data := change(stored.read_bytes()))
    with pytest.raises(ValueError, match=cause):
        minimize(interrupted_after(0), checkpoint=stored, **CALL)
    assert stored.read_bytes() == data


def test_a_second_writer_is_refused(stored):
    def fun(x):
        with pytest.raises(ValueError, match="in use"):
            minimize(rosenbrock, checkpoint=stored, **CALL)
        return rosenbrock(x)

    assert minimize(fun, checkpoint=stored, max_evals=22, **CALL).nfev == 22


def test_a_worker_that_outlives_a_killed_run_does_not_keep_the_lock(stored):
    script = f"""
import os, sys
from dfo_plugins import minimize
def fun(x):
    if os.fork():
        os.kill(os.getpid(), 9)
    print(flush=True), sys.stdin.read(), os._exit(0)
minimize(fun, checkpoint={str(stored)!r}, **{CALL})
"""
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as killed:
        assert killed.stdout.readline() and killed.wait() == -signal.SIGKILL
        assert minimize(rosenbrock, checkpoint=stored, max_evals=22, **CALL).nfev == 22


def test_a_read_only_checkpoint_opens_but_spends_no_evaluation(stored):
    """In a process of its own, which gives up root's right to write anywhere."""
    script = f"""
import os, shutil, tempfile
from dfo_plugins import minimize
with tempfile.TemporaryDirectory() as folder:
    os.chmod(path := shutil.copy({str(stored)!r}, folder), 0o444), os.chmod(folder, 0o555)
    os.seteuid((user := os.geteuid()) or 65534)
    print(minimize(print, checkpoint=path, max_evals=20, **{CALL}).nfev)
    try:
        minimize(print, checkpoint=path, max_evals=21, **{CALL})
    except ValueError as error:
        print("read-only" in str(error))
    os.seteuid(user)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).stdout.split() == [b"20", b"True"]


def test_other_limits_of_a_nonlinear_constraint_are_another_problem(tmp_path):
    def run(limit):
        ball = NonlinearConstraint(lambda x: x @ x, -np.inf, limit)
        return minimize(bowl, [0, 0], constraints=ball, checkpoint=tmp_path / "run", max_evals=9, seed=0)

    assert run(9).nfev == run([9.0]).nfev == 9
    with pytest.raises(ValueError, match="different limits"):
        run(1)


def test_a_disk_that_is_full_for_a_while_loses_nothing(tmp_path):
    resource = pytest.importorskip("resource")
    path = tmp_path / "run"
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)

    def filling(x):
        count = len(fun.calls)
        if count in (8, 12):
            resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 20, usual[1]) if count == 8 else usual)
        return rosenbrock(x)

    try:  # Python ignores the signal that goes with this limit.
        with pytest.warns(RuntimeWarning, match="cannot be written"):
            first = minimize(fun := Recorded(filling), checkpoint=path, max_evals=20, **CALL)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    again = minimize(interrupted_after(0), checkpoint=path, max_evals=20, **CALL)
    assert np.array_equal(again.history.x, first.history.x)


@pytest.mark.parametrize(("kept", "count"), [(3, 19), (20, 19), (-1, 20)])
def test_a_file_that_a_full_disk_has_torn_opens_with_every_whole_line(stored, kept, count):
    lines = stored.read_bytes().splitlines(keepends=True)
    lines[8] = lines[8][:kept]
    stored.write_bytes(b"".join(lines))
    assert minimize(fun := Recorded(rosenbrock), checkpoint=stored, max_evals=25, **CALL).nfev == 25
    assert len(fun.calls) == 25 - count


def test_an_older_file_goes_on_keeping_every_component_feasible(tmp_path):
    def run(keep_feasible, budget):
        limits = NonlinearConstraint(lambda x: x**2, 0, 1, keep_feasible=keep_feasible)
        return minimize(bowl, [0, 0], constraints=limits, checkpoint=tmp_path / "run", max_evals=budget, seed=0)

    run(True, 5)
    (tmp_path / "run").write_text((tmp_path / "run").read_text().replace('"version": 5', '"version": 3'))
    assert np.abs(run([True, False], 12).history.x).max() <= 1


def test_a_stored_checkpoint_with_seeds_opens_whole(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint-seeded-4.jsonl", tmp_path)
    result = minimize(simulation, checkpoint=path, max_evals=30, seeded=True, returns_constraints=True, **CALL)
    assert result.history.fun.tolist() == pytest.approx([simulation(row.x, row.seed)[0] for row in result.history])
    assert result.nfev == 30 and result.constraints_error > 0


def test_a_stored_checkpoint_knows_its_names_and_arguments(tmp_path):
    def run(centre):
        start = pd.Series({"width": 0.0, "height": 0.0})
        return minimize(lambda x, c: (x - c) @ (x - c), start, args=(centre,), checkpoint=path, max_evals=30)

    path = shutil.copy(FIXTURES / "checkpoint-arguments-5.jsonl", tmp_path)
    with pytest.raises(ValueError, match="numbers in args"):
        run([1, 3])
    assert run([1, 2]).x == pytest.approx([1, 2])
