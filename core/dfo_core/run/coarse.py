"""The search of a coarse model, which is a small run of its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dfo_core.evaluations.outcome import Outcome
from dfo_core.setup.settings import Settings
from dfo_core.tools.arrays import Array

COARSE_BUDGET = 100  # times n + 1: the most evaluations of a coarse model in one search of it
COARSE_TOLERANCE = 1e-4  # in first steps: the model's own error is larger


def coarse_minimum(
    make_run: Callable[[Settings], Any], settings: Settings, function: Callable[[Array], Outcome], start: Array
) -> Array:
    """Of a cheap function, under the same bounds and constraints."""
    goal = replace(settings.goal, derivatives=False, min_gain=0.0)
    own: dict[str, Any] = {"method": "auto", "workers": 1, "noisy": False, "tol": COARSE_TOLERANCE, "goal": goal}
    run = make_run(replace(settings, x0=start, initial_step=settings.space.unit, coarse=None, seeds=None, **own))
    budget = COARSE_BUDGET * (run.settings.space.n + 1)
    run.expect(budget)
    while run.evaluations < budget and not run.check_over():
        trial = run.ask()
        outcome = function(trial.x)
        try:
            run.tell(trial, outcome)
        except ValueError as error:
            raise ValueError(f"coarse must return what the objective does, but {error}") from None
    return run.report.best().x
