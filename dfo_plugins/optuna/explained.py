"""A study of any sampler as a table to be explained, and the importances from that as Optuna's evaluator."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from optuna.importance import BaseImportanceEvaluator
from optuna.samplers import BaseSampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.outcome import Outcome
from dfo_core.explanation.searches import FIRST, FOREIGN, OURS, UNDER_CONDITIONS
from dfo_core.explanation.surrogate import has_unseen_noise
from dfo_core.explanation.trials import Trials
from dfo_core.run.result import Result
from dfo_core.run.run import Run
from dfo_core.setup.options import Randomness, Search
from dfo_core.setup.settings import Settings
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_choice
from dfo_core.tools.names import listed
from dfo_plugins.explanation.explanation import Explanation, quietly
from dfo_plugins.explanation.sources import trials_of
from dfo_plugins.optuna.fixed import FIXED
from dfo_plugins.optuna.ledger import Ledger, record_of
from dfo_plugins.optuna.outcomes import Outcomes
from dfo_plugins.optuna.private import unwrapped
from dfo_plugins.optuna.sampler import DFOSampler
from dfo_plugins.optuna.space import SearchSpace, domain_of, to_point
from dfo_plugins.optuna.survey import Survey

Target = Callable[[FrozenTrial], float]


class ImportanceEvaluator(BaseImportanceEvaluator):
    """For `optuna.importance.get_param_importances`: total Sobol indices, or NaN and a warning."""

    def evaluate(
        self, study: Study, params: list[str] | None = None, *, target: Target | None = None
    ) -> dict[str, float]:
        if target is None and len(study.directions) > 1:
            raise ValueError("a study with several objectives needs a target, such as lambda trial: trial.values[0]")
        with quietly():
            importances = Explanation(_told(study, 0, target)).importances
        for name in params or ():
            check_choice("parameter", name, importances)
        shares = {name: share for name, share in importances.items() if params is None or name in params}
        unknown = [name for name, share in shares.items() if np.isnan(share)]
        if unknown:
            warnings.warn(
                f"these trials cannot tell the importance of {listed(unknown)}, so it is NaN. "
                "explain(study).importance_intervals has what they do tell; RandomSampler would tell more",
                RuntimeWarning,
                stacklevel=3,
            )
        return shares


@trials_of.register
def _(study: Study, objective: int) -> Trials:
    trials = _told(study, objective)
    is_ours = isinstance(_sampler_of(study), DFOSampler)
    return _told(study, objective, noisy=True) if not is_ours and has_unseen_noise(trials) else trials


def _sampler_of(study: Study) -> BaseSampler:
    """A study that was loaded without its sampler has Optuna's default one, but its trials show if they were ours."""
    sampler = unwrapped(study.sampler)[0]
    is_ours = not isinstance(sampler, DFOSampler) and any(map(record_of, study.get_trials(deepcopy=False)))
    return DFOSampler() if is_ours else sampler


def _told(study: Study, objective: int, target: Target | None = None, noisy: bool | None = None) -> Trials:
    """From a run that is told every finished trial, and asked for none."""
    survey = Survey(study)
    survey.refresh(study)
    space = survey.space
    if not space:
        raise ValueError("there is nothing to explain: the study has no finished trial with parameters")
    sampler = _sampler_of(study)
    ledger = sampler._replayed(study) if isinstance(sampler, DFOSampler) and not target else None
    if ledger:
        space = ledger.space | {name: each for name, each in space.items() if name not in ledger.space}
    run = Run(_settings(space, ledger, Goal(1 if target else len(study.directions)), noisy))
    points = _tell_all(run, survey, space, target)
    record = replace(run.record(), labels=[type(sampler).__name__] * len(points))
    result = run.standing()
    if ledger and points:
        record.labels, record.handovers = ledger.searches(list(points))
        pairs = zip(record.labels, points, strict=True)
        record.labels = [_of_ours(survey.trials[number]) if each == FOREIGN else each for each, number in pairs]
        if 0 in points and not record_of(survey.trials[0]):
            record.labels[0] = FIRST
        result = _as_recommended(result, ledger, points.values())
    if target:
        return Trials(record, result, objective)
    return Trials(record, result, objective, survey.signs.tolist(), survey.constraint_keys)


def _of_ours(trial: FrozenTrial) -> str:
    """The label of a trial that no search of the run has chosen."""
    record = record_of(trial)
    if not record:
        return FOREIGN
    return UNDER_CONDITIONS if FIXED in record or "fixed_params" in trial.system_attrs else OURS


def _settings(space: SearchSpace, ledger: Ledger | None, goal: Goal, noisy: bool | None) -> Settings:
    """Those of our own sampler, if it has searched the whole space."""
    if ledger and len(space) == len(ledger.space):
        return replace(ledger.run.settings, goal=replace(ledger.run.settings.goal, loss=None))
    return Settings.read(domain_of(space), goal=goal, search=Search(seed=0), randomness=Randomness(noisy))


def _tell_all(run: Run, survey: Survey, space: SearchSpace, target: Target | None) -> dict[int, Array]:
    """Returns the point of each trial that was told, by its number."""
    read = Outcomes(list(space), survey)
    read.foresee(survey.trials)
    points = {}
    for trial in (each for each in survey.trials if each.state.is_finished()):
        outcome = read(trial)
        assert outcome
        if target:
            value = target(trial) if trial.state == TrialState.COMPLETE else np.nan
            outcome = Outcome(np.array([value], float), unused=outcome.unused)
        try:
            points[trial.number] = to_point(trial.params, space, run.settings.space.start)
        except ValueError:  # It has a choice that is no longer offered.
            continue
        run.tell(run.settings.trial_at(points[trial.number]), outcome)
    return points


def _as_recommended(result: Result, ledger: Ledger, points: Iterable[Array]) -> Result:
    """With the sampler's verdict, and with its answer if that is one of these points."""
    theirs = ledger.run.standing()
    is_trial = theirs.x.shape == result.x.shape and any(np.array_equal(theirs.x, x) for x in points)
    if is_trial and not ledger.run.settings.goal.loss:
        return theirs
    result.update(status=theirs.status, success=theirs.success)
    return result
