"""The trials as the log of a run.

Each proposal is stored with its trial, with the numbers of the trials that were told just before it. So any
process can replay the run, and storage grows by a constant for each trial. The format is in docs/optuna.md.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from dfo_core.arrays import EMPTY, Array
from dfo_core.run import Run
from dfo_core.settings import Settings
from dfo_plugins.optuna.space import SearchSpace, to_point
from dfo_plugins.optuna.survey import Survey, constraints_of

KEY, FORMAT = "dfo-plugins:ask", 1
MOST_TWINS = 50  # in a row

Record = dict[str, Any]
Outputs = tuple[float, Array]


def record_of(trial: FrozenTrial) -> Record:
    record = trial.system_attrs.get(KEY) or {}
    if record.get("format", FORMAT) > FORMAT:
        raise ValueError(f"trial {trial.number} was stored in format {record['format']}; upgrade dfo-plugins")
    return record


class Ledger:
    """One run on one search space. `epoch` names it; trials of other epochs are results from elsewhere."""

    def __init__(self, epoch: str, space: SearchSpace, settings: Settings, survey: Survey) -> None:
        self.epoch, self._space, self._survey = epoch, space, survey
        self._run = Run(settings)
        self._untold: dict[int, None] = {}
        self._asked: dict[int, Array] = {}
        self._listed, self._asks = 0, 0
        # Results of trials that used only some of the parameters, by which ones and by their values.
        self._partial: dict[tuple[int, ...], dict[bytes, Outputs]] = defaultdict(dict)

    def catch_up(self) -> None:
        """Replays the proposals that other samplers have made."""
        trials = self._survey.trials
        self._untold |= dict.fromkeys(range(self._listed, len(trials)))
        self._listed = len(trials)
        records = {number: record_of(trials[number]) for number in self._untold if number not in self._asked}
        ours = [number for number, record in records.items() if record.get("epoch") == self.epoch]
        for number in sorted(ours, key=lambda number: records[number]["index"]):
            record = records[number]
            if not self._asks:
                self._run = Run(replace(self._run.settings, seed=record["seed"]))
            told = [each for first, last in record["told"] for each in range(first, last + 1)]
            self._ask(number, told, np.array([record["x"][name] for name in self._space], float))

    def propose(self, number: int) -> Record:
        told = [each for each in self._untold if self._survey.trials[each].state.is_finished()]
        x = self._ask(number, told)
        return {
            "format": FORMAT,
            "epoch": self.epoch,
            "index": self._asks - 1,
            "seed": self._run.settings.seed,
            "told": _as_ranges(told),
            "x": dict(zip(self._space, x.tolist(), strict=True)),
        }

    def _ask(self, number: int, told: list[int], instead: Array | None = None) -> Array:
        for each in told:
            if each in self._untold and self._survey.trials[each].state.is_finished():
                del self._untold[each]
                self._tell(self._survey.trials[each])
        self._skip_twins()
        self._asked[number] = self._run.ask(instead)
        self._asks += 1
        return self._asked[number]

    def _tell(self, trial: FrozenTrial) -> None:
        asked = self._asked.pop(trial.number, None)
        used = tuple(i for i, name in enumerate(self._space) if name in trial.params)
        outputs = self._outputs(trial)
        if asked is None and (not used or (np.isnan(outputs[0]) and len(used) < len(self._space))):
            return
        try:
            x = to_point(trial.params, self._space, self._run.settings.space.start if asked is None else asked)
        except ValueError:  # A choice that this space does not offer.
            if asked is not None:
                self._run.tell(asked, np.nan)
            return
        self._run.tell(x, *outputs, asked=asked)
        if asked is not None and 0 < len(used) < len(self._space) and trial.state == TrialState.COMPLETE:
            self._partial[used][x[list(used)].tobytes()] = outputs

    def _outputs(self, trial: FrozenTrial) -> Outputs:
        """A pruned trial's value is not a final one. A constraint that was not set counts as met, as in Optuna."""
        if trial.state != TrialState.COMPLETE or trial.value is None:
            return np.nan, EMPTY
        constraints = constraints_of(trial)
        values = [constraints.get(key, 0.0) for key in self._survey.constraint_keys]
        return self._survey.sign * trial.value, np.array(values, float)

    def _skip_twins(self) -> None:
        """Answers the points that differ from an earlier trial only in parameters that it did not use."""
        for _ in range(MOST_TWINS if self._partial else 0):
            x = self._run.next_point()
            twins = (results.get(x[list(used)].tobytes()) for used, results in self._partial.items())
            if not (outputs := next(filter(None, twins), None)):
                return
            self._run.tell(self._run.ask(), *outputs)


def _as_ranges(numbers: list[int]) -> list[list[int]]:
    ranges: list[list[int]] = []
    for number in numbers:
        if ranges and ranges[-1][1] == number - 1:
            ranges[-1][1] = number
        else:
            ranges.append([number, number])
    return ranges
