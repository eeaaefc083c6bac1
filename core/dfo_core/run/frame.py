"""A run's evaluations as a pandas data frame, which `known=` takes back."""

from __future__ import annotations

from typing import Any

import numpy as np

from dfo_core.domain.table import column_name
from dfo_core.evaluations.outcome import Origin
from dfo_core.run.record import Record
from dfo_core.tools.arrays import Array


def frame_of(record: Record) -> Any:
    import pandas

    domain = record.settings.domain
    goal = record.settings.goal
    own = [row for row, tell in enumerate(record.tells) if tell.outcome.origin is Origin.EVALUATED]
    trials = [record.tells[row].trial for row in own]
    outcomes = [record.tells[row].outcome for row in own]
    columns: dict[str, Any] = {
        name: [domain.label(part, trial.x) for trial in trials] for name, part in domain.parts.items()
    }
    outputs: dict[str, Any] = {}
    if not goal.is_front:
        outputs["cost" if goal.output == "residual" else "value"] = np.array(
            [goal.value(outcome) for outcome in outcomes]
        )
    if not goal.is_plain:
        outputs[goal.output] = _table([outcome.values for outcome in outcomes])
    outputs["constraint"] = _table([outcome.constraints for outcome in outcomes])
    outputs["search"] = [record.labels[row] for row in own]
    if record.settings.seeds:
        outputs["seed"] = [trial.conditions.seed for trial in trials]
    outputs["failure"] = [outcome.failure_cause or None for outcome in outcomes]
    for stem, cells in outputs.items():
        name = column_name(stem, domain)
        columns |= {f"{name}[{i}]": each for i, each in enumerate(cells.T)} if np.ndim(cells) == 2 else {name: cells}
    return pandas.DataFrame(columns)


def _table(vectors: list[Array]) -> Array:
    """A failure may have fewer numbers, or none."""
    width = max(map(len, vectors), default=0)
    return np.reshape(
        [each if each.size == width else np.full(width, np.nan) for each in vectors], (len(vectors), width)
    )
