"""A point that meets the cheap constraints and the linear ones together."""

from __future__ import annotations

from dataclasses import replace

from nevergrad.parametrization import parameter as p
from nevergrad.parametrization import utils

from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Outcome
from dfo_core.run.run import Run
from dfo_core.setup.settings import Settings
from dfo_core.tools.arrays import Array
from dfo_plugins.nevergrad.layout import parts_of, to_candidate
from dfo_plugins.nevergrad.private import cheap_constraints

TRIES = 500  # as many as Nevergrad gives its own repair


def least_penalty(parametrization: p.Parameter, settings: Settings) -> Array:
    """Minimizes the violation of the cheap constraints, which costs no evaluation of the objective."""
    run = Run(replace(settings, method="auto", goal=Goal(), workers=1))
    while run.evaluations < TRIES and run.report.best_value() != 0:
        trial = run.ask()
        candidate = to_candidate(settings.domain.with_indices(settings.point_of(trial)), parametrization)
        run.tell(trial, Outcome.read(_penalty(candidate)))
    return run.report.best().x


def _penalty(candidate: p.Parameter) -> float:
    parts = parts_of(candidate)
    return float(sum(utils.float_penalty(check(part.value)) for part in parts for check in cheap_constraints(part)))
