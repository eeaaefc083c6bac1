"""Our methods beside Optuna's samplers, on the user's own objective."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna.pruners import BasePruner, NopPruner
from optuna.samplers import BaseSampler, RandomSampler
from optuna.storages import BaseStorage, InMemoryStorage
from optuna.trial import FrozenTrial, TrialState, create_trial

from dfo_core.auto.names import check_goal
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import FAILED, Outcome
from dfo_core.tools.checks import check_choice, check_count, check_range
from dfo_plugins.comparison.contest import Run, Task, Terms, contest
from dfo_plugins.comparison.entry import Entry, RunOver
from dfo_plugins.comparison.judge import DRAWS
from dfo_plugins.comparison.limits import with_verdict
from dfo_plugins.comparison.profiles import Comparison
from dfo_plugins.comparison.rivals import is_ours, labelled
from dfo_plugins.optuna.costs import STEPS, cost_of, read_cost
from dfo_plugins.optuna.limits import Constraints
from dfo_plugins.optuna.private import frozen, unwrapped
from dfo_plugins.optuna.reports import reports_of
from dfo_plugins.optuna.rivals import new_sampler, paired
from dfo_plugins.optuna.sampler import DFOSampler

SIGNS = {"minimize": 1.0, "maximize": -1.0}
SUGGESTING = "infer_relative_search_space", "sample_relative", "sample_independent"  # which run within the objective
MOST_TRIALS = 10_000  # of a study without n_trials, lest trials that cost nothing go on for ever
SEEDS_APART = 50  # so many successive seeds are judged on trial numbers of their own; each costs some empty trials


def compare(
    objective: Callable[[optuna.Trial], Any],
    rivals: Any,
    *,
    n_trials: int | None = None,
    max_cost: float | None = None,
    cost: str | None = None,
    seeds: int | Iterable[int] = 5,
    direction: str | Sequence[str] = "minimize",
    pruner: BasePruner | None = None,
    executor: Any = None,
    progress: bool = True,
    noisy: bool | None = None,
) -> Comparison:
    """Runs a study for each rival and seed. Read the outcome with `ranking()`.

    A rival is one of our methods, a sampler's class or its name, or a function that makes a sampler of a seed. A dict
    gives them labels. `direction` may be a list, for several objectives. Without a `pruner`, no trial is pruned.
    A rival may also be a pair `(sampler, pruner)`. One sampler's `constraints_func` or `constraints` count for the
    trials of all. The result's `studies` has each rival's, in the order of the seeds.

    With `max_cost`, a study ends once its trials have cost so much, and the trial that goes beyond does not count.
    `cost` is "steps", "duration", or the key of a user attribute that every trial sets.
    """
    directions = [direction] if isinstance(direction, str) else list(direction)
    for each in directions or [str(direction)]:
        check_choice("direction", each, SIGNS)
    terms = Terms.read(seeds, executor, progress, noisy)
    rivals = labelled(rivals)
    budget = _Budget.read(n_trials, max_cost, cost)
    makers = [sampler for sampler, _ in (paired(each, pruner) for each in rivals.values()) if callable(sampler)]
    studies = _Studies(objective, directions, pruner, makers, terms.seeds[0], budget)
    task = Task(partial(_Run, studies), budget.n_trials or MOST_TRIALS, sign=SIGNS[directions[0]])
    with _quiet():
        comparison = contest([task], rivals, terms)
    for label, storages in comparison.studies.items():
        storages[:] = [studies.loaded(rivals[label], *each) for each in zip(terms.seeds, storages, strict=True)]
    return comparison


class _Budget(NamedTuple):
    n_trials: int | None
    max_cost: float
    cost: str | None

    @classmethod
    def read(cls, n_trials: int | None, max_cost: float | None, cost: str | None) -> _Budget:
        if n_trials is None and max_cost is None:
            raise ValueError("compare needs n_trials or max_cost")
        if max_cost is not None:
            check_range("max_cost", max_cost, 0)
        if max_cost is not None and cost is None:
            raise ValueError("max_cost needs cost: 'steps', 'duration', or the key of a user attribute")
        count = None if n_trials is None else check_count("n_trials", n_trials)
        return cls(count, max_cost or math.inf, read_cost(cost))


@dataclass(frozen=True)
class _Studies:
    """What all studies of a comparison share."""

    objective: Callable[[optuna.Trial], Any]
    directions: list[Any]
    pruner: Any  # of the rivals that bring none
    makers: list[Any]  # the rivals that may bring constraints
    first_seed: int
    budget: _Budget

    def parts(self, rival: Any, seed: int) -> tuple[BaseSampler, BasePruner]:
        """Our sampler is told the cost, unless that is the steps, which only a pruner saves."""
        sampler, pruner = paired(rival, self.pruner)
        if is_ours(sampler):
            check_goal(sampler, Goal(len(self.directions)))
        n_trials, _, cost = self.budget
        return new_sampler(sampler, seed, n_trials, None if cost == STEPS else cost), pruner

    def loaded(self, rival: Any, seed: int, storage: BaseStorage | None) -> optuna.Study | None:
        """With a new sampler and pruner, as those of another process may not pickle. None if it never began."""
        if storage is None:
            return None
        sampler, pruner = self.parts(rival, seed)
        return optuna.load_study(study_name=_study_name(seed), storage=storage, sampler=sampler, pruner=pruner)


class _Run(Run):
    def __init__(self, studies: _Studies, rival: Any, entry: Entry) -> None:
        self._studies = studies
        self._entry = entry
        self._sampler, self._pruner = studies.parts(rival, entry.seed)
        makers = (new_sampler(each, studies.first_seed, studies.budget.n_trials) for each in studies.makers)
        self._constraints = Constraints(list(makers))
        self._spent = 0.0

    def play(self) -> None:
        for name in SUGGESTING:
            setattr(self._sampler, name, partial(self._suggested, getattr(self._sampler, name)))
        self.kept = InMemoryStorage()
        with _quiet():
            self._study = self._new_study(self._sampler, self._pruner, self.kept)
            self._study.optimize(self._counted, self._entry.budget, callbacks=[self._note])
        budget = self._studies.budget
        if not budget.n_trials and len(self._entry.outcomes) == MOST_TRIALS and self._spent < budget.max_cost:
            raise RuntimeError(f"its study ended after {len(self._entry.outcomes)} trials, short of max_cost")

    def recommended(self) -> list[Any] | None:
        sampler, _ = unwrapped(self._sampler)
        if not isinstance(sampler, DFOSampler) or len(self._studies.directions) > 1:
            return None
        study = self._study
        if self._spent > self._studies.budget.max_cost:  # It must not know of the trial that went beyond.
            study = self._new_study(sampler, self._pruner)
            study.add_trials(self._study.trials[:-1])
        try:
            return [sampler.recommend(study)]
        except ValueError:  # No trial keeps the noisy limits in the mean.
            return []

    def evaluate(self, design: dict[str, Any]) -> Outcome:
        trials: list[FrozenTrial] = []
        with _quiet():
            self._draws.enqueue_trial(design)
            self._draws.optimize(self._objective, 1, callbacks=[lambda _, trial: trials.append(trial)])
        return self._outcome(trials[0])

    @cached_property
    def _draws(self) -> optuna.Study:
        """The judge's study. Its trials have numbers that no run had, as an objective may take those for its seeds."""
        study = self._new_study(RandomSampler(0), NopPruner())
        taken = self._entry.budget + self._entry.seed % SEEDS_APART * (DRAWS + 1)
        study.add_trials([create_trial(state=TrialState.FAIL)] * taken)
        return study

    def _new_study(self, sampler: BaseSampler, pruner: BasePruner, storage: BaseStorage | None = None) -> optuna.Study:
        name = _study_name(self._entry.seed)
        directions = self._studies.directions
        return optuna.create_study(
            study_name=name, directions=directions, storage=storage, sampler=sampler, pruner=pruner
        )

    def _counted(self, trial: optuna.Trial) -> Any:
        """A wrong cost is the objective's fault, so it must show here before a sampler can meet it."""
        self._entry.admit()
        values = self._objective(trial)
        with self._entry.evaluating():
            self._cost_of(frozen(trial))
        return values

    def _objective(self, trial: optuna.Trial) -> Any:
        with self._entry.evaluating(optuna.TrialPruned):
            return self._studies.objective(trial)

    def _suggested(self, method: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        """Calls the sampler, whose error must not pass for one of the objective around it."""
        with self._entry.stream.resumed():
            try:
                return method(*args, **kwargs)
            except optuna.TrialPruned:
                raise
            except Exception as error:
                self._entry.blame_rival(error)
        raise RunOver

    def _note(self, study: optuna.Study, trial: FrozenTrial) -> None:
        max_cost = self._studies.budget.max_cost
        with self._entry.evaluating():
            cost = self._cost_of(trial)
        self._spent += cost
        if math.isclose(self._spent, max_cost):  # A sum of costs is rounded.
            self._spent = max_cost
        outcome = self._outcome(trial) if self._spent <= max_cost else FAILED
        self._entry.add(trial.params, replace(outcome, cost=cost))
        if self._spent >= max_cost:
            study.stop()

    def _cost_of(self, trial: FrozenTrial) -> float:
        key = self._studies.budget.cost
        is_free = key == STEPS and trial.state == TrialState.PRUNED and not reports_of(trial)[0].size
        return cost_of(trial, key) if key and not is_free else 0.0

    def _outcome(self, trial: FrozenTrial) -> Outcome:
        if trial.state != TrialState.COMPLETE:
            return FAILED
        values = np.array([SIGNS[each] for each in self._studies.directions]) * trial.values
        with self._entry.evaluating():
            return with_verdict(Outcome.read(values, self._constraints.values(trial)), self._constraints.allow(trial))


def _study_name(seed: int) -> str:
    """Hyperband draws its brackets from it, so it depends on the seed alone."""
    return f"seed-{seed}"


@contextmanager
def _quiet() -> Iterator[None]:
    """Keeps Optuna from logging each trial. A worker in another process must ask for that again."""
    verbosity = optuna.logging.get_verbosity()
    if verbosity >= optuna.logging.WARNING:
        yield
        return
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)
