"""Ctrl-C is no failure of a point, though it ends the programs of the evaluations too."""

import os
import signal
from contextlib import contextmanager

import numpy as np
import pytest

from dfo_plugins import minimize
from tests.problems import bowl
from tests.programs import PATIENCE, SLEEP, comes_true, is_alive, posix, script

CASES = [
    {"workers": workers, **options}
    for workers in (1, 2)
    for options in ({}, {"timeout": 600}, {"isolate": True, "timeout": 600})
]


@contextmanager
def handled_by(handler):
    before = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@posix
def test_ctrl_c_from_a_terminal_stores_no_failure_and_leaves_no_program(tmp_path):
    """One script makes all the runs, as its start takes longer than they do."""
    text = f"""
        import pathlib, subprocess
        from dfo_plugins import minimize

        def simulate(x, case):
            program = subprocess.Popen({SLEEP})
            pathlib.Path(f"began{{case}}.{{program.pid}}").touch()
            raise subprocess.CalledProcessError(program.wait(), "sleep")

        for case, options in enumerate({CASES}):
            try:
                minimize(simulate, [0, 0], args=str(case), catch=Exception, checkpoint=f"run{{case}}", **options)
            except KeyboardInterrupt:
                pass
    """
    with script(text, tmp_path) as run:
        for case, options in enumerate(CASES):
            assert comes_true(lambda: len(list(tmp_path.glob(f"began{case}.*"))) == options["workers"])  # noqa: B023
            os.killpg(run.pid, signal.SIGINT)
        assert run.wait(PATIENCE) == 0
    assert not any(is_alive(path.suffix[1:]) for path in tmp_path.glob("began*"))
    for case, options in enumerate(CASES):
        resumed = minimize(bowl, [0, 0], checkpoint=tmp_path / f"run{case}", workers=options["workers"], max_evals=4)
        assert resumed.nfail == 0, options


def test_ctrl_c_that_the_objective_turns_into_a_failure_still_ends_the_run(tmp_path):
    def fun(x):
        try:
            signal.raise_signal(signal.SIGINT)
        except BaseException:
            return np.nan

    with handled_by(signal.default_int_handler), pytest.raises(KeyboardInterrupt):
        minimize(fun, [0, 0], checkpoint=tmp_path / "run", max_evals=4)
    assert minimize(bowl, [0, 0], checkpoint=tmp_path / "run", max_evals=4).nfail == 0


def test_under_a_handler_that_lets_the_run_go_on_the_point_is_evaluated_again():
    signals = []

    def fun(x):
        if signals:
            return bowl(x)
        signal.raise_signal(signal.SIGINT)
        return np.nan

    with handled_by(lambda number, frame: signals.append(number)):
        result = minimize(fun, [0, 0], max_evals=4)
    assert (result.nfev, result.nfail) == (4, 0)
    assert not result.history.x[0].any()
