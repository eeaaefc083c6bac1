"""The trials as the log of a run.

Each proposal is stored with its trial, with the numbers of the trials that were told just before it. So any
process can replay the run, and storage grows by a constant for each trial. The format is in docs/formats.md.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial

from dfo_core.domain.trial import Trial
from dfo_core.evaluations.outcome import FAILED, Outcome
from dfo_core.methods.protocol import Handover
from dfo_core.run.run import Run
from dfo_core.setup.settings import Settings
from dfo_core.store.schema import FORMAT
from dfo_core.tools.arrays import Array
from dfo_plugins.optuna.outcomes import Outcomes
from dfo_plugins.optuna.retries import Retries
from dfo_plugins.optuna.shares import Shares, share_of
from dfo_plugins.optuna.space import SearchSpace, to_point
from dfo_plugins.optuna.survey import Survey

KEY = "dfo-plugins:ask"

Record = dict[str, Any]


def record_of(trial: FrozenTrial) -> Record:
    """What was stored for this trial. A retried one carries a copy of another's record, which does not count."""
    record = trial.system_attrs.get(KEY) or {}
    if record.get("format", FORMAT) > FORMAT:
        raise ValueError(f"trial {trial.number} was stored in format {record['format']}; upgrade dfo-plugins")
    if record.get("format") == 1:
        return {} if "retry_history" in trial.system_attrs else record
    return record if record.get("trial", trial.number) == trial.number else {}


