"""The sampler: Optuna's life cycle as asks and tells."""

from __future__ import annotations

import hashlib
import re
import threading
import warnings
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from dfo_core.auto.methods import Auto
from dfo_core.auto.names import check_goal, name_of, resolve
from dfo_core.constraints.linear import listed
from dfo_core.constraints.start import build_space
from dfo_core.domain.seeds import Seeds
from dfo_core.evaluations.goal import CONFIDENCE, Goal, read_ref_point
from dfo_core.evaluations.losses import Loss
from dfo_core.methods.protocol import Method
from dfo_core.setup.options import Randomness, Search
from dfo_core.setup.settings import Settings, read_seed
from dfo_core.store.migrations import upgrade_host
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import check_choice, check_count, check_noisy, check_seed_name, unknown
from dfo_plugins.optuna.costs import cheap_start, cost_of, read_cost
from dfo_plugins.optuna.curves import Reports
from dfo_plugins.optuna.fixed import FIXED, conditions_of, held_for_good
from dfo_plugins.optuna.foreign import refuse_foreign
from dfo_plugins.optuna.ledger import KEY, Ledger, record_of
from dfo_plugins.optuna.listed import widened
from dfo_plugins.optuna.outcomes import Outcomes, ResidualCheck
from dfo_plugins.optuna.plain import read_distribution
from dfo_plugins.optuna.private import store, unwrapped
from dfo_plugins.optuna.shares import Shares, value_at
from dfo_plugins.optuna.source import leading, read_source, source_in
from dfo_plugins.optuna.space import SearchSpace, domain_of, numbers_of, read_start, to_param, to_value
from dfo_plugins.optuna.survey import Survey
from dfo_plugins.optuna.turns import wait_for_turn


