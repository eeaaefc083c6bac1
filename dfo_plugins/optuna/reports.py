"""What a trial has reported."""

from __future__ import annotations

import numpy as np
from optuna.trial import FrozenTrial

from dfo_core.tools.arrays import EMPTY, Array

REPORT = "dfo-plugins:report:"  # and its step: the key of a report of several objectives


def reports_of(trial: FrozenTrial) -> tuple[Array, Array]:
    """The steps in rising order, which are counted from 1 if they begin at 0, and a row for each."""
    reports = trial.intermediate_values or {
        int(key.removeprefix(REPORT)): values for key, values in trial.system_attrs.items() if key.startswith(REPORT)
    }
    if not reports:
        return EMPTY, EMPTY
    steps = np.fromiter(reports, float, len(reports))
    order = steps.argsort()
    return steps[order] + (steps.min() == 0), np.array(list(reports.values()), float).reshape(steps.size, -1)[order]
