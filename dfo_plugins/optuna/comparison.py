"""Our methods beside Optuna's samplers, on the user's own objective."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import optuna
from optuna.distributions import FloatDistribution, IntDistribution
from optuna.pruners import BasePruner, NopPruner
from optuna.samplers import BaseSampler, RandomSampler
from optuna.trial import FrozenTrial, TrialState, create_trial

from dfo_core.auto.names import METHODS, check_goal
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import FAILED, Outcome
from dfo_core.tools.checks import check_choice, check_count
from dfo_plugins.comparison.contest import Run, Task, Terms, contest
from dfo_plugins.comparison.entry import Entry, RunOver
from dfo_plugins.comparison.judge import DRAWS
from dfo_plugins.comparison.limits import Limits, with_verdict
from dfo_plugins.comparison.profiles import Comparison
from dfo_plugins.comparison.rivals import is_ours, labelled
from dfo_plugins.optuna.private import unwrapped
from dfo_plugins.optuna.sampler import DFOSampler
from dfo_plugins.optuna.space import SearchSpace, domain_of, to_value
from dfo_plugins.optuna.survey import constraints_of

SIGNS = {"minimize": 1.0, "maximize": -1.0}
SUGGESTING = "infer_relative_search_space", "sample_relative", "sample_independent"  # which run within the objective
OF_SAMPLER = "constraints"  # the system attribute in which a sampler keeps the values of its `constraints_func`
SEEDS_APART = 50  # so many successive seeds are judged on trial numbers of their own; each costs some empty trials


def compare(
    objective: Callable[[optuna.Trial], Any],
    rivals: Any,
    *,
    n_trials: int,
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
    One sampler's `constraints_func` or `constraints` count for the trials of all.
    """
    directions = [direction] if isinstance(direction, str) else list(direction)
    for each in directions or [str(direction)]:
        check_choice("direction", each, SIGNS)
    terms = Terms.read(seeds, executor, progress, noisy)
    rivals = labelled(rivals)
    makers = [each for each in rivals.values() if callable(each)]
    studies = _Studies(objective, directions, pruner or NopPruner(), makers, terms.seeds[0])
    task = Task(partial(_Run, studies), check_count("n_trials", n_trials), sign=SIGNS[directions[0]])
    with _quiet():
        return contest([task], rivals, terms)


@dataclass(frozen=True)
class _Studies:
    """What all studies of a comparison share."""

    objective: Callable[[optuna.Trial], Any]
    directions: list[Any]
    pruner: BasePruner
    makers: list[Any]  # the rivals that may bring constraints
    first_seed: int


class _Run(Run):
    def __init__(self, studies: _Studies, rival: Any, entry: Entry) -> None:
        if is_ours(rival):
            check_goal(rival, Goal(len(studies.directions)))
        self._studies = studies
        self._entry = entry
        self._sampler = _sampler(rival, entry.seed, entry.budget)
        self._constraints = _Constraints([_sampler(each, studies.first_seed, entry.budget) for each in studies.makers])

    def play(self) -> None:
        for name in SUGGESTING:
            setattr(self._sampler, name, partial(self._suggested, getattr(self._sampler, name)))
        with _quiet():
            self._study = self._new_study(self._sampler, copy.deepcopy(self._studies.pruner))
            self._study.optimize(self._counted, self._entry.budget, callbacks=[self._note])

    def recommended(self) -> list[Any] | None:
        sampler, _ = unwrapped(self._sampler)
        if not isinstance(sampler, DFOSampler) or len(self._studies.directions) > 1:
            return None
        try:
            return [sampler.recommend(self._study)]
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

    def _new_study(self, sampler: BaseSampler, pruner: BasePruner) -> optuna.Study:
        """Hyperband draws its brackets from the study's name, so that depends on the seed alone."""
        name = f"seed-{self._entry.seed}"
        return optuna.create_study(study_name=name, directions=self._studies.directions, sampler=sampler, pruner=pruner)

    def _counted(self, trial: optuna.Trial) -> Any:
        self._entry.admit()
        return self._objective(trial)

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
        self._entry.add(trial.params, self._outcome(trial))

    def _outcome(self, trial: FrozenTrial) -> Outcome:
        if trial.state != TrialState.COMPLETE:
            return FAILED
        values = np.array([SIGNS[each] for each in self._studies.directions]) * trial.values
        with self._entry.evaluating():
            return with_verdict(Outcome.read(values, self._constraints.values(trial)), self._constraints.allow(trial))


class _Constraints:
    """The constraints of the objective and of all samplers, by which every trial is judged."""

    def __init__(self, samplers: list[BaseSampler]) -> None:
        inner = [unwrapped(each)[0] for each in samplers]
        functions = [getattr(each, "_constraints_func", None) for each in inner]  # It has no public name.
        self._functions = [each for i, each in enumerate(functions) if each and each not in functions[:i]]
        self._limits = [
            (each._search_space, Limits(each._constraints, domain_of(each._search_space)))
            for each in inner
            if isinstance(each, DFOSampler) and each._search_space and each._constraints
        ]

    def values(self, trial: FrozenTrial) -> list[float]:
        """The values that the trial has set, and those of every `constraints_func`."""
        of_sampler = trial.system_attrs.get(OF_SAMPLER) or ()
        if of_sampler and not self._functions:
            raise ValueError(
                "a sampler has constraints that compare cannot apply to the other rivals; "
                "call trial.set_constraint in the objective instead"
            )
        of_trial = constraints_of(trial)
        keys = sorted(of_trial.keys() - map(str, range(len(of_sampler))))
        return [of_trial[key] for key in keys] + [value for function in self._functions for value in function(trial)]

    def allow(self, trial: FrozenTrial) -> bool:
        """Whether the parameters lie in their ranges, and meet the `constraints` of every `DFOSampler`."""
        for name, each in trial.distributions.items():
            if (
                isinstance(each, FloatDistribution | IntDistribution)
                and not each.low <= trial.params[name] <= each.high
            ):
                return False
        return all(_hold(limits, space, trial.params) for space, limits in self._limits)


def _hold(limits: Limits, space: SearchSpace, params: dict[str, Any]) -> bool:
    x = np.full(len(space), np.nan)
    for i, (name, distribution) in enumerate(space.items()):
        with suppress(KeyError, ValueError):  # The trial lacks it, or has a choice that the constraints do not know.
            x[i] = to_value(params[name], distribution)
    return limits.hold(np.nan_to_num(x), np.flatnonzero(np.isnan(x)).tolist())


def _sampler(rival: Any, seed: int, n_trials: int) -> BaseSampler:
    if is_ours(rival):
        return DFOSampler(rival, seed=seed, n_trials=n_trials)
    if isinstance(rival, str):
        check_choice("rival", rival, [*METHODS, *(name for name in dir(optuna.samplers) if name.endswith("Sampler"))])
        rival = getattr(optuna.samplers, rival)
    sampler = None
    if isinstance(rival, type):
        named = inspect.signature(rival).parameters
        sampler = rival(**{name: each for name, each in {"seed": seed, "n_trials": n_trials}.items() if name in named})
    elif callable(rival):
        sampler = rival(seed)
    if not isinstance(sampler, BaseSampler):
        raise ValueError(
            f"a rival must be a name, a sampler's class, or a function of a seed that gives one, not {rival!r}"
        )
    is_shared = not isinstance(rival, type) and unwrapped(sampler)[0] is unwrapped(rival(seed))[0]
    return copy.deepcopy(sampler) if is_shared else sampler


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