class Ledger:
    """One run on one search space. `epoch` names it; trials of other epochs are results from elsewhere."""

    def __init__(
        self, epoch: str, space: SearchSpace, shares: Shares, settings: Settings, survey: Survey, outcomes: Outcomes
    ) -> None:
        self.epoch = epoch
        self.space = space
        self._shares = shares
        self._survey = survey
        self.run = Run(settings)
        self._read = outcomes
        self._untold: dict[int, None] = {}
        self._asked: dict[int, Trial] = {}  # of the untold trials
        self._outcomes: dict[int, Outcome] = {}  # of the told ones
        self._told: list[int] = []  # the trial behind each evaluation of the run
        self._retries = Retries()
        self._listed = 0
        self._asks = 0

    def catch_up(self) -> None:
        """Replays the proposals that other samplers have made."""
        trials = self._survey.trials
        self._untold |= dict.fromkeys(range(self._listed, len(trials)))
        self._listed = len(trials)
        records = {number: record_of(trials[number]) for number in self._untold if number not in self._asked}
        for number, record in records.items():
            if "retry" in record:
                self._retries.note_retry(number, record["retry"])
        ours = [number for number, record in records.items() if record.get("epoch") == self.epoch]
        for number in sorted(ours, key=lambda number: records[number]["index"]):
            record = records[number]
            if not self._asks:
                self.run = Run(replace(self.run.settings, seed=record["seed"]))
            self._tell_all([each for first, last in record["told"] for each in range(first, last + 1)])
            budget = record.get("budget")
            if budget is not None and record["format"] < 5:  # It counted the twins too.
                budget -= self.run.evaluations - self.run.report.spent
            self.run.expect(budget)
            for twin, *x in record.get("twins", ()):
                self.run.tell_twin(self._ask_again(x), self._outcomes.get(twin, FAILED))
                self._told.append(twin)
            self._note(number, self._ask_again([record["x"][name] for name in self.space]))

    def propose(self, number: int, n_trials: int | None, conditions: Mapping[int, float]) -> Record:
        """A point that would repeat a trial is answered from that trial, unless the method wants a second draw.

        `conditions` are the variables that are fixed for this trial alone.
        """
        told = self._tell_finished()
        budget = n_trials and self.run.report.spent + len(self._asked) + n_trials - number
        self.run.expect(budget)
        twins: list[Any] = []
        retry = None if conditions else self._retry_for(number)
        given = retry[1] if retry else self.run.proposal_under(conditions) if conditions else None
        asked = self.run.ask(given) if given else self.run.ask_past_twins(partial(self._outcome_of_twin, twins))
        twin = None if given or self.run.report.is_second_draw(asked) else self._twin_of(asked)
        self._note(number, asked)
        record: Record = {"format": FORMAT, "trial": number, "epoch": self.epoch, "index": self._asks - 1}
        record |= {"seed": self.run.settings.seed, "told": _as_ranges(told), "x": self._named(asked)}
        if twins:
            record["twins"] = twins
        if budget is not None:
            record["budget"] = budget
        if retry:
            record["retry"] = retry[0]
            self._retries.note_retry(number, retry[0])
        else:
            record |= self._standing()
        if twin is not None:
            instead = self._survey.paths.untried(self._named(asked), self._shares)
            settings = self.run.settings
            if not settings.constraint_labels or settings.space.admits(self._trial_at(instead.values()).x):
                record["instead"] = instead
        if self._shares.hulls:
            values = record["instead" if "instead" in record else "x"]
            record["shares"] = {name: share_of(values[name], hull) for name, hull in self._shares.hulls.items()}
        return record

    def likely_best(self) -> FrozenTrial | None:
        """This takes in the trials that no proposal has seen, so the ledger must not propose afterwards."""
        self._tell_finished()
        report = self.run.report
        if report.best(final=True).maxcv > 0:
            in_mean = " in the mean" if report.answer.estimates() else ""
            raise ValueError(f"no trial has met the constraints{in_mean} yet")
        if not report.answer.is_feasible:
            warnings.warn(report.infeasibility, stacklevel=3)
        return next((self._survey.trials[self._told[number]] for number in report.best_numbers()), None)

    def searches(self, numbers: list[int]) -> tuple[list[str], list[Handover]]:
        """Who proposed each of these trials; and the hand-overs, each at the first of them that came after it."""
        self._tell_finished()
        record = self.run.record()
        places = {number: place for place, number in reversed(list(enumerate(self._told)))}
        times = np.maximum.accumulate([places.get(number, -1) for number in numbers])
        handovers = [
            each._replace(evaluations=int(np.searchsorted(times, each.evaluations))) for each in record.handovers
        ]
        return [record.labels[places[number]] if number in places else "foreign" for number in numbers], handovers

    def _outcome_of_twin(self, twins: list[Any], asked: Trial) -> Outcome | None:
        """Of the told trial that this would repeat, which is then added to `twins`."""
        twin = self._twin_of(asked)
        if twin is None or twin not in self._outcomes:
            return None
        twins.append([twin, *self._named(asked).values()])
        self._told.append(twin)
        return self._outcomes[twin]

    def _retry_for(self, number: int) -> tuple[int, Trial] | None:
        """The failed trial that this one is to repeat, and its point. An enqueued one has values of its own."""
        if self._survey.trials[number].system_attrs.get("fixed_params"):
            return None
        return next(iter(self._due()), None)

    def _due(self) -> list[tuple[int, Trial]]:
        due = self._retries.due(self.run, self._survey.trials)
        return [(failed, trial) for failed, trial in due if self._twin_of(trial) is None]

    def _standing(self) -> Record:
        """What `StopWhenConverged` reads. The study has not settled while a failure is still to be tried again."""
        convergence = self.run.report.convergence
        standing: Record = {"settled": True} if convergence.is_settled and not self._due() else {}
        gain = convergence.likely_gain
        return standing | {"gain": gain} if math.isfinite(gain) else standing

    def _tell_finished(self) -> list[int]:
        numbers = [each for each in self._untold if self._survey.trials[each].state.is_finished()]
        self._tell_all(numbers)
        return numbers

    def _record(self, number: int, trial: Trial, outcome: Outcome, asked: Trial | None = None) -> None:
        self.run.tell(trial, outcome, asked)
        self._told.append(number)

    def _named(self, asked: Trial) -> dict[str, float]:
        return dict(zip(self.space, self.run.settings.point_of(asked).tolist(), strict=True))

    def _trial_at(self, numbers: Iterable[float]) -> Trial:
        return self.run.settings.trial_at(np.array(list(numbers), float))

    def _ask_again(self, numbers: Iterable[float]) -> Trial:
        return self.run.ask(self._trial_at(numbers))

    def _twin_of(self, asked: Trial) -> int | None:
        return self._survey.paths.twin(self._named(asked), self._shares)

    def _note(self, number: int, asked: Trial) -> None:
        self._asked[number] = asked
        self._asks += 1

    def _tell_all(self, numbers: list[int]) -> None:
        for number in numbers:
            if number in self._untold and self._survey.trials[number].state.is_finished():
                del self._untold[number]
                self._tell(self._survey.trials[number])

    def _tell(self, trial: FrozenTrial) -> None:
        asked = self._asked.pop(trial.number, None)
        outcome = self._read(trial)
        x = self._point(trial, None if asked is None else self.run.settings.point_of(asked))
        is_other_objective = bool((self._survey.dropped - self.space.keys()) & trial.params.keys())
        if outcome and x is not None and not is_other_objective:
            self._outcomes[trial.number] = outcome
            if asked is not None or len(outcome.unused) < len(self.space):
                self._retries.note_result(self.run.evaluations, trial)
                self._record(trial.number, self._trial_at(x), outcome, asked)
        elif asked is not None:
            self._record(trial.number, asked, FAILED)

    def _point(self, trial: FrozenTrial, asked: Array | None) -> Array | None:
        """A value that is what asking gives in the trial's own range stays as asked. None for an unknown choice."""
        try:
            x = to_point(trial.params, self.space, self.run.settings.space.start if asked is None else asked)
        except ValueError:
            return None
        for i, name in enumerate(self.space):
            if name in trial.params and (asked is None or x[i] != asked[i] or name in self._shares.hulls):
                own = trial.distributions[name]
                is_as_asked = asked is not None and x[i] == self._shares.into(name, asked[i], own)
                x[i] = asked[i] if asked is not None and is_as_asked else self._shares.back(name, x[i], own)
        return x


def _as_ranges(numbers: list[int]) -> list[list[int]]:
    ranges: list[list[int]] = []
    for number in numbers:
        if ranges and ranges[-1][1] == number - 1:
            ranges[-1][1] = number
        else:
            ranges.append([number, number])
    return ranges