class DFOSampler(BaseSampler):
    """A derivative-free method as an Optuna sampler. All of its state is in the study's trials.

    Parameters
    ----------
    method : str or method object
        A key of `dfo_plugins.METHODS`, or an object such as `NelderMead(safeguard="restart")`.
    search_space : dict of distributions, optional
        The parameters that constraints name, as Optuna's distributions, their JSON, lists of choices, or dicts such as
        {"type": "int", "low": 1, "high": 9, "log": True}. Every other one that a trial suggests is searched too.
    x0 : dict, optional
        The start. Parameters that it leaves out start in the middle of their range.
    constraints : constraint or sequence of them
        Constraints that hold in every trial: text such as "a + b <= 1" or "width % heads == 0", or a function of the
        named parameters. They need `search_space`, whose order is that of the columns of SciPy's constraints.
        Constraints that a trial computes are read from `trial.set_constraint`.
    seed : int, optional
        With one worker, the same seed gives the same points.
    independent_sampler : sampler, optional
        For parameters outside `search_space`, which are then not searched.
    residuals : str, optional
        The key of a trial's user attribute that holds its residuals. Each of them is then modelled.
    loss, f_scale
        What the objective makes of those residuals, as in `least_squares`. It may be any rising function of this
        loss, such as a mean or a root. Two trials that show otherwise are an error.
    noisy : bool, optional
        Whether values are random. The default finds out, mostly by one repeat.
    n_trials : int, optional
        How many trials the study will have in all. It is a hint for planning, and may be passed or changed.
    source_trials : list of trials, optional
        Those of a similar study with the same direction, from which to learn where to look. Their values may be on
        another scale, and their space may differ in part.
    confidence : float
        The chance with which the mean of each noisy constraint is to hold at the answer. The default is 0.9.
    seeded : str, optional
        The name of an integer parameter that is the seed of a simulation's random numbers. It is not searched:
        points are compared on the same seeds, and the answer is for the mean over all of them.
    ref_point : array_like, optional
        The worst value of each of several objectives that is still of use, in the study's own directions.
    cost : str, optional
        "duration", "steps", or the key of a user attribute that holds a trial's cost. The search then begins with
        cheap settings, and pays for dear ones only where they promise enough.
    """

    # These are rebuilt from the trials, and never pickled.
    _survey: Survey | None
    _ledger: Ledger | None
    _problem: Any
    _check: ResidualCheck | None

    def __init__(
        self,
        method: str | Method = "auto",
        *,
        search_space: Mapping[str, Any] | None = None,
        x0: Mapping[str, Any] | None = None,
        constraints: Any = (),
        seed: int | None = None,
        independent_sampler: BaseSampler | None = None,
        residuals: str | None = None,
        loss: str = "squares",
        f_scale: float = 1.0,
        noisy: bool | None = None,
        n_trials: int | None = None,
        source_trials: Iterable[FrozenTrial] | None = None,
        confidence: float = CONFIDENCE,
        seeded: str | None = None,
        ref_point: Any = None,
        cost: str | None = None,
        **others: Any,
    ) -> None:
        refuse_foreign(others, DFOSampler)
        resolve(method)
        self._confidence = Goal(confidence=confidence).confidence
        self._seeded = check_seed_name(seeded)
        self._ref_point = read_ref_point(ref_point)
        self._cost = read_cost(cost)
        self._noisy = check_noisy(noisy)
        self._n_trials = None if n_trials is None else check_count("n_trials", n_trials)
        self._source = None if source_trials is None else read_source(source_trials)
        for name, given in (("source_trials", self._source), ("cost", cost)):
            if given and not isinstance(resolve(method), Auto):
                raise ValueError(f"{name} needs the method 'auto' or 'kriging', not {name_of(method)!r}")
        if residuals is not None and not isinstance(residuals, str):
            raise ValueError(f"residuals must be the key of a user attribute, such as 'residuals', not {residuals!r}")
        self._residuals = residuals
        self._loss = astuple(Loss(loss, f_scale))
        for name, value in (("x0", x0), ("search_space", search_space)):
            if value is not None and not hasattr(value, "keys"):
                raise ValueError(f"{name} must be a dict with parameter names as its keys, not {value!r}")
        self._method = method
        self._constraints = listed(constraints)
        self._seed = read_seed(seed)
        self._search_space = None
        if search_space is not None:
            self._search_space = {name: read_distribution(name, search_space[name]) for name in search_space}
        self._x0 = {} if x0 is None else dict(x0)
        self._x0_is_checked = False
        self._independent_sampler = independent_sampler
        if self._search_space:
            for name in self._x0 if self._is_closed else ():
                check_choice("parameter in x0", name, self._search_space)
            self._settings(self._search_space, Goal())
        elif self._constraints:
            raise ValueError("constraints need search_space, so that they can hold from the first trial")
        self._forget()

    @property
    def _is_closed(self) -> bool:
        """Whether only the listed parameters are searched."""
        return self._search_space is not None and self._independent_sampler is not None

    def recommend(self, study: Study) -> dict[str, Any]:
        """The parameters of the likely best trial. Under noise, `study.best_params` are those of the luckiest."""
        if len(study.directions) > 1:
            raise ValueError("recommend needs a single objective; for several, read study.best_trials")
        self._check_residuals(study)
        ledger = self._replayed(study)
        best = ledger.likely_best() if ledger else None
        if best is None:
            raise ValueError("no trial within the search space has completed yet")
        return dict(best.params)

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> SearchSpace:
        with self._lock:
            return self._space_of(study)

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: SearchSpace) -> dict[str, Any]:
        if not search_space:
            return {}
        self._check_residuals(study)
        with self._lock:
            survey = self._surveyed(study)
            fixed = unwrapped(study.sampler)[1]
            known = self._space_of(study)
            space = (
                {name: each for name, each in known.items() if name in fixed or name in search_space} if fixed else {}
            )
            space = space | search_space
            held = held_for_good(fixed, space, survey)
            conditions = conditions_of(trial, {name: fixed[name] for name in fixed.keys() - held.keys()}, space)
            self._ledger_for(space, held, study).catch_up()  # A long replay must not hold the others up.
            wait_for_turn(study, trial, survey)
            ledger = self._ledger_for(space, held, study)
            ledger.catch_up()
            record = ledger.propose(
                trial.number, self._n_trials, conditions if len(conditions) + len(held) < len(space) else {}
            )
            store(study, trial, KEY, record | {FIXED: list(fixed)} if fixed else record)
        x = np.array(list((record.get("instead") or record["x"]).values()))
        values = dict(zip(space, self._around(conditions, x, space, held), strict=True))
        shares = record.get("shares", ())  # These wait for `sample_independent`, which is told the trial's own range.
        return {name: to_param(values[name], each) for name, each in search_space.items() if name not in shares}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        record = record_of(trial)
        proposal = record.get("x", {})
        alone = {param_name: param_distribution}
        if param_name in record.get("shares", ()):
            return to_param(value_at(record["shares"][param_name], param_distribution), param_distribution)
        if param_name in proposal:  # Its range has changed.
            return to_param(proposal[param_name], param_distribution)
        if self._source and not self._is_closed:  # Beside the first trial, the parameters are not known yet.
            lead = leading(self._source, -1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0, trial.number - 1)
            with suppress(KeyError, ValueError, TypeError):
                return to_param(to_value(lead[param_name], param_distribution), param_distribution)
        is_start = not self._is_closed and (trial.number == 0 or self._is_new_branch(study, proposal))
        if is_start and (param_name in self._x0 or self._independent_sampler is None):
            return to_param(read_start(self._start_in(alone), alone)[0], param_distribution)
        sampler = self._independent_sampler or RandomSampler(
            zlib.crc32(f"{self._seed} {trial.number} {param_name}".encode())
        )
        return sampler.sample_independent(study, trial, param_name, param_distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        check_goal(self._method, self._goal(study))
        if self._source and len(study.directions) > 1:
            raise ValueError("source_trials needs a study with a single objective")
        if self._independent_sampler:
            self._independent_sampler.before_trial(study, trial)

    def after_trial(self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None) -> None:
        if self._independent_sampler:
            self._independent_sampler.after_trial(study, trial, state, values)
        if state == TrialState.COMPLETE and values:
            if self._cost:
                cost_of(trial, self._cost)
            self._check_x0(study, trial)
            self._check_seed(trial)
            self._check_residuals(study, (trial, values[0]))

    def reseed_rng(self) -> None:
        """Workers share one run, so its seed stays."""
        if self._independent_sampler:
            self._independent_sampler.reseed_rng()

    def _replayed(self, study: Study) -> Ledger | None:
        """A ledger of its own, which may take in what no proposal has seen."""
        with self._lock:
            space = self._space_of(study)
            if not space:
                return None
            held = held_for_good(unwrapped(study.sampler)[1], space, self._surveyed(study))
            ledger = self._new_ledger(space, held, study)
            ledger.catch_up()
        return ledger

    def _space_of(self, study: Study) -> SearchSpace:
        """The listed parameters come first."""
        given = self._search_space or {}
        return dict(given) if self._is_closed else given | self._surveyed(study).space | given

    def _is_new_branch(self, study: Study, proposal: Mapping[str, float]) -> bool:
        """Whether a parameter that the proposal lacks is new, and not just unknown as no trial has finished."""
        with self._lock:
            return bool(proposal) and bool(self._surveyed(study).space)

    def _start_in(self, space: SearchSpace) -> dict[str, Any]:
        """The parameters that do not start in the middle."""
        return cheap_start(space) | self._x0 if self._cost else self._x0

    def _goal(self, study: Study) -> Goal:
        if self._residuals and study.directions != [StudyDirection.MINIMIZE]:
            raise ValueError("with residuals, the study must minimize a single objective, which is their loss")
        goal = Goal(len(study.directions), Loss(*self._loss) if self._residuals else None, ref_point=self._ref_point)
        sides = zip(self._ref_point, study.directions, strict=False)
        return replace(goal, ref_point=tuple(-each if way == StudyDirection.MAXIMIZE else each for each, way in sides))

    def _settings(self, space: SearchSpace, goal: Goal, held: Mapping[str, Any] | None = None) -> Settings:
        start = self._start_in(space)
        x0 = read_start(start, space) if start else None
        domain = domain_of(space).holding(numbers_of(held or {}, space))
        given = len(self._search_space or space)
        constraints = [widened(each, given, len(space) - given) for each in self._constraints]
        seeded = self._seeded if self._seeded in space or self._is_closed else False
        randomness = Randomness(self._noisy, seeded, self._confidence)
        return Settings.read(domain, x0, constraints, goal, Search(self._method, self._seed), randomness)

    def _check_x0(self, study: Study, trial: FrozenTrial) -> None:
        """A warning and not an error, as the key may be a parameter that only some trials suggest."""
        if self._x0 and not self._is_closed and not self._x0_is_checked:
            with self._lock:
                self._x0_is_checked = True
                names = self._space_of(study) | trial.distributions
            for name in [name for name in self._x0 if name not in names]:
                cause = unknown("parameter in x0", name, names)
                warnings.warn(f"{cause} It is ignored unless a later trial suggests it.", stacklevel=2)

    def _check_seed(self, trial: FrozenTrial) -> None:
        """Without a search space, only a trial can show that the name is wrong."""
        if isinstance(self._seeded, str) and trial.number == 0:
            Seeds.named(self._seeded, domain_of(trial.distributions))

    def _check_residuals(self, study: Study, ending: tuple[FrozenTrial, float] | None = None) -> None:
        """Those of the finished trials, and of one that is ending with a value."""
        if not self._residuals:
            return
        with self._lock:
            survey = self._surveyed(study)
            if self._check is None or self._check.survey is not survey:
                self._check = ResidualCheck(survey, self._residuals, Loss(*self._loss))
            self._check.check_ending(*ending) if ending else self._check.check_study()

    def _surveyed(self, study: Study) -> Survey:
        while self._survey is None or not self._survey.refresh(study):
            self._survey = Survey(study)
            self._ledger = None
        return self._survey

    def _ledger_for(self, space: SearchSpace, held: dict[str, Any], study: Study) -> Ledger:
        assert self._survey
        problem = self._problem_of(space, held), self._survey.is_pruning
        if self._ledger is None or problem != self._problem:
            self._ledger = self._new_ledger(space, held, study)
            self._problem = problem
        return self._ledger

    def _new_ledger(self, space: SearchSpace, held: dict[str, Any], study: Study) -> Ledger:
        assert self._survey
        settings = self._settings(space, self._goal(study), held)
        if self._source:
            settings = replace(settings, source=source_in(space, self._source, self._survey.signs[0]))
        shares = self._shares_in(space, held)
        if self._survey.is_pruning and not self._residuals:
            settings = replace(settings, curves=Reports(self._survey, space, shares).curves)
        epoch = _epoch(self._problem_of(space, held), settings)
        outcomes = Outcomes(list(space), self._survey, self._residuals, self._cost)
        return Ledger(epoch, space, shares, settings, self._survey, outcomes)

    def _shares_in(self, space: SearchSpace, held: dict[str, Any]) -> Shares:
        """A listed or held parameter means its own value."""
        assert self._survey
        dependent = set(self._survey.dependent) - held.keys() - (self._search_space or {}).keys() - {self._seeded}
        return Shares({name: each for name, each in space.items() if name in dependent})

    def _problem_of(self, space: SearchSpace, held: dict[str, Any]) -> tuple[Any, ...]:
        """What makes it another run if it changes. Options that are not used add nothing, so older studies go on."""
        assert self._survey
        problem: Any = list(space.items()), self._survey.constraint_keys if self._survey.constraints_vary else []
        if held or self._residuals:
            problem += held, self._residuals, self._loss
        if self._noisy is not None or self._source:
            problem += self._noisy, len(self._source or ())
        if self._seeded or self._confidence != CONFIDENCE:
            problem += self._seeded, self._confidence
        return problem + self._ref_point + tuple(self._shares_in(space, held).hulls)

    def _around(self, conditions: Mapping[int, float], x: Array, space: SearchSpace, held: dict[str, Any]) -> Array:
        """Moves the other parameters so that the constraints still hold."""
        if self._constraints and conditions:
            with suppress(ValueError):  # The user's own values leave no feasible point.
                settings = self._settings(space, Goal(), held)
                domain = settings.domain.holding(conditions)
                return build_space(domain, settings.system, x, cheap=settings.cheap).start
        return x

    def _forget(self) -> None:
        self._lock = threading.Lock()
        self._survey = None
        self._ledger = None
        self._problem = None
        self._check = None

    def __getstate__(self) -> dict[str, Any]:
        rebuilt = "_lock", "_survey", "_ledger", "_problem", "_check"
        return {name: value for name, value in vars(self).items() if name not in rebuilt}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(upgrade_host("DFOSampler", state))
        self._forget()


def _epoch(problem: Any, settings: Settings) -> str:
    """A name for the run that every process arrives at, so it holds no address of an object."""
    method = name_of(settings.method), "" if isinstance(settings.method, str) else settings.method
    text = repr((problem, method, settings.space.start.round(9).tolist(), settings.constraint_labels))
    return hashlib.sha256(re.sub(r" at 0x\w+", "", text).encode()).hexdigest()[:12]
