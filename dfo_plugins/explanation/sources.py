"""Finds the run behind whatever the user holds. Each adapter registers how its own host's objects are read."""

from __future__ import annotations

import copy
from functools import singledispatch
from importlib import import_module
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from dfo_core.explanation.trials import Trials
from dfo_core.run.record import record_of
from dfo_core.run.run import Run
from dfo_core.solver.solver import Solver

HOSTS = "optuna", "nevergrad", "pymoo"
SOURCES = "a result, a Solver, an Optuna study, one of our Nevergrad optimizers, or the result of DFO in pymoo"


def read_source(source: Any, objective: int) -> Trials:
    """No adapter is imported unless the source is its host's."""
    for host in {kind.__module__.partition(".")[0] for kind in type(source).__mro__}.intersection(HOSTS):
        import_module(f"dfo_plugins.{host}")
    return trials_of(source, objective)


@singledispatch
def trials_of(source: Any, objective: int) -> Trials:
    raise ValueError(f"explain takes {SOURCES}, not {type(source).__name__}")


def trials_of_run(run: Run, objective: int, constraint_names: list[str] | None = None) -> Trials:
    return Trials(run.record(), run.standing(), objective, constraint_names=constraint_names or ())


@trials_of.register
def _(solver: Solver, objective: int) -> Trials:
    return trials_of_run(solver._run, objective)


@trials_of.register
def _(result: OptimizeResult, objective: int) -> Trials:
    record = record_of(result)
    if record is None:
        raise ValueError("this result has not kept its run: it is from another solver, or from an older release")
    domain = record.settings.domain
    if domain.gives_dicts:
        result = copy.copy(result)
        is_front = isinstance(result.x, list)
        xs = np.reshape([domain.encode(x, "x") for x in (result.x if is_front else [result.x])], (-1, len(domain)))
        result.x = xs if is_front else xs[0]
    return Trials(record, result, objective)
