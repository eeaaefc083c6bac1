"""Lets one process at a time read the history and propose, on a storage that has no lock to offer."""

from __future__ import annotations

import time

from optuna.study import Study
from optuna.trial import FrozenTrial

from dfo_plugins.optuna.ledger import KEY, record_of
from dfo_plugins.optuna.private import store
from dfo_plugins.optuna.survey import Survey

PATIENCE = 10.0  # seconds, after which a flag is taken to be that of a dead worker
PAUSE = 0.005  # seconds between two looks at the storage


def wait_for_turn(study: Study, trial: FrozenTrial, survey: Survey) -> None:
    """The one-bit algorithm of Burns (1981), on trial attributes. Storing the proposal ends the turn.

    A trial raises its flag, lowers it while an earlier trial has one up, and waits for the later ones to do so.
    """
    raised = False
    deadline = time.monotonic() + 3 * PATIENCE
    while time.monotonic() < deadline:
        rivals = [number for number in survey.unfinished if number != trial.number and _has_flag(survey.trials[number])]
        if raised and not rivals:
            return
        wanted = not any(number < trial.number for number in rivals)
        if wanted != raised:
            raised = wanted
            store(study, trial, KEY, {"choosing": time.time()} if raised else {})
        else:
            time.sleep(PAUSE)
        survey.refresh(study)


def _has_flag(trial: FrozenTrial) -> bool:
    return abs(time.time() - record_of(trial).get("choosing", 0.0)) < PATIENCE
